"""The compound Hawkes parameters, laid out as the kernel reads them."""

import numpy as np

from lobgym.engine.rng import alias_table
from lobgym.models.hawkes.exponentials import DECAYS, jumps, shared_rates
from lobgym.models.hawkes.intensity import BOUND, EVENT_COUNT, FIRST_INSIDE, TABLED_SPREADS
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


def build_tables(model: Hawkes) -> np.ndarray:
    array = np.zeros(1, TABLES)
    tables = array[0]
    _fill_intensities(tables, model)
    tables["spread_exponent"] = model.spread_exponent
    tables["spread_factors"][2:] = np.arange(1.0, TABLED_SPREADS - 1) ** model.spread_exponent
    tables["largest_spread_factor"] = _largest_spread_factor(model)
    factors = model.time_of_day or (1.0,)
    tables["periods"], tables["time_of_day"][: len(factors)] = len(factors), factors
    tables["day_start"] = model.day_start - model.start_time
    tables["orders_per_queue"] = model.orders_per_queue
    constant, trades = model.sizes == "constant", model.order_sizes["market"]
    tables["mean_trade"] = trades.median if constant else trades.mean
    tables["own_weight_limit"] = model.own_weight_limit
    for name, distribution in model.order_sizes.items():
        weights = {distribution.median: 1.0} if constant else {0: 1 - distribution.p, **distribution.spikes}
        tables["spikes"][TYPES.index(name)] = alias_table(
            list(weights), list(weights.values()), MAX_SPIKES + 1
        )
        tables["geometric_scales"][TYPES.index(name)] = -1 / np.log1p(-distribution.p)
    return array


def _largest_spread_factor(model: Hawkes) -> float:
    """A wide spread multiplies excitation too. That is harmless while the offspring of an order inside it
    take less than that order from the best queues. Otherwise the two could feed each other for ever, so the
    factor stops where the process is still stable."""
    norms = model.norms(exciting_only=True) * max(model.time_of_day, default=1.0)
    in_book, from_inside = norms[:FIRST_INSIDE, :FIRST_INSIDE], norms[:FIRST_INSIDE, FIRST_INSIDE:]
    offspring = np.linalg.solve(np.eye(FIRST_INSIDE) - in_book, from_inside)
    orders_taken = np.zeros(LIMIT_INSIDE)
    orders_taken[[LIMIT_TOP, CANCEL_TOP]] = -1, 1
    orders_taken[MARKET] = 1 + model.order_sizes["market"].mean / model.queue_sizes["deep"].mean
    if (np.repeat(orders_taken, 2) @ offspring).max() < 1:
        return float(_SPREAD_FACTORS[-1])
    inside, stable = np.arange(EVENT_COUNT)[:, None] >= FIRST_INSIDE, (1 + spectral_radius(norms)) / 2
    return max(one for one in _SPREAD_FACTORS if spectral_radius(np.where(inside, one, 1) * norms) <= stable)


def _fill_intensities(tables: np.void, model: Hawkes) -> None:
    rates, baselines = shared_rates(model.active_kernels()), model.base_rates()
    heights = jumps(model.active_kernels(), rates)
    tables["jumps"][:, :BOUND, :EVENT_COUNT] = heights
    tables["baselines"][:EVENT_COUNT] = baselines
    tables["halvings"], tables["lifetimes"] = np.tile(-rates / np.log(2), 2), np.tile(1 / rates, 2)
    groups = {
        "in_book": (slice(FIRST_INSIDE), slice(DECAYS)),
        "inside": (slice(FIRST_INSIDE, EVENT_COUNT), slice(DECAYS, None)),
    }
    for name, (events, bound) in groups.items():
        tables[name][0, events] = tables[name][1, bound] = 1
        tables["jumps"][:, BOUND, bound] = np.maximum(heights[:, :, events], 0).sum(axis=-1)
        tables[f"base_{name}"] = baselines[events].sum()
