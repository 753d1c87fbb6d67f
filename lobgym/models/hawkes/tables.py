"""The compound Hawkes parameters, laid out as the kernel reads them."""

import numpy as np

from lobgym.engine.draws import alias_table
from lobgym.models.hawkes.exponentials import DECAYS, jumps, shared_rates
from lobgym.models.hawkes.intensity import BOUND, EVENT_COUNT, FIRST_INSIDE, TABLED_SPREADS
from lobgym.models.hawkes.kernel import TABLES
from lobgym.models.hawkes.parameters import MAX_SPIKES, PERIOD_SECONDS, TYPES, Hawkes


def build_tables(model: Hawkes) -> np.ndarray:
    array = np.zeros(1, TABLES)
    tables = array[0]
    _fill_intensities(tables, model)
    tables["spread_exponent"] = model.spread_exponent
    tables["spread_factors"][2:] = np.arange(1.0, TABLED_SPREADS - 1) ** model.spread_exponent
    factors = model.time_of_day or (1.0,)
    tables["periods"], tables["time_of_day"][: len(factors)] = len(factors), factors
    tables["day_start"] = model.day_start - model.start_time
    middles = tables["day_start"] + (np.arange(len(factors)) + 0.5) * PERIOD_SECONDS
    tables["activity"][: len(factors)] = model.activity(middles)
    tables["impact_per_share"] = model.lasting_impact(False), model.lasting_impact(True)
    tables["orders_per_queue"] = model.orders_per_queue
    constant, trades = model.sizes == "constant", model.order_sizes["market"]
    tables["mean_trade"] = trades.median if constant else trades.mean
    tables["own_weight_limit"] = model.own_weight_limit
    for name, law in model.order_sizes.items():
        weights = {law.median: 1.0} if constant else {0: 1 - law.p, **law.spikes}
        tables["spikes"][TYPES.index(name)] = alias_table(
            list(weights), list(weights.values()), MAX_SPIKES + 1
        )
        tables["geometric_scales"][TYPES.index(name)] = -1 / np.log1p(-law.p)
    return array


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
