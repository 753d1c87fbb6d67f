"""The time of day: a factor common to all events, and each type's own."""

import numpy as np

from lobgym.calibration.hawkes.baselines import EVENTS_PER_ROUND
from lobgym.calibration.hawkes.distributions import BUSIEST_RADIUS, rounded
from lobgym.calibration.hawkes.simulated_stats import simulate_stats
from lobgym.calibration.hawkes.sufficient_stats import SufficientStats, spread_factors
from lobgym.models.hawkes.parameters import TYPES, Hawkes, spectral_radius
from lobgym.models.hawkes.tables import largest_spread_factor

_FACTORS_PER_SIDE = 7
_RETREAT = 0.98


def with_profile(model: Hawkes, profile: np.ndarray, seed: int) -> Hawkes:
    """The model with this relative activity in each half hour, as far as stability allows."""
    if not len(profile):
        return model
    lowest, highest = max(min(profile.min(), 0.9), 0.01), min(max(profile.max(), 1.1), 100)
    highest = max(min(highest, BUSIEST_RADIUS / max(model.radius, 1e-9)), 1)
    cap = largest_spread_factor(model)  # a busy half hour must not lower it, as it holds all day
    while highest > 1 and largest_spread_factor(model.replace(time_of_day=(highest,))) < cap:
        highest = max(highest * _RETREAT, 1)
    tried = np.append(
        np.geomspace(lowest, 1, _FACTORS_PER_SIDE)[:-1], np.geomspace(1, highest, _FACTORS_PER_SIDE)
    )
    rates = [
        simulate_stats(model.replace(time_of_day=(one,)), EVENTS_PER_ROUND, seed).rates.sum() for one in tried
    ]
    activity = np.maximum.accumulate(np.divide(rates, rates[_FACTORS_PER_SIDE - 1]))
    return model.replace(time_of_day=[rounded(one) for one in np.interp(profile, activity, tried)])


def with_type_profiles(model: Hawkes, observed: SufficientStats, first_period: int) -> Hawkes:
    """The model with each type's departures from `time_of_day`, as far as stability allows."""
    if not model.time_of_day:
        return model
    logs = _departures(model, observed, slice(first_period, first_period + len(model.time_of_day)))
    common, cap = model.period_factors(), largest_spread_factor(model)
    for strength in (1, 0.5, 0.25):
        factors = np.exp(strength * logs).round(3)
        if spectral_radius(model.offspring(common * np.repeat(factors, 2, axis=1))) <= BUSIEST_RADIUS:
            by_type = {
                name: own.tolist() for name, own in zip(TYPES, factors.T, strict=True) if (own != 1).any()
            }
            if largest_spread_factor(varied := model.replace(time_of_day_by_type=by_type)) >= cap:
                return varied
    return model


def _departures(model: Hawkes, observed: SufficientStats, periods: slice) -> np.ndarray:
    """[half hour, type]: the logarithm of the events seen, over those that the half hour's spreads and
    excitation would give, less its mean over all events. It is shrunk by the share of noise in it."""
    counts, seconds = observed.period_types[periods] + 0.5, observed.period_spreads[periods] + 1e-9
    exposure = seconds @ spread_factors(model.spread_exponent, model.trade_spread_exponent).T
    norms = model.norms(exciting_only=True)[::2].reshape(len(TYPES), -1, 2).sum(axis=2)
    excitation = counts / seconds.sum(axis=1, keepdims=True) / 2 @ norms.T
    expected = exposure * (model.base_rates()[::2] + excitation) + 1e-9
    logs = np.log(counts / expected * expected.sum(axis=0) / counts.sum(axis=0))
    logs -= np.average(logs, axis=1, weights=counts, keepdims=True)
    logs[observed.period_events[periods] == 0] = 0
    signal = np.maximum((counts * logs**2).sum(axis=0) - len(counts), 0) / counts.sum(axis=0)
    return np.clip(logs * signal / (signal + 1 / counts), -3, 3)
