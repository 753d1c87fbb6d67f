"""Baseline intensities by equation 23, and their correction by simulation, with the intraday profile.

Flooring the intensity at zero truncates inhibition, so equation 23 alone gives rates that are too high.
"""

from collections.abc import Callable

import numpy as np

from lobgym.calibration.hawkes.distributions import BUSIEST_RADIUS, rounded
from lobgym.calibration.hawkes.simulated_stats import (
    SimulatedStats,
    by_event,
    mean_intensities,
    simulate_stats,
)
from lobgym.models.hawkes.parameters import CANCEL_TOP, LIMIT_INSIDE, LIMIT_TOP, MAX_ORDERS_PER_QUEUE, Hawkes

ROUNDS = 40
_EVENTS_PER_ROUND = 400_000
_FACTORS_PER_SIDE = 7
_MAX_DRAIN = 0.1
_DRAIN_PER_MISS = 0.025
_ORDERS_PER_DRAIN = 15.0


def linear_baselines(norms: np.ndarray, rates: np.ndarray, mean_spread_factor: float) -> np.ndarray:
    """Equation 23, by type. `norms` is indexed [type, source]."""
    intensities = mean_intensities(rates, mean_spread_factor)
    return np.maximum(intensities - norms @ np.repeat(rates, 2), 0.05 * intensities)


def corrected(
    model: Hawkes, rates: np.ndarray, mean_spread_factor: float, seed: int, step: Callable[[], None]
) -> tuple[Hawkes, SimulatedStats]:
    """Adjust the model until it simulates these rates, by type, and this mean spread factor.

    Each order inside the spread follows a depleted queue, so its baseline only sets how long the spread stays
    wide. Its rate is matched by a `drain`: more cancellations and fewer orders at the best price, and fewer
    orders in a revealed queue. Without that a queue could grow without bound and freeze the price.
    """
    response = np.eye(len(rates)) - model.norms()[::2].reshape(len(rates), -1, 2).sum(axis=2)
    baselines, drain, orders = np.maximum(model.base_rates()[::2], 1e-6), 0.0, model.orders_per_queue
    for round_ in range(ROUNDS):
        seen = simulate_stats(model, _EVENTS_PER_ROUND, seed + round_)
        settling = max(round_ - ROUNDS // 2, 0)  # the later steps shrink, so that the noise averages out
        step_size = 0.8 / (1 + settling / 3)
        miss = _log_ratio(rates[LIMIT_INSIDE], seen.rates[LIMIT_INSIDE])
        drain = float(np.clip(drain + step_size * _DRAIN_PER_MISS * miss, -_MAX_DRAIN, _MAX_DRAIN))
        targets = rates.copy()
        targets[[LIMIT_TOP, CANCEL_TOP]] *= 1 - drain, 1 + drain
        changes = response @ (targets - seen.rates) / baselines
        changes[LIMIT_INSIDE] = _log_ratio(
            seen.mean_spread_factor(model.spread_exponent) * np.exp(miss), mean_spread_factor
        )
        baselines = baselines * np.exp(step_size * np.clip(changes, -1, 0.7))
        pieces = model.orders_per_queue if settling else round(orders * np.exp(-_ORDERS_PER_DRAIN * drain))
        pieces = min(max(pieces, 1), MAX_ORDERS_PER_QUEUE)
        model = model.replace(baselines=by_event(baselines), orders_per_queue=pieces)
        step()
    return model, simulate_stats(model, 4 * _EVENTS_PER_ROUND, seed + ROUNDS)


def with_profile(model: Hawkes, profile: np.ndarray, seed: int) -> Hawkes:
    """The model with this relative activity in each half hour, as far as stability allows."""
    if not len(profile):
        return model
    lowest, highest = max(min(profile.min(), 0.9), 0.01), min(max(profile.max(), 1.1), 100)
    highest = max(min(highest, BUSIEST_RADIUS / max(model.radius, 1e-9)), 1)
    tried = np.append(
        np.geomspace(lowest, 1, _FACTORS_PER_SIDE)[:-1], np.geomspace(1, highest, _FACTORS_PER_SIDE)
    )
    rates = [
        simulate_stats(model.replace(time_of_day=(one,)), _EVENTS_PER_ROUND, seed).rates.sum()
        for one in tried
    ]
    activity = np.maximum.accumulate(np.divide(rates, rates[_FACTORS_PER_SIDE - 1]))
    return model.replace(time_of_day=[rounded(one) for one in np.interp(profile, activity, tried)])


def _log_ratio(above: float, below: float) -> float:
    return float(np.clip(np.log((above + 1e-9) / (below + 1e-9)), -1, 1))
