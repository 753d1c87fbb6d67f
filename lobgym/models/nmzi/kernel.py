"""The NMZI model's events: algorithm 1, with equations 3 and 4, and lobgym's extensions."""

from typing import Any

import numpy as np

from lobgym.engine.book import lay, twice_mid
from lobgym.engine.compile.branchless import select
from lobgym.engine.compile.fastmath import exp
from lobgym.engine.compile.jit import inline, jit
from lobgym.engine.matching import adjust, post, trade
from lobgym.engine.rng import Record, exponential, halves, uniform
from lobgym.engine.state import ASK, BID, FAR, RING_MASK
from lobgym.models.nmzi.orders import (
    append,
    append_or_remove,
    grid_edge,
    recentre,
    relist,
    remove,
    set_market_rate,
)
from lobgym.models.nmzi.own_impact import on_own_fill, on_own_order, round_odd_lots
from lobgym.models.nmzi.parameters import MAX_ORDERS

__all__ = ["MEMORY", "TABLES", "mirror", "next_event", "on_own_fill", "on_own_order", "pressure", "start"]

TABLES = np.dtype(
    [
        ("limits", "f8"),  # λK
        ("markets", "f8"),  # 2μ
        ("cancel_rate", "f8"),
        ("run_rate", "f8"),
        ("run_probability", "f8"),
        ("spread_aversion", "f8"),
        ("thin_ticks", "f8"),
        ("thin_power", "f8"),
        ("alpha", "f8"),
        ("decay", "f8"),  # e^-β
        ("mean_gap", "f8"),
        ("grid", "i8"),
        ("lot", "i8"),
    ],
    align=True,
)
MEMORY = np.dtype(
    [
        ("trend", "f8"),  # R̄, in ticks
        ("markets", "f8"),  # the rate of all market orders, given the spread and the runs
        ("twice_mid", "i8"),  # as the trend last saw it
        ("odd_lots", "?"),  # whether the agent has left part of someone's order
        ("runs", "i8", (2,)),  # pending runs of trades, by the side of the book that they take from
        ("count", "i8"),
        ("asks", "i8"),  # how many of them are asks
        ("orders", "i8", (MAX_ORDERS,)),  # other traders' orders, each as 2 x level + side, in no order
    ],
    align=True,
)
_MAX_REDRAWS = 1000
_LARGEST_TILT = 100.0


@jit
def _market_order(state: Record, tables: Record, tape: np.ndarray, sample: float, side: int) -> bool:
    """A new market order on `side`, or the next of a pending run, as the uniform `sample` decides."""
    runs = state.memory.runs
    pending = runs[BID] + runs[ASK]
    weight = sample * (tables.markets + tables.run_rate * pending)
    continues = weight < tables.run_rate * pending
    if continues:
        side = BID if weight < tables.run_rate * runs[BID] else ASK
    if not _take_lot(state, tables, tape, side):
        return False
    if tables.run_probability:
        runs[side] += int(uniform(state.exchange.market_rng) < tables.run_probability) - int(continues)
        set_market_rate(state, tables)
    return True


@inline
def _take_lot(state: Record, tables: Record, tape: np.ndarray, side: int) -> bool:
    exchange, memory = state.exchange, state.memory
    meets_own = exchange.own_touch[side] > 0
    if not meets_own and (memory.asks if side == ASK else memory.count - memory.asks) <= 1:
        return False
    code = 2 * exchange.best[side] + side
    trade(exchange, tape, side, tables.lot, FAR)
    if meets_own:
        memory.trend += relist(state, tables)
    else:
        for place in range(memory.count):
            if memory.orders[place] == code:
                remove(memory, place)
                break
    return True


@jit
def _limit_order_inside(state: Record, tables: Record, tape: np.ndarray, side: int, level: int) -> bool:
    """Place the order, unless it is thinned out."""
    exchange = state.exchange
    distance = level + exchange.best[1 - side]
    thin = distance < tables.thin_ticks
    if thin and uniform(exchange.market_rng) >= (distance / tables.thin_ticks) ** tables.thin_power:
        return False
    append(state.memory, side, level)
    far = exchange.edge[side] - level > RING_MASK  # the book will drop orders that a sweep left behind
    post(exchange, tape, side, level, tables.lot)
    if far:
        state.memory.trend += relist(state, tables)
    return True


@inline
def _place_or_cancel(
    state: Record, tables: Record, tape: np.ndarray, cancels: bool, buys: bool, where: int
) -> bool:
    """A limit order or a cancellation, given 32 random bits. Both are as likely, so they share a path."""
    exchange, memory = state.exchange, state.memory
    lowest, highest = -grid_edge(memory, tables, BID), grid_edge(memory, tables, ASK)
    new = select(
        buys,
        2 * _level_between(max(1 - exchange.best[ASK], -highest), -lowest, where) + BID,
        2 * _level_between(max(1 - exchange.best[BID], lowest), highest, where) + ASK,
    )
    place = (where * memory.count) >> 32
    order = select(cancels, memory.orders[np.uint64(place)], new)
    side, level = order & 1, order >> 1
    on_its_side = select(side == ASK, memory.asks, memory.count - memory.asks)
    if select(cancels, on_its_side - 1, MAX_ORDERS - memory.count) <= 0:
        return False
    if level < exchange.best[side]:
        return _limit_order_inside(state, tables, tape, side, level)
    change = append_or_remove(memory, cancels, order, place)
    adjust(exchange, tape, side, level, change * tables.lot)
    return True


@inline
def _level_between(first: int, last: int, where: int) -> Any:
    return first + ((where * (last - first + 1)) >> 32)


@jit
def start(state: Record, tables: Record) -> None:
    lay(state.exchange, tables.grid // 2)
    relist(state, tables)
    state.exchange.next_time = state.exchange.time


@inline
def next_event(state: Record, tables: Record, tape: np.ndarray) -> bool:
    exchange, memory = state.exchange, state.memory
    if memory.odd_lots:
        round_odd_lots(state, tables, tape)
    buys_per_sell = exp(min(max(-tables.alpha * memory.trend, -_LARGEST_TILT), _LARGEST_TILT))
    memory.trend *= tables.decay
    exchange.next_time = exchange.time + tables.mean_gap * exponential(exchange.market_rng)
    for _ in range(_MAX_REDRAWS):  # an event that is thinned, or would empty a side, is drawn again
        which, where = halves(exchange.market_rng)
        weight = which * 2.0**-32 * (tables.limits + memory.markets + tables.cancel_rate * memory.count)
        cancels = weight >= tables.limits + memory.markets
        if (weight >= tables.limits) == cancels:
            buys = weight * (1.0 + buys_per_sell) >= tables.limits
            if not _place_or_cancel(state, tables, tape, cancels, buys, where):
                continue
        elif not _market_order(state, tables, tape, (weight - tables.limits) / memory.markets, where & 1):
            continue
        if twice_mid(exchange) != memory.twice_mid:
            memory.trend += recentre(state, tables)
        return True
    return False


@jit
def pressure(state: Record, tables: Record) -> Any:
    """Pending runs of buys, less those of sells."""
    return float(state.memory.runs[ASK] - state.memory.runs[BID])


@jit
def mirror(state: Record, tables: Record) -> None:
    memory = state.memory
    memory.trend, memory.twice_mid = -memory.trend, -memory.twice_mid
    memory.asks = memory.count - memory.asks
    memory.runs[BID], memory.runs[ASK] = memory.runs[ASK], memory.runs[BID]
    for place in range(memory.count):
        memory.orders[place] ^= BID ^ ASK
