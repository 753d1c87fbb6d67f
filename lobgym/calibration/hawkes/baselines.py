"""Baseline intensities by equation 23, and their correction by simulation.

Flooring the intensity at zero truncates inhibition, so equation 23 alone gives rates that are too high.
"""

from collections.abc import Callable

import numpy as np

from lobgym.calibration.hawkes.distributions import BUSIEST_RADIUS, order_size_distribution, rounded
from lobgym.calibration.hawkes.simulated_stats import (
    SimulatedStats,
    by_event,
    mean_intensities,
    simulate_stats,
)
from lobgym.calibration.hawkes.sufficient_stats import SufficientStats, spread_factors, volatility_of
from lobgym.calibration.hawkes.trade_counts import TradeStats
from lobgym.models.hawkes.parameters import (
    CANCEL_TOP,
    LIMIT_INSIDE,
    LIMIT_TOP,
    MARKET,
    MAX_ORDERS_PER_QUEUE,
    Hawkes,
    spectral_radius,
)

ROUNDS = 40
EVENTS_PER_ROUND = 400_000
_MAX_DRAIN = 0.1
_DRAIN_PER_MISS = 0.025
_ORDERS_PER_MISS = 0.5
_MAX_TILT = 1.0
_LEAST_GAIN = 0.05


def linear_baselines(norms: np.ndarray, rates: np.ndarray, mean_factors: np.ndarray) -> np.ndarray:
    """Equation 23, by type. `norms` is indexed [type, source]."""
    intensities = mean_intensities(rates, mean_factors)
    return np.maximum(intensities - norms @ np.repeat(rates, 2), 0.05 * intensities)


def corrected(
    model: Hawkes, observed: SufficientStats, extended: bool, seed: int, step: Callable[[], None]
) -> tuple[Hawkes, SimulatedStats]:
    """Adjust the model until it simulates the observed rates and spread, and if `extended` the trades too.

    Each order inside the spread follows a depleted queue, so its baseline only sets how long the spread stays
    wide. Its rate is matched by a `drain`: more cancellations and fewer orders at the best price. Without
    that a queue could grow without bound and freeze the price. Fewer orders in a revealed queue raise that
    rate too, and make moves continue, so their number answers for the volatility as well.
    """
    rates, factors = observed.rates, spread_factors(model.spread_exponent, model.trade_spread_exponent)
    mean_factors = factors @ observed.spread_shares
    response = np.eye(len(rates)) - model.norms()[::2].reshape(len(rates), -1, 2).sum(axis=2)
    response[MARKET, MARKET] += 1 / mean_factors[MARKET] - 1
    baselines, orders = np.maximum(model.base_rates()[::2], 1e-6), float(model.orders_per_queue)
    drain = tilt = 0.0
    for round_ in range(ROUNDS):
        seen = simulate_stats(model, EVENTS_PER_ROUND, seed + round_)
        settling = max(round_ - ROUNDS // 2, 0)  # the later steps shrink, so that the noise averages out
        step_size = 0.8 / (1 + settling / 3)
        miss = _log_ratio(rates[LIMIT_INSIDE], seen.rates[LIMIT_INSIDE])
        drain = float(np.clip(drain + step_size * _DRAIN_PER_MISS * miss, -_MAX_DRAIN, _MAX_DRAIN))
        targets = rates.copy()
        targets[[LIMIT_TOP, CANCEL_TOP]] *= 1 - drain, 1 + drain
        changes = response @ (targets - seen.rates) / baselines
        changes[LIMIT_INSIDE] = _log_ratio(
            factors[LIMIT_INSIDE] @ seen.spread_shares * np.exp(miss), mean_factors[LIMIT_INSIDE]
        )
        baselines = baselines * np.exp(step_size * np.clip(changes, -1, 0.7))
        if settling < ROUNDS // 4:  # it is a whole number, so the rest must settle after it
            calm = np.nan_to_num(_log_ratio(volatility_of(observed.moves), seen.volatility))
            orders = np.clip(
                orders * np.exp(-step_size * _ORDERS_PER_MISS * (miss + calm)), 1, MAX_ORDERS_PER_QUEUE
            )
        model = model.replace(baselines=by_event(baselines), orders_per_queue=round(orders))
        if extended:
            wanted = TradeStats.of(observed.trades)
            tilt = np.clip(
                tilt + step_size * _log_ratio(seen.trades.trade_size, wanted.trade_size), 0, _MAX_TILT
            )
            sizes = {"market": order_size_distribution(observed.sizes["market"], tilt)}
            model = _extended(model.replace(order_sizes=model.order_sizes | sizes), seen, wanted, step_size)
        step()
    return model, simulate_stats(model, 4 * EVENTS_PER_ROUND, seed + ROUNDS)


def _extended(model: Hawkes, seen: SimulatedStats, wanted: TradeStats, step_size: float) -> Hawkes:
    """A step toward the data in each parameter that the paper does not have, by the figure that it moves."""
    queue, ours = model.queue_sizes["top"].mean, seen.trades
    misses = {
        "queue_reversion": (model.queue_reversion + _LEAST_GAIN) * _log_ratio(seen.best_queue, queue),
        "short_queue_probability": 2 * (wanted.short_queue_share - ours.short_queue_share),
        "refill_probability": wanted.refill_share - ours.refill_share,
    }
    changes = {name: np.clip(getattr(model, name) + step_size * miss, 0, 1) for name, miss in misses.items()}
    size = model.clearing_size + step_size * queue * (wanted.clearing_share - ours.clearing_share)
    changes["clearing_size"] = max(size, 0)
    changes = {name: rounded(value) for name, value in changes.items()}
    # Refills excite, so a model near the edge of stability gets no more of them.
    if spectral_radius(model.offspring(refill_probability=changes["refill_probability"])) > BUSIEST_RADIUS:
        del changes["refill_probability"]
    return model.replace(**changes)


def _log_ratio(above: float, below: float) -> float:
    return float(np.clip(np.log((above + 1e-9) / (below + 1e-9)), -1, 1))
