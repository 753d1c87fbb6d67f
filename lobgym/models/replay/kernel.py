"""Plays recorded events, and fills the own orders that they reach or cross."""

from typing import Any

import numpy as np

from lobgym.engine.book import twice_mid
from lobgym.engine.compile.jit import inline, jit
from lobgym.engine.compile.pointers import array_at
from lobgym.engine.matching import fill_resting, record_trade
from lobgym.engine.own_orders import first_at, shrink
from lobgym.engine.quotes import quoted_twice_mid
from lobgym.engine.rng import Record, uniform
from lobgym.engine.state import ADD, ASK, BID, CANCEL, RING_MASK, TRADE
from lobgym.engine.tape import ALL_ROWS, OFF, record
from lobgym.models.replay.encoding import CHANGE, EVENT, signed_size
from lobgym.models.replay.queues import MEMORY as MEMORY
from lobgym.models.replay.queues import (
    available_at,
    empty,
    find_best,
    hide,
    remove_front,
    resize,
    reveal,
    set_queue,
    taken_at,
)

# The addresses and lengths of the recording's arrays.
TABLES = np.dtype([(name, "i8") for name in ("events", "event_count", "changes", "change_count")], align=True)
# A range of the clock in which an episode can start, and the length of all such ranges up to its end.
STARTS = np.dtype([("last", "f8"), ("total", "f8")], align=True)


@jit
def open_market(
    state: Record, tables: Record, tape: np.ndarray, origin: Record, starts: np.ndarray, books: np.ndarray
) -> None:
    """Start at a time drawn evenly from `starts`, or at the first event if there are none."""
    exchange, memory = state.exchange, state.memory
    events = array_at(tables.events, tables.event_count, EVENT)
    row, memory.start, memory.by_instant = 0, 0.0, len(starts) > 0
    if len(starts):
        drawn, index = uniform(exchange.market_rng) * starts[len(starts) - 1].total, 0
        while starts[index].total < drawn:
            index += 1
        memory.start = max(starts[index].last - (starts[index].total - drawn), 0.0)
        row = _last_event_by(events, memory.start)
    memory.row = row
    while not events[memory.row].whole:
        memory.row -= 1
    empty(exchange, memory, events[memory.row].edge)
    taping, exchange.taping, first = exchange.taping, OFF, memory.row
    while memory.row <= row:
        next_event(state, tables, tape)
        if memory.row == first + 1:
            exchange.last_move = events[first].last_move
    exchange.taping, exchange.time, exchange.origin = taping, 0.0, 0
    memory.position = memory.beyond_depth = 0


@jit
def _last_event_by(events: np.ndarray, time: float) -> int:
    low, high = 0, len(events)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if events[middle].time <= time else (low, middle)
    return low


@inline
def next_event(state: Record, tables: Record, tape: np.ndarray) -> Any:
    exchange, memory = state.exchange, state.memory
    events = array_at(tables.events, tables.event_count, EVENT)
    event = events[memory.row]
    logged = exchange.taping == ALL_ROWS
    if logged or not (event.plain and resize(exchange, memory, event.side, event.level, signed_size(event))):
        _apply(state, tables, tape, event, events[memory.row - 1].end if memory.row else 0)
    memory.row += 1
    following = events[memory.row].time if memory.row < len(events) else np.inf
    exchange.next_time = following - memory.start
    return (following > event.time) | (not memory.by_instant)


