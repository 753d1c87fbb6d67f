"""Other traders' book on a replay: the recorded queues, less the shares that the agent took from them.

Taken shares were at the front of their queue. So a recorded trade removes them first, and a recorded
cancellation last: no share can be taken twice. While a side has no recorded share left, the engine draws
queues past the recorded depth, and `exchange.edge` lies beyond `memory.edge`.
"""

from typing import Any

import numpy as np

from lobgym.engine.book import move_edge, others_at, settle
from lobgym.engine.compile.jit import inline, jit
from lobgym.engine.rng import Record
from lobgym.engine.state import RING, RING_MASK

MEMORY = np.dtype(
    [
        ("start", "f8"),  # the replay's clock at time 0
        ("row", "i8"),  # the pending event
        ("by_instant", "?"),  # whether events with one timestamp count as one update
        ("edge", "i8", (2,)),  # the deepest recorded level
        ("available", "i8", (2,)),  # recorded shares that the agent has not taken
        ("position", "i8"),  # the agent's, after its last fill
        ("beyond_depth", "i8"),  # shares that it took past the recorded depth
        ("any_hidden", "?"),
        ("recorded", "i8", (2, RING)),  # by level & RING_MASK, as `exchange.others`
        ("hidden", "i8", (2, RING)),  # shares taken from a level that has since left the recorded depth
        ("hidden_level", "i4", (2, RING)),
    ],
    align=True,
)


@jit
def empty(exchange: Record, memory: Record, edges: np.ndarray) -> None:
    for side in range(2):
        for level in range(exchange.best[side], exchange.edge[side] + 1):
            exchange.others[side, level & RING_MASK] = 0
        for place in range(RING):
            memory.recorded[side, place] = 0
        for place in range(RING if memory.any_hidden else 0):
            memory.hidden[side, place] = 0
        exchange.best[side] = exchange.edge[side] = memory.edge[side] = edges[side]
        memory.available[side] = 0
    memory.any_hidden = False


@inline
def available_at(exchange: Record, memory: Record, side: int, level: int) -> Any:
    return exchange.others[side, level & RING_MASK] if memory.available[side] else 0


@inline
def taken_at(exchange: Record, memory: Record, side: int, level: int) -> Any:
    return memory.recorded[side, level & RING_MASK] - available_at(exchange, memory, side, level)


@inline
def set_queue(exchange: Record, memory: Record, side: int, level: int, size: int) -> None:
    """The data shows `size` shares at a level. A fall is cancellations, spread evenly along the queue."""
    before = available_at(exchange, memory, side, level)
    after = max(size - taken_at(exchange, memory, side, level), 0)
    memory.recorded[side, level & RING_MASK] = size
    if after == before:
        return
    _forget_drawn(exchange, memory, side)
    exchange.others[side, level & RING_MASK] = after
    memory.available[side] += after - before
    exchange.best[side] = min(exchange.best[side], level)
    if before:
        _thin_ahead(exchange, side, level, before, after)


@inline
def resize(exchange: Record, memory: Record, side: int, level: int, change: int) -> bool:
    """A quick `set_queue` for the usual case, in which no price comes or goes. Says whether it was that."""
    before = exchange.others[side, level & RING_MASK]
    if (before <= 0) | (before + change <= 0) | (memory.available[side] == 0):
        return False
    exchange.others[side, level & RING_MASK] = before + change
    memory.recorded[side, level & RING_MASK] += change
    memory.available[side] += change
    _thin_ahead(exchange, side, level, before, before + change)
    return True


@inline
def _thin_ahead(exchange: Record, side: int, level: int, before: int, after: int) -> None:
    """Without a branch on the kind of event or its level, which would be mispredicted."""
    kept = min(after, before) / before
    for slot in range(exchange.open_count):
        order = exchange.orders[slot]
        order.ahead *= kept if (order.side == side) & (order.level == level) else 1.0


@jit
def remove_front(exchange: Record, memory: Record, side: int, level: int, shares: int) -> None:
    """Shares that were still available leave the front of a queue."""
    exchange.others[side, level & RING_MASK] -= shares
    memory.available[side] -= shares
    for slot in range(exchange.open_count):
        order = exchange.orders[slot]
        if order.side == side and order.level == level:
            order.ahead = max(order.ahead - shares, 0.0)


@jit
def hide(exchange: Record, memory: Record, side: int, edge: int) -> None:
    """The levels past `edge` leave the recorded depth. What was taken from them is remembered."""
    _forget_drawn(exchange, memory, side)
    for level in range(max(edge + 1, memory.edge[side] - RING_MASK), memory.edge[side] + 1):
        place = level & RING_MASK
        taken = memory.recorded[side, place] - exchange.others[side, place]
        if taken:
            memory.hidden[side, place], memory.hidden_level[side, place] = taken, level
            memory.any_hidden = True
        memory.available[side] -= exchange.others[side, place]
        memory.recorded[side, place] = 0
    move_edge(exchange, side, edge, False)
    memory.edge[side], exchange.best[side] = edge, min(exchange.best[side], edge)


@jit
def reveal(exchange: Record, memory: Record, side: int, edge: int) -> None:
    """The levels up to `edge`, whose queues were just set, enter the recorded depth."""
    _forget_drawn(exchange, memory, side)
    old = memory.edge[side]
    exchange.edge[side] = memory.edge[side] = edge
    exchange.best[side] = max(exchange.best[side], edge - RING_MASK)
    for level in range(max(old + 1, edge - RING_MASK), edge + 1 if memory.any_hidden else old):
        place = level & RING_MASK
        if memory.hidden_level[side, place] == level:
            taken = min(memory.hidden[side, place], exchange.others[side, place])
            exchange.others[side, place] -= taken
            memory.available[side] -= taken
        if old < memory.hidden_level[side, place] <= edge:
            memory.hidden[side, place] = 0
    for slot in range(exchange.open_count):
        order = exchange.orders[slot]
        if order.side == side and old < order.level <= edge:
            # It gains from a queue that shrank unseen, and stays in front of what was added. One that was
            # placed unseen has rank 1 and nothing ahead, and joins the back.
            ahead = order.rank * others_at(exchange, side, order.level)
            order.ahead = min(ahead, order.ahead) if order.ahead else ahead


@inline
def find_best(exchange: Record, memory: Record, side: int) -> None:
    if exchange.edge[side] != memory.edge[side]:
        return
    if memory.available[side] == 0:  # drawn queues must not fill a resting order
        exchange.best[side] = exchange.edge[side] = max(memory.edge[side], -exchange.own_best[1 - side])
    if exchange.others[side, exchange.best[side] & RING_MASK] == 0:
        settle(exchange, side)


@inline
def _forget_drawn(exchange: Record, memory: Record, side: int) -> None:
    if exchange.edge[side] == memory.edge[side]:
        return
    for level in range(exchange.best[side], exchange.edge[side] + 1):
        exchange.others[side, level & RING_MASK] = 0
    for slot in range(exchange.open_count):
        order = exchange.orders[slot]
        if order.side == side and memory.edge[side] < order.level <= exchange.edge[side]:
            order.ahead = 0.0
    exchange.best[side] = exchange.edge[side] = memory.edge[side]
