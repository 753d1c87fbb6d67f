"""The compound Hawkes parameters, laid out as the kernel reads them."""

import numpy as np

from lobgym.engine.rng import alias_table
from lobgym.models.hawkes.exponentials import DECAYS, jumps, shared_rates
from lobgym.models.hawkes.intensity import BOUND, EVENT_COUNT, FIRST_INSIDE, LAGS, TABLED_SPREADS
from lobgym.models.hawkes.kernel import TABLES
from lobgym.models.hawkes.parameters import (
    CANCEL_TOP,
    LIMIT_INSIDE,
    LIMIT_TOP,
    MARKET,
    MAX_SPIKES,
    TYPES,
    Hawkes,
    spectral_radius,
)

_SPREAD_FACTORS = np.geomspace(1, 1e4, 50)
_FIRST_LAG, _LAST_LAG = 0.03, 3.0  # in lifetimes of the fastest and of the slowest exponential


def build_tables(model: Hawkes) -> np.ndarray:
    array = np.zeros(1, TABLES)
    tables = array[0]
    _fill_intensities(tables, model)
    tables["spread_exponent"] = model.spread_exponent
    tables["spread_factors"][2:] = np.arange(1.0, TABLED_SPREADS - 1) ** model.spread_exponent
    tables["largest_spread_factor"] = largest_spread_factor(model)
    tables["day_start"] = model.day_start - model.start_time
    tables["orders_per_queue"] = model.orders_per_queue
    for name in (
        "trade_spread_exponent",
        "queue_reversion",
        "clearing_size",
        "short_queue_probability",
        "refill_probability",
    ):
        tables[name] = getattr(model, name)
    tables["mean_queue"] = model.queue_sizes["top"].mean
    tables["mean_trade"], tables["own_weight_limit"] = model.mean_trade, model.own_weight_limit
    constant = model.sizes == "constant"
    for name, distribution in model.order_sizes.items():
        weights = {distribution.median: 1.0} if constant else {0: 1 - distribution.p, **distribution.spikes}
        tables["spikes"][TYPES.index(name)] = alias_table(
            list(weights), list(weights.values()), MAX_SPIKES + 1
        )
        tables["geometric_scales"][TYPES.index(name)] = -1 / np.log1p(-distribution.p)
    for name in ("spikes", "geometric_scales"):  # a cancellation that reverts into an order needs a size
        tables[name][CANCEL_TOP] = tables[name][LIMIT_TOP]
    return array


def largest_spread_factor(model: Hawkes) -> float:
    """A wide spread multiplies excitation too. That is harmless while the offspring of an order inside it
    take less than that order from the best queues. Otherwise the two could feed each other for ever, so the
    factor stops where the process is still stable."""
    norms, kinds = model.offspring(model.period_factors()), np.arange(EVENT_COUNT)[:, None] // 2
    orders_taken, stable = np.zeros(LIMIT_INSIDE), (1 + spectral_radius(norms)) / 2
    orders_taken[[LIMIT_TOP, CANCEL_TOP]] = -1, 1
    orders_taken[MARKET] = 1 + model.order_sizes["market"].mean / model.queue_sizes["deep"].mean

    def is_stable(norms: np.ndarray, factor: float) -> bool:
        return spectral_radius(np.where(kinds == LIMIT_INSIDE, factor, 1) * norms) <= stable

    def is_harmless(spread: float) -> bool:
        here = np.where(kinds == MARKET, spread**-model.trade_spread_exponent, 1) * norms
        in_book, from_inside = np.split(here[:, :FIRST_INSIDE], [FIRST_INSIDE], axis=-1)
        offspring = np.linalg.solve(np.eye(FIRST_INSIDE) - in_book, from_inside)
        narrows = (np.repeat(orders_taken, 2) @ offspring).max() < 1
        return narrows or is_stable(here, (spread - 1) ** model.spread_exponent)

    if all(map(is_harmless, _SPREAD_FACTORS + 1)):
        return float(_SPREAD_FACTORS[-1])
    return max(one for one in _SPREAD_FACTORS if is_stable(norms, one))


def _fill_intensities(tables: np.void, model: Hawkes) -> None:
    rates, baselines = shared_rates(model.active_kernels()), model.base_rates()
    heights = jumps(model.active_kernels(), rates)
    tables["jumps"][:, :BOUND, :EVENT_COUNT] = heights
    tables["baselines"][:EVENT_COUNT] = baselines
    tables["halvings"], tables["lifetimes"] = np.tile(-rates / np.log(2), 2), np.tile(1 / rates, 2)
    span = np.linspace(np.log(_FIRST_LAG / rates[-1]), np.log(_LAST_LAG / rates[0]), LAGS)
    tables["lag_decays"][:, :DECAYS] = np.exp(-np.outer(np.exp(span), rates))
    tables["lag_seconds"] = np.exp(span) * (span[1] - span[0])
    tables["trades"][0, 2 * MARKET : 2 * MARKET + 2] = 1
    groups = {
        "in_book": (slice(FIRST_INSIDE), slice(DECAYS)),
        "inside": (slice(FIRST_INSIDE, EVENT_COUNT), slice(DECAYS, None)),
    }
    factors = model.period_factors()
    tables["periods"], periods = len(factors), tables["time_of_day"][: len(factors)]
    radii = np.array([spectral_radius(one) for one in model.offspring(factors)])
    periods["amplification"] = (1 - min(model.radius, radii.max())) / (1 - radii) - 1
    periods["common"] = common = model.profiles()[:, 0]
    factors /= common[:, None]
    for name, (events, bound) in groups.items():
        periods[name][:, 0, events] = factors[:, events]
        periods[name][:, 1, bound] = factors[:, events].max(axis=1, keepdims=True)
        tables["jumps"][:, BOUND, bound] = np.maximum(heights[:, :, events], 0).sum(axis=-1)
        periods[f"base_{name}"] = (factors[:, events] * baselines[events]).sum(axis=1)