@jit
def _apply(state: Record, tables: Record, tape: np.ndarray, event: Record, first_change: int) -> None:
    exchange, memory = state.exchange, state.memory
    changes = array_at(tables.changes, tables.change_count, CHANGE)
    mid, quoted_mid = twice_mid(exchange), quoted_twice_mid(exchange)
    last_move, size = exchange.last_move, event.size
    if event.opens:
        _cancel_all(exchange, tape)
        empty(exchange, memory, event.edge)
    elif event.kind == TRADE:
        size -= _trade(exchange, memory, tape, event, quoted_mid)
    elif event.plain:
        recorded = memory.recorded[event.side, event.level & RING_MASK]
        set_queue(exchange, memory, event.side, event.level, recorded + signed_size(event))
    for side in range(2):
        if event.edge[side] < memory.edge[side]:
            hide(exchange, memory, side, event.edge[side])
    for index in range(first_change, event.end):
        set_queue(exchange, memory, changes[index].side, changes[index].level, changes[index].size)
    for side in range(2):
        if event.edge[side] > memory.edge[side]:
            reveal(exchange, memory, side, event.edge[side])
        find_best(exchange, memory, side)
    for side in range(2 if exchange.open_count else 0):
        crossed = _cross(exchange, memory, tape, side, quoted_mid)
        size -= crossed if event.kind == ADD and event.side == side else 0
    move = twice_mid(exchange) - mid
    exchange.last_move = np.sign(move) if move else last_move
    if size > 0 and event.kind == TRADE:
        record_trade(exchange, tape, event.side, event.level, size, 0)
    elif size > 0:
        record(exchange, tape, event.kind, event.side, event.level, size, 0)


@jit
def _trade(exchange: Record, memory: Record, tape: np.ndarray, event: Record, twice_mid_before: int) -> int:
    """A recorded trade fills own orders by price and time priority. Returns how many shares of them."""
    side, level, left = event.side, event.level, event.size
    in_view = 0 <= memory.edge[side] - level <= RING_MASK
    taken = taken_at(exchange, memory, side, level) if in_view else 0
    while left > 0 and exchange.own_best[side] < level + in_view:
        slot = first_at(exchange, side, exchange.own_best[side])
        order = exchange.orders[slot]
        shares = min(order.left, left - (taken + int(order.ahead + 0.5) if order.level == level else 0))
        if shares <= 0:
            break
        fill_resting(exchange, tape, slot, shares, twice_mid_before)
        left -= shares
    if in_view:
        shares = min(max(event.size - taken, 0), available_at(exchange, memory, side, level))
        memory.recorded[side, level & RING_MASK] -= min(event.size, taken) + shares
        remove_front(exchange, memory, side, level, shares)
    memory.position = exchange.ledger.position
    return event.size - left


@jit
def _cross(exchange: Record, memory: Record, tape: np.ndarray, side: int, twice_mid_before: int) -> int:
    """Recorded orders of `side` trade with the own orders that they cross, which takes them."""
    crossed = 0
    while exchange.best[side] + exchange.own_best[1 - side] <= 0:
        level, slot = exchange.best[side], first_at(exchange, 1 - side, exchange.own_best[1 - side])
        shares = min(exchange.orders[slot].left, exchange.others[side, level & RING_MASK])
        remove_front(exchange, memory, side, level, shares)
        find_best(exchange, memory, side)
        fill_resting(exchange, tape, slot, shares, twice_mid_before)
        crossed += shares
    memory.position = exchange.ledger.position
    return crossed


@jit
def _cancel_all(exchange: Record, tape: np.ndarray) -> None:
    while exchange.open_count:
        order = exchange.orders[0]
        order_id, side, level, left = order.id, order.side, order.level, order.left
        shrink(exchange, 0, left)
        record(exchange, tape, CANCEL, side, level, left, order_id)


@jit
def on_own_fill(state: Record, tables: Record, shares: int, ticks: int) -> None:
    """Count what the agent has just taken. Its passive fills are already in `memory.position`."""
    memory, position = state.memory, state.exchange.ledger.position
    side, taken = ASK if position > memory.position else BID, abs(position - memory.position)
    recorded = min(taken, memory.available[side])
    memory.available[side] -= recorded
    memory.beyond_depth += taken - recorded
    memory.position = position


@jit
def expected_price(state: Record, tables: Record) -> float:
    """A constant, so that the impact account stays at 0."""
    return 0.0
