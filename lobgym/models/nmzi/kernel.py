"""The NMZI model's events: algorithm 1, with equations 3 and 4."""

import math
from typing import Any

import numpy as np

from lobgym.engine.book import lay, twice_mid
from lobgym.engine.compile.jit import inline, jit
from lobgym.engine.matching import adjust, post, trade
from lobgym.engine.rng import Record, exponential, halves
from lobgym.engine.state import ASK, BID, FAR, RING_MASK
from lobgym.models.nmzi.orders import grid_edge, recentre, relist, remove
from lobgym.models.nmzi.own_impact import on_own_fill, on_own_order, round_odd_lots
from lobgym.models.nmzi.parameters import MAX_ORDERS

__all__ = ["MEMORY", "TABLES", "mirror", "next_event", "on_own_fill", "on_own_order", "start"]

TABLES = np.dtype(
    [
        ("limits", "f8"),  # λK
        ("markets", "f8"),  # 2μ
        ("cancel_rate", "f8"),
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
        ("twice_mid", "i8"),  # as the trend last saw it
        ("odd_lots", "?"),  # whether the agent has left part of someone's order
        ("count", "i8"),
        ("asks", "i8"),  # how many of them are asks
        ("orders", "i8", (MAX_ORDERS,)),  # other traders' orders, each as 2 x level + side, in no order
    ],
    align=True,
)
_MAX_REDRAWS = 1000


@jit
def _market_order(state: Record, tables: Record, tape: np.ndarray, side: int) -> bool:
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
def _limit_order_inside(state: Record, tables: Record, tape: np.ndarray, side: int, level: int) -> None:
    exchange = state.exchange
    far = exchange.edge[side] - level > RING_MASK  # the book will drop orders that a sweep left behind
    post(exchange, tape, side, level, tables.lot)
    if far:
        state.memory.trend += relist(state, tables)


@inline
def _is_sell(tilt: float, sample: float) -> Any:
    """Whether `sample` falls below the logistic function of `tilt`, which lies within tilt/4 of a half."""
    if abs(sample - 0.5) > 0.25 * abs(tilt):
        return sample < 0.5
    return sample * (1.0 + math.exp(-tilt)) < 1.0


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
    tilt = tables.alpha * memory.trend
    memory.trend *= tables.decay
    exchange.next_time = exchange.time + tables.mean_gap * exponential(exchange.market_rng)
    for _ in range(_MAX_REDRAWS):  # an event that would empty a side is drawn again
        which, where = halves(exchange.market_rng)
        weight = which * 2.0**-32 * (tables.limits + tables.markets + tables.cancel_rate * memory.count)
        if weight < tables.limits:
            if memory.count == MAX_ORDERS:
                continue
            side: Any = np.int64(_is_sell(tilt, weight / tables.limits)) & 1
            first = max(1 - exchange.best[1 - side], -grid_edge(memory, tables, 1 - side))
            level = first + ((where * (grid_edge(memory, tables, side) - first + 1)) >> 32)
            memory.orders[memory.count] = 2 * level + side
            memory.count += 1
            memory.asks += side
            if level < exchange.best[side]:
                _limit_order_inside(state, tables, tape, side, level)
            else:
                adjust(exchange, tape, side, level, tables.lot)
        elif weight >= tables.limits + tables.markets:
            place = (where * memory.count) >> 32
            side, level = memory.orders[place] & 1, memory.orders[place] >> 1
            if (memory.count - memory.asks) + side * (2 * memory.asks - memory.count) <= 1:
                continue
            remove(memory, place)
            adjust(exchange, tape, side, level, -tables.lot)
        elif not _market_order(state, tables, tape, where & 1):
            continue
        if twice_mid(exchange) != memory.twice_mid:
            memory.trend += recentre(state, tables)
        return True
    return False


@jit
def mirror(state: Record, tables: Record) -> None:
    memory = state.memory
    memory.trend, memory.twice_mid = -memory.trend, -memory.twice_mid
    memory.asks = memory.count - memory.asks
    for place in range(memory.count):
        memory.orders[place] ^= BID ^ ASK
