"""Baselines by equation 23, then they and the time of day corrected by simulation.

The floor at zero cuts inhibition short, so equation 23 alone gives rates that are too high.
"""

from collections.abc import Callable

import numpy as np

from lobgym.calibration.hawkes.census import Census, by_event, census
from lobgym.calibration.hawkes.laws import BUSIEST_RADIUS, rounded
from lobgym.models.hawkes.parameters import CANCEL_TOP, LIMIT_INSIDE, LIMIT_TOP, MAX_ORDERS_PER_QUEUE, Hawkes

ROUNDS = 40
_EVENTS_A_ROUND = 400_000
_FACTORS_A_SIDE = 7
_MAX_DRAIN = 0.1
_DRAIN_A_MISS = 0.025
_ORDERS_A_DRAIN = 15.0


def linear_baselines(norms: np.ndarray, rates: np.ndarray, openness: float) -> np.ndarray:
    """Equation 23, by type. `norms` is [type, source], and `openness` the mean of the spread's factor."""
    intensities = rates.copy()
    intensities[LIMIT_INSIDE] /= max(openness, 1e-4)
    return np.maximum(intensities - norms @ np.repeat(rates, 2), 0.05 * intensities)


def corrected(
    model: Hawkes, rates: np.ndarray, openness: float, seed: int, step: Callable[[], None]
) -> tuple[Hawkes, Census]:
    """The model whose rates, by type, and whose `openness` are these.

    Every order inside the spread answers a queue that ran out, so its baseline only sets how long the spread
    stays open. Its rate is met by a `drain`: a few more cancellations and fewer orders at the best price, and
    fewer orders in a revealed queue. Without it a queue could grow for ever, and freeze the price.
    """
    response = np.eye(len(rates)) - model.norms()[::2].reshape(len(rates), -1, 2).sum(axis=2)
    baselines, drain, orders = np.maximum(model.base_rates()[::2], 1e-6), 0.0, model.orders_per_queue
    for round_ in range(ROUNDS):
        seen = census(model, _EVENTS_A_ROUND, seed + round_)
        settling = max(round_ - ROUNDS // 2, 0)  # the later steps shrink, so that the noise averages out
        pace = 0.8 / (1 + settling / 3)
        miss = _log_ratio(rates[LIMIT_INSIDE], seen.rates[LIMIT_INSIDE])
        drain = float(np.clip(drain + pace * _DRAIN_A_MISS * miss, -_MAX_DRAIN, _MAX_DRAIN))
        aims = rates.copy()
        aims[[LIMIT_TOP, CANCEL_TOP]] *= 1 - drain, 1 + drain
        changes = response @ (aims - seen.rates) / baselines
        changes[LIMIT_INSIDE] = _log_ratio(seen.openness(model.spread_exponent) * np.exp(miss), openness)
        baselines = baselines * np.exp(pace * np.clip(changes, -1, 0.7))
        pieces = model.orders_per_queue if settling else round(orders * np.exp(-_ORDERS_A_DRAIN * drain))
        pieces = min(max(pieces, 1), MAX_ORDERS_PER_QUEUE)
        model = model.replace(baselines=by_event(baselines), orders_per_queue=pieces)
        step()
    return model, census(model, 4 * _EVENTS_A_ROUND, seed + ROUNDS)


def with_profile(model: Hawkes, profile: np.ndarray, seed: int) -> Hawkes:
    """The model whose half hours have these activities, relative to its flat day, as far as is stable."""
    if not len(profile):
        return model
    lowest, highest = max(min(profile.min(), 0.9), 0.01), min(max(profile.max(), 1.1), 100)
    highest = max(min(highest, BUSIEST_RADIUS / max(model.radius, 1e-9)), 1)
    tried = np.append(
        np.geomspace(lowest, 1, _FACTORS_A_SIDE)[:-1], np.geomspace(1, highest, _FACTORS_A_SIDE)
    )
    rates = [census(model.replace(time_of_day=(one,)), _EVENTS_A_ROUND, seed).rates.sum() for one in tried]
    activity = np.maximum.accumulate(np.divide(rates, rates[_FACTORS_A_SIDE - 1]))
    return model.replace(time_of_day=[rounded(one) for one in np.interp(profile, activity, tried)])


def _log_ratio(above: float, below: float) -> float:
    return float(np.clip(np.log((above + 1e-9) / (below + 1e-9)), -1, 1))
