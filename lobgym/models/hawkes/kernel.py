"""The compound Hawkes model's events."""

from typing import Any

import numpy as np

from lobgym.engine.book import lay, touch
from lobgym.engine.compile.jit import inline, jit
from lobgym.engine.compile.simd import lane, load, store, swap_pairs
from lobgym.engine.matching import adjust, post, trade
from lobgym.engine.rng import ALIAS, Record, exponential, halves, pick, uniform
from lobgym.engine.state import ASK, BID, FAR
from lobgym.models.hawkes.intensity import (
    BOUND,
    EVENT_COUNT,
    INTENSITY_MEMORY,
    INTENSITY_TABLES,
    choose,
    draw_clocks,
    excite,
    fade,
    interrupt,
    renew,
    schedule,
    set_gains,
)
from lobgym.models.hawkes.microprice import memory_terms
from lobgym.models.hawkes.own_impact import on_own_fill, on_own_order
from lobgym.models.hawkes.parameters import (
    CANCEL_TOP,
    LIMIT_INSIDE,
    MARKET,
    MAX_SPIKES,
    TYPES,
)
from lobgym.models.hawkes.queues import QUEUE_MEMORY, begin, follow, join_or_leave, queue_at, swap

__all__ = ["MEMORY", "TABLES", "memory_terms", "mirror", "next_event", "on_own_fill", "on_own_order", "start"]

TABLES = np.dtype(
    [
        *INTENSITY_TABLES,
        ("orders_per_queue", "i8"),
        ("queue_reversion", "f8"),
        ("mean_queue", "f8"),
        ("clearing_size", "f8"),
        ("short_queue_probability", "f8"),
        ("refill_probability", "f8"),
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
        ("own_taken", "i8"),  # the shares that have been given their weight
        ("move_before_inside", "i8"),  # `exchange.last_move` before the last order inside the spread
        *QUEUE_MEMORY,
    ],
    align=True,
)


@jit
def start(state: Record, tables: Record) -> None:
    lay(state.exchange, 2)
    for side in range(2):
        follow(state, side, tables.orders_per_queue)
    interrupt(state, tables, 0, 0.0)


@inline
def next_event(state: Record, tables: Record, tape: np.ndarray) -> bool:
    exchange, memory = state.exchange, state.memory
    which, how_large = halves(exchange.market_rng)
    intensities = fade(memory, tables)
    event = choose(memory, intensities, which * 2.0**-32)
    base_clock, clocks = draw_clocks(exchange)  # now, while the processor waits for `event`
    moved = exchange.time >= memory.period_end
    if moved:
        event = EVENT_COUNT
        renew(memory, tables, exchange.time)
    if event < EVENT_COUNT:
        kind, side = event >> 1, event & 1
        size = _size(exchange, tables, kind, how_large)
        memory.last_event, moved = event, True
        if kind == MARKET:
            spontaneous = min(tables.baselines[event] / lane(intensities, event), 1.0)
            event = _take(state, tables, tape, side, size, spontaneous)
        elif kind == LIMIT_INSIDE:
            _improve(state, tables, tape, side, size)
        else:
            level = memory.top[side] + (kind & 1)
            queue, leaves = queue_at(memory, side, level), kind >= CANCEL_TOP
            if tables.queue_reversion > 0.0 and not kind & 1:
                # It excites as it was drawn, so that reversion cannot make the process explosive.
                away = (tables.mean_queue - queue.shares) * (2 * leaves - 1) * tables.queue_reversion
                leaves ^= uniform(exchange.market_rng) * (tables.mean_queue + queue.shares) < away
                memory.last_event = 2 * CANCEL_TOP * leaves + side
            adjust(exchange, tape, side, level, join_or_leave(queue, leaves, size, how_large))
            moved = queue.count == 0
            if moved:
                follow(state, side, tables.orders_per_queue)
        excite(memory, tables, event, 1.0)
    if moved:
        set_gains(memory, tables, memory.top[BID] + memory.top[ASK])
    schedule(state, tables, base_clock, clocks)
    return event < EVENT_COUNT


@inline
def _size(exchange: Record, tables: Record, kind: int, sample: int) -> Any:
    spike = pick(tables.spikes[kind], sample)
    geometric = 1 + np.int64(exponential(exchange.market_rng) * tables.geometric_scales[kind])
    return spike + (geometric & -np.int64(spike == 0))


@jit
def _take(state: Record, tables: Record, tape: np.ndarray, side: int, size: int, spontaneous: float) -> int:
    """A market order, which nothing set off with the probability `spontaneous`. Returns its event."""
    exchange, memory = state.exchange, state.memory
    free = _happens(exchange, tables.short_queue_probability * spontaneous)
    if free and touch(exchange, 1 - side) < touch(exchange, side):
        side = 1 - side
    queue, top = touch(exchange, side), memory.top[side]
    if tables.clearing_size > 0.0 and (queue / tables.clearing_size) ** 2 < exponential(exchange.market_rng):
        size = queue
    trade(exchange, tape, side, size, FAR)
    follow(state, side, tables.orders_per_queue)
    if memory.top[side] != top and _happens(exchange, tables.refill_probability):
        size = _size(exchange, tables, LIMIT_INSIDE, halves(exchange.market_rng)[0])
        _improve(state, tables, tape, 1 - side, size)
        excite(memory, tables, 2 * LIMIT_INSIDE + 1 - side, 1.0)
    memory.last_event = 2 * MARKET + side
    return 2 * MARKET + side


@jit
def _improve(state: Record, tables: Record, tape: np.ndarray, side: int, size: int) -> None:
    """An order inside the spread. Under the paper's rule, an own order can be in its way."""
    exchange, memory = state.exchange, state.memory
    level, memory.move_before_inside = memory.top[side] - 1, exchange.last_move
    size -= trade(exchange, tape, 1 - side, size, -level)
    post(exchange, tape, side, level, size)
    begin(queue_at(memory, side, level), level, size, 1)
    follow(state, side, tables.orders_per_queue)


@inline
def _happens(exchange: Record, probability: float) -> bool:
    """A probability of 0 draws no random number, so the paper's model keeps its paths."""
    return probability > 0.0 and uniform(exchange.market_rng) < probability


@jit
def mirror(state: Record, tables: Record) -> None:
    memory = state.memory
    for row in range(BOUND):
        store(memory.excitation, row, swap_pairs(load(memory.excitation, row)))
    memory.top[BID], memory.top[ASK] = memory.top[ASK], memory.top[BID]
    for parity in range(2):
        swap(memory.queues[BID, parity], memory.queues[ASK, parity])
