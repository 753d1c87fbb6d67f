"""A session of data in the form that the kernel plays: each event, and the queues that it changed.

Prices are the engine's levels: ticks for an ask, and minus that for a bid.
"""

from typing import Any

import numpy as np

from lobgym.engine.compile.jit import entry, inline, jit
from lobgym.engine.rng import Record
from lobgym.engine.state import ADD, ASK, BID, RING_MASK, TRADE

EVENT = np.dtype(
    [
        ("time", "f8"),  # on the replay's clock
        ("size", "i8"),
        ("end", "u4"),  # its changes run from the last event's `end` to here
        ("level", "i4"),
        ("edge", "i4", (2,)),  # the deepest recorded level after it
        ("kind", "i1"),
        ("side", "i1"),
        ("last_move", "i1"),  # of the mid, up to and with this event
        ("plain", "?"),  # an add or cancel that resizes its own queue and no more, so it lists no change
        ("opens", "?"),  # a session
        ("whole", "?"),  # its changes list the whole book, so playing can start here
    ],
    align=True,
)
CHANGE = np.dtype([("size", "i8"), ("level", "i4"), ("side", "i4")], align=True)  # a queue's new size

_EVENTS_PER_WHOLE_BOOK = 256


def encode(events: np.ndarray, levels: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Complete a session's `events` and return their changes.

    `levels` and `sizes` are the book after each event, by (event, side, rank). A missing level has size 0.
    The first book has both sides.
    """
    events["opens"][0] = events["whole"][::_EVENTS_PER_WHOLE_BOOK] = True
    changes = np.zeros(len(events) // 2, CHANGE)
    while (count := entry(_encode)(events, levels, sizes, changes)) > len(changes):
        changes = np.zeros(count, CHANGE)
    return changes[:count].copy()


def _encode(events: np.ndarray, levels: np.ndarray, sizes: np.ndarray, changes: np.ndarray) -> int:
    count, last_move, mid = 0, 1, levels[0, ASK, 0] - levels[0, BID, 0]
    for row in range(len(events)):
        event, last = events[row], max(row - 1, 0)
        first, resized, same_edges = count, False, True
        if sizes[row, BID, 0] and sizes[row, ASK, 0] and levels[row, ASK, 0] - levels[row, BID, 0] != mid:
            last_move = np.sign(levels[row, ASK, 0] - levels[row, BID, 0] - mid)
            mid = levels[row, ASK, 0] - levels[row, BID, 0]
        for side in range(2):
            edge = event.edge[side] = _edge(events, levels, sizes, row, side)
            old_edge = events[last].edge[side]
            same_edges &= edge == old_edge
            # Emptied queues come first, as a new one may need the same place in the engine's ring.
            for rank in range(levels.shape[2]):
                level = levels[last, side, rank]
                seen = sizes[last, side, rank] > 0 and level <= min(edge, old_edge)
                if seen and _size_at(levels, sizes, row, side, level, rank) == 0:
                    count = _add(changes, count, side, level, 0)
            for rank in range(levels.shape[2]):
                level, size = levels[row, side, rank], sizes[row, side, rank]
                if size == 0 or level > edge:
                    continue
                traded = event.kind == TRADE and event.side == side and event.level == level
                listed = event.whole or traded or level > old_edge
                growth = size - _size_at(levels, sizes, last, side, level, rank)
                if listed or growth:
                    count = _add(changes, count, side, level, size)
                    resized = event.side == side and event.level == level and growth == signed_size(event)
        event.plain = (
            resized and same_edges and count == first + 1 and event.kind != TRADE and not event.whole
        )
        count -= event.plain
        event.end, event.last_move = count, last_move
    return count


@inline
def signed_size(event: Record) -> Any:
    """Of an add or a cancel."""
    return event.size if event.kind == ADD else -event.size


@jit
def _edge(events: np.ndarray, levels: np.ndarray, sizes: np.ndarray, row: int, side: int) -> int:
    shown = 0
    while shown < levels.shape[2] and sizes[row, side, shown]:
        shown += 1
    if shown == 0:  # known to be empty as far as it reached, and up to the other side
        edge = events[row - 1].edge[side]
        return max(edge, -levels[row, 1 - side, 0]) if sizes[row, 1 - side, 0] else edge
    edge = levels[row, side, shown - 1]
    if shown < levels.shape[2] and events[row].side == side:  # a last queue that empties stays in view
        edge = max(edge, events[row].level)
    return min(edge, levels[row, side, 0] + RING_MASK)


@inline
def _size_at(levels: np.ndarray, sizes: np.ndarray, row: int, side: int, level: int, likely: int) -> Any:
    if levels[row, side, likely] == level:
        return sizes[row, side, likely]
    for rank in range(levels.shape[2]):
        if levels[row, side, rank] == level:
            return sizes[row, side, rank]
    return 0


@inline
def _add(changes: np.ndarray, count: int, side: int, level: int, size: int) -> int:
    if count < len(changes):
        change = changes[count]
        change.side, change.level, change.size = side, level, size
    return count + 1
