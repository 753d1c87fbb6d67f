"""Other traders' single orders at their best price and one tick behind: a cancellation takes a whole one.

The ladder knows only volumes. Trades and newly revealed levels change those first, and `follow` catches up.
"""

from typing import Any

import numpy as np

from lobgym.engine.book import move_edge
from lobgym.engine.compile.jit import inline, jit
from lobgym.engine.rng import Record
from lobgym.engine.state import ASK, RING, RING_MASK

CAPACITY = 256
FARTHEST_BEHIND = RING - 2  # other traders' best price behind the agent's, so that the ladder holds both
QUEUE = np.dtype(
    [("level", "i8"), ("count", "i8"), ("shares", "i8"), ("orders", "i8", (CAPACITY,))], align=True
)
QUEUE_MEMORY = [
    ("top", "i8", (2,)),  # other traders' best level
    ("queues", QUEUE, (2, 2)),  # by side and the level's parity, so that a price move copies nothing
]


@inline
def queue_at(memory: Record, side: int, level: int) -> Record:
    return memory.queues[side & 1, level & 1]


@inline
def join_or_leave(queue: Record, leaves: bool, size: int, sample: int) -> Any:
    """Add an order of `size`, or take out the one that 32 random bits pick. Returns the change in shares."""
    count = queue.count
    if count == CAPACITY:  # the two newest orders become one
        count -= 1
        queue.orders[count - 1] += queue.orders[count]
    # Sizes are independent of age, so the newest order may fill the gap. A branch would be misguessed.
    mask = -np.int64(leaves)
    place = (count + (((sample * count >> 32) - count) & mask)) & (CAPACITY - 1)
    change = size - ((queue.orders[place] + size) & mask)
    queue.orders[place] = size + ((queue.orders[(count - 1) & (CAPACITY - 1)] - size) & mask)
    queue.count = count + 1 + 2 * mask
    queue.shares += change
    return change


@inline
def begin(queue: Record, level: int, shares: int, pieces: int) -> None:
    queue.level, queue.shares, queue.count = level, shares, min(pieces, shares)
    piece = shares // max(queue.count, 1)
    for place in range(queue.count):
        queue.orders[place] = piece
    queue.orders[0] += shares - piece * queue.count


@inline
def _eat_front(queue: Record, shares: int) -> None:
    queue.shares -= shares
    gone = 0
    while gone < queue.count and queue.orders[gone] <= shares:
        shares -= queue.orders[gone]
        gone += 1
    queue.count -= gone
    for place in range(queue.count):
        queue.orders[place] = queue.orders[place + gone]
    queue.orders[0] -= shares


@jit
def follow(state: Record, side: int, pieces: int) -> None:
    """Find other traders' best price, keep it and the next tick known and filled, and match their orders."""
    exchange, memory = state.exchange, state.memory
    top = exchange.best[side]
    while exchange.others[side, top & RING_MASK] == 0:  # the agent is alone there
        top += 1
        if top == exchange.best[side] + FARTHEST_BEHIND:
            move_edge(exchange, side, top - 1, False)
        if top > exchange.edge[side]:
            move_edge(exchange, side, top, True)
    memory.top[side] = top
    if exchange.edge[side] > top and exchange.others[side, (top + 1) & RING_MASK] == 0:
        move_edge(exchange, side, top, False)
    if exchange.edge[side] != top + 1:
        move_edge(exchange, side, top + 1, True)
    for level in (top, top + 1):
        queue, shares = queue_at(memory, side, level), exchange.others[side, level & RING_MASK]
        if queue.level != level or queue.shares < shares:
            begin(queue, level, shares, pieces)
        elif queue.shares > shares:
            _eat_front(queue, queue.shares - shares)


@jit
def swap(first: Record, second: Record) -> None:
    for place in range(max(first.count, second.count)):
        first.orders[place], second.orders[place] = second.orders[place], first.orders[place]
    first.level, second.level = second.level, first.level
    first.count, second.count = second.count, first.count
    first.shares, second.shares = second.shares, first.shares


@jit
def shift_queues(memory: Record, ticks: int) -> None:
    """Follow a move of the whole book by `ticks`."""
    for side in range(2):
        if ticks & 1:
            swap(memory.queues[side, 0], memory.queues[side, 1])
        for parity in range(2):
            memory.queues[side, parity].level += ticks if side == ASK else -ticks
