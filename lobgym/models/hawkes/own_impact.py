"""A hidden fair price, which makes permanent impact per share the same however it was filled.

Left to the queues, a share bought in a small clip moves the price half as much again as one bought in a
large clip, for good, and a round trip collects the difference. So from the first own fill on, orders inside
the spread tilt toward a random walk plus a fixed impact times the position. The walk has the market's own
volatility, which is measured until then. As in Kyle's model, a price that follows such a walk is one itself
to whoever cannot see it.
"""

import math
from typing import Any

import numpy as np

from lobgym.engine.compile.jit import inline, jit
from lobgym.engine.rng import Record, scramble
from lobgym.engine.state import ADD, ASK, BID, TRADE
from lobgym.models.hawkes.intensity import interrupt
from lobgym.models.hawkes.parameters import CANCEL_TOP, LIMIT_INSIDE, LIMIT_TOP, MARKET
from lobgym.models.hawkes.queues import follow

FULL_PULL = 4.0  # ticks from the fair price at which every order inside the spread moves toward it
_STEP = 0.25  # seconds. The walk keeps to the clock, so that all agents meet the same one on one seed
_BLOCK = 32  # orders inside the spread: a move over so many is clear of the bounce

ANCHOR_TABLES = [("impact_per_share", "f8", (2,))]  # ticks, without and with self-impact
ANCHOR_MEMORY = [
    ("anchored", "?"),
    ("anchor", "f8"),  # the fair price at a position of 0
    ("anchor_key", "u8"),
    ("anchor_steps", "i8"),
    ("age", "f8"),  # seconds since the warm-up began
    ("closings", "i8"),  # orders inside the spread in that time
    ("block_mid", "f8"),
    ("squared_moves", "f8"),
    ("variance_rate", "f8"),
]


@inline
def _mid(memory: Record) -> Any:
    return (memory.top[ASK] - memory.top[BID]) / 2


@inline
def _shock(memory: Record, step: int) -> Any:
    """Uniform, of mean 0 and variance 1."""
    word = scramble(memory.anchor_key + np.uint64(step) * np.uint64(0x9E3779B97F4A7C15))
    return np.int64(word) * (math.sqrt(3.0) * 2.0**-63)


@jit
def drop_anchor(state: Record) -> None:
    """Call at an own fill, before other traders' best prices are brought up to date."""
    exchange, memory = state.exchange, state.memory
    if exchange.rules.linear_flow and not memory.anchored:
        memory.anchored, memory.anchor_key = True, exchange.signal_rng.a
        memory.anchor_steps = int(exchange.time / _STEP)
        # The stationary gap: the walk's variance an order, over the share of the gap that an order closes.
        gap = math.sqrt(memory.squared_moves / max(memory.closings, 1) * 2 * FULL_PULL)
        memory.anchor = _mid(memory) + gap * _shock(memory, 0)


@jit
def closing_side(state: Record, tables: Record, side: int, sample: float) -> int:
    """The side of an order inside the spread that was drawn for `side`, given a uniform number."""
    exchange, memory = state.exchange, state.memory
    if not memory.anchored:
        memory.closings += 1
        if memory.closings % _BLOCK == 0:
            memory.squared_moves += (_mid(memory) - memory.block_mid) * (_mid(memory) - memory.block_mid)
            memory.block_mid, memory.variance_rate = _mid(memory), memory.squared_moves / memory.age
        return side
    deviation = math.sqrt(memory.variance_rate * memory.activity * _STEP)
    while (memory.anchor_steps + 1) * _STEP <= exchange.time:
        memory.anchor_steps += 1
        memory.anchor += deviation * _shock(memory, memory.anchor_steps)
    impact = tables.impact_per_share[np.int64(exchange.rules.self_impact)] * exchange.ledger.position
    gap = memory.anchor + impact - _mid(memory)
    if abs(gap) > sample * FULL_PULL:
        return BID if gap > 0 else ASK
    return side


@jit
def on_own_order(state: Record, tables: Record, kind: int, side: int, distance: int, size: int) -> None:
    """Under the linear rule only trades excite. Orders and cancellations cost nothing, so any push that
    they gave the price could be repeated without limit."""
    exchange, memory = state.exchange, state.memory
    event, weight = LIMIT_INSIDE, 1.0
    if kind == TRADE:
        event = MARKET
        drop_anchor(state)
        if exchange.rules.linear_flow:
            used = max(memory.own_weight_clock - exchange.time, 0.0)
            weight = min(size / tables.mean_trade, (1.0 - used) * tables.own_weight_limit)
            memory.own_weight_clock = exchange.time + used + weight / tables.own_weight_limit
    elif exchange.rules.linear_flow or distance > 1:
        weight = 0.0
    elif distance >= 0:
        event = (LIMIT_TOP if kind == ADD else CANCEL_TOP) + distance
    weight *= exchange.rules.self_impact
    top = memory.top[side]
    follow(state, side, tables.orders_per_queue)
    if weight > 0.0 or memory.top[side] != top:
        memory.own_weights[2 * event + side] += max(weight, 0.0)
        interrupt(state)
