"""The 2015 model's events, and Model III's moves of the reference price."""

import numpy as np

from lobgym.engine.book import lay, move_edge, others_at, visible_own
from lobgym.engine.compile.jit import inline, jit
from lobgym.engine.matching import adjust, post, trade, withdraw
from lobgym.engine.rng import Record, exponential, halves, uniform
from lobgym.engine.state import ADD, ASK, BID, FAR, RING_MASK, TRADE
from lobgym.models.qr2015.own_impact import MAX_LAG, expected_price, on_own_fill, on_own_order
from lobgym.models.qr2015.parameters import QUEUES
from lobgym.models.qr2015.queues import (
    MEMORY,
    TABLES,
    measure,
    nearest,
    pull,
    rates_at,
    sum_rates,
)

__all__ = [
    "MEMORY",
    "TABLES",
    "expected_price",
    "mirror",
    "next_event",
    "on_own_fill",
    "on_own_order",
    "start",
]


@jit
def _resize(exchange: Record, tape: np.ndarray, side: int, level: int, change: int) -> bool:
    """Other traders add or cancel. Under the paper's rule an add first trades with own orders in its way."""
    if change <= 0:
        return withdraw(exchange, tape, side, level, -change) > 0
    taken = trade(exchange, tape, 1 - side, change, -level)
    return post(exchange, tape, side, level, change - taken) or taken > 0


@jit
def _keep_three_queues(state: Record, side: int) -> None:
    best = state.exchange.best[side]
    edge = min(max(state.memory.first[side] + QUEUES - 1, best), best + RING_MASK)
    move_edge(state.exchange, side, edge, True)


@jit
def _shift_side(state: Record, tables: Record, tape: np.ndarray, side: int, redraw: bool) -> None:
    """Bring a side into line with a new reference price."""
    exchange, memory = state.exchange, state.memory
    _keep_three_queues(state, side)
    for level in range(memory.front[side], memory.first[side]):
        _resize(exchange, tape, side, level, -FAR)
    if redraw:
        for queue in range(QUEUES - 1, -1, -1):
            units, sample = 0, uniform(exchange.depth_rng)
            while units < tables.longest[queue] and tables.distributions[queue, units] <= sample:
                units += 1
            unit, level = tables.event_sizes[queue], memory.first[side] + queue
            shares = max(units * unit - int(uniform(exchange.depth_rng) * unit), 0)  # units are rounded up
            _resize(exchange, tape, side, level, shares - others_at(exchange, side, level))
    _keep_three_queues(state, side)


@jit
def _move_reference(state: Record, tables: Record, tape: np.ndarray) -> bool:
    """Make the move that is due, and say whether the book was drawn afresh."""
    exchange, memory = state.exchange, state.memory
    ticks = memory.due
    redraw = uniform(exchange.depth_rng) < tables.theta_reinit or abs(ticks) > MAX_LAG or memory.swept
    memory.due, memory.swept = 0, False
    memory.first[ASK] += ticks
    memory.first[BID] -= ticks
    for turn in range(2):  # the side that gives way goes first
        _shift_side(state, tables, tape, turn ^ (ticks > 0), redraw)
    for side in range(2):
        measure(state, tables, side)
    return redraw


@jit
def _any_event(state: Record, tables: Record, tape: np.ndarray, kind: int, side: int, queue: int) -> bool:
    exchange, memory = state.exchange, state.memory
    level, size, sign = memory.first[side] + queue, tables.event_sizes[queue], 1 if kind == ADD else -1
    others, own = others_at(exchange, side, level), visible_own(exchange, side, level)
    before = nearest(memory, side)
    if kind == TRADE and level <= memory.front[side]:
        changed = trade(exchange, tape, side, size, level) > 0
    elif kind != ADD and own and uniform(exchange.depth_rng) * (own + others) < own:  # assumption 4
        changed = False
    else:  # Model I's market orders behind the best price count as cancellations
        changed = _resize(exchange, tape, side, level, sign * size)
    measure(state, tables, side)
    direction = pull(memory, side, before)
    if direction and uniform(exchange.depth_rng) < tables.theta:
        memory.due = direction
    return changed


@jit
def start(state: Record, tables: Record) -> None:
    lay(state.exchange, QUEUES)
    state.memory.first[ASK] = 1
    state.exchange.next_time = state.exchange.time
    for side in range(2):
        measure(state, tables, side)
    sum_rates(state.memory, tables)


@inline
def next_event(state: Record, tables: Record, tape: np.ndarray) -> bool:
    exchange, memory = state.exchange, state.memory
    where, what = halves(exchange.market_rng)
    weight, place = where * 2.0**-32 * memory.running[2 * QUEUES - 1], 0
    for earlier in range(2 * QUEUES - 1):
        place += weight >= memory.running[earlier]
    side = int(place >= QUEUES)
    queue = place - QUEUES * side
    rates = rates_at(memory, tables, side, queue)
    weight = what * 2.0**-32 * rates.total
    kind = np.int64(weight >= rates.add) + (weight >= rates.add_or_cancel)
    level, units = memory.first[side] + queue, memory.units[side, queue]
    moving = (memory.due != 0) | memory.swept
    alone = (
        ((exchange.open_count == 0) | (not exchange.rules.paper_flow))
        & (not moving)
        & (level <= exchange.edge[side])
    )
    if alone & (kind != TRADE) & (units > 1) & (units < tables.longest[queue]):
        changed = adjust(exchange, tape, side, level, (1 - 2 * kind) * tables.event_sizes[queue])
        memory.units[side, queue] += 1 - 2 * kind
    else:
        changed = not moving and _any_event(state, tables, tape, kind, side, queue)
        if moving or memory.due:
            changed |= _move_reference(state, tables, tape)
    exchange.next_time = exchange.time + exponential(exchange.market_rng) / sum_rates(memory, tables)
    return changed


@jit
def mirror(state: Record, tables: Record) -> None:
    memory = state.memory
    memory.first[BID], memory.first[ASK] = memory.first[ASK], memory.first[BID]
    for side in range(2):
        measure(state, tables, side)
    sum_rates(memory, tables)
