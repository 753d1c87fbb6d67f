"""The compound Hawkes model's events."""

import numpy as np

from lobgym.engine.book import lay
from lobgym.engine.compile.jit import inline, jit
from lobgym.engine.compile.simd import load, store, swap_pairs
from lobgym.engine.matching import adjust, post, trade
from lobgym.engine.rng import ALIAS, Record, exponential, halves, pick
from lobgym.engine.state import ASK, BID, FAR
from lobgym.models.hawkes.intensity import (
    BOUND,
    EVENT_COUNT,
    INTENSITY_MEMORY,
    INTENSITY_TABLES,
    choose,
    excite,
    fade,
    interrupt,
    renew,
    schedule,
    set_gains,
)
from lobgym.models.hawkes.own_impact import on_own_fill, on_own_order, pressure
from lobgym.models.hawkes.parameters import (
    CANCEL_TOP,
    LIMIT_INSIDE,
    MARKET,
    MAX_SPIKES,
    TYPES,
)
from lobgym.models.hawkes.queues import QUEUE_MEMORY, begin, follow, join_or_leave, queue_at, swap

__all__ = ["MEMORY", "TABLES", "mirror", "next_event", "on_own_fill", "on_own_order", "pressure", "start"]

TABLES = np.dtype(
    [
        *INTENSITY_TABLES,
        ("orders_per_queue", "i8"),
        ("mean_trade", "f8"),
        ("own_weight_limit", "f8"),
        ("geometric_scales", "f8", (len(TYPES),)),
        ("spikes", ALIAS, (len(TYPES), MAX_SPIKES + 1)),  # a size of 0 stands for the geometric part
    ],
    align=True,
)
MEMORY = np.dtype(
    [
        *INTENSITY_MEMORY,
        ("last_event", "i8"),
        ("own_weight_clock", "f8"),  # when the limit on own weight is whole again
        *QUEUE_MEMORY,
    ],
    align=True,
)


@jit
def start(state: Record, tables: Record) -> None:
    lay(state.exchange, 2)
    for side in range(2):
        follow(state, side, tables.orders_per_queue)
    interrupt(state)


@inline
def next_event(state: Record, tables: Record, tape: np.ndarray) -> bool:
    exchange, memory = state.exchange, state.memory
    which, how_large = halves(exchange.market_rng)
    event = choose(memory, fade(memory, tables, memory.wait), which * 2.0**-32)
    moved = exchange.time >= memory.period_end
    if moved:
        event = EVENT_COUNT
        renew(memory, tables, exchange.time)
    if event < EVENT_COUNT:
        kind, side = event >> 1, event & 1
        spike = pick(tables.spikes[kind], how_large)
        geometric = 1 + np.int64(exponential(exchange.market_rng) * tables.geometric_scales[kind])
        size = spike + (geometric & -np.int64(spike == 0))
        if kind >= MARKET:
            moved, hit, limit = True, side, FAR
            if kind == LIMIT_INSIDE:  # under the paper's rule, an own order can be in its way
                hit, limit = 1 - side, 1 - memory.top[side]
            size -= trade(exchange, tape, hit, size, limit)
            if kind == LIMIT_INSIDE:
                post(exchange, tape, side, -limit, size)
                begin(queue_at(memory, side, -limit), -limit, size, 1)
        else:
            level = memory.top[side] + (kind & 1)
            queue = queue_at(memory, side, level)
            adjust(exchange, tape, side, level, join_or_leave(queue, kind >= CANCEL_TOP, size, how_large))
            moved = queue.count == 0
        if moved:
            follow(state, side, tables.orders_per_queue)
        memory.last_event = 2 * kind + side
        excite(memory, tables, memory.last_event, 1.0)
    if moved:
        set_gains(memory, tables, memory.top[BID] + memory.top[ASK])
    schedule(state, tables)
    return event < EVENT_COUNT


@jit
def mirror(state: Record, tables: Record) -> None:
    memory = state.memory
    for row in range(BOUND):
        store(memory.excitation, row, swap_pairs(load(memory.excitation, row)))
    memory.top[BID], memory.top[ASK] = memory.top[ASK], memory.top[BID]
    for parity in range(2):
        swap(memory.queues[BID, parity], memory.queues[ASK, parity])
