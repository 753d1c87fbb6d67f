"""Events from a market-by-price feed: the difference between successive books, net of trades.

Prices here are keys that grow away from the spread: an ask's price, and minus a bid's. Books have the shape
(row, side, level), and a missing level has size 0.
"""

from typing import Any

import numpy as np

from lobgym.data.table import ADD, ASK, BID, CANCEL, TRADE
from lobgym.engine.compile.jit import entry, jit

# What a row does. An UPDATE carries the book after it; a FILL is a trade that a later update will show.
SKIP, UPDATE, FILL, RESET = range(4)
ORIGIN, KIND, SIDE, KEY, SIZE = range(5)
_KEY, _HELD, _WANTED = range(3)
_FAR = 2**62


def book_events(
    roles: np.ndarray, trades: np.ndarray, keys: np.ndarray, sizes: np.ndarray, levels: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The events (a row each for ORIGIN to SIZE), and the keys and sizes (side, level, event) after each.

    `trades` has each row's side, key and size, of which only a FILL's are used.
    """
    ladder = np.zeros((2, 2 * keys.shape[2] + _longest_sweep(roles), 3), np.int64)
    used, reach = np.zeros((2, 2), np.int64)
    capacity = 0
    for _ in range(2):  # the first pass only counts
        events = np.empty((5, capacity), np.int64)
        books = np.zeros((2, 2, levels, capacity), np.int64)
        capacity = entry(_derive)(roles, trades, keys, sizes, ladder, used, reach, events, books)
    return events, books[0], books[1]


def _longest_sweep(roles: np.ndarray) -> int:
    spans = np.cumsum((roles == UPDATE) | (roles == RESET))
    return int(np.bincount(spans[roles == FILL], minlength=1).max())


def _derive(
    roles: np.ndarray,
    trades: np.ndarray,
    keys: np.ndarray,
    sizes: np.ndarray,
    ladder: np.ndarray,
    used: np.ndarray,
    reach: np.ndarray,
    events: np.ndarray,
    books: np.ndarray,
) -> int:
    count: Any = np.int64(0)  # as a literal 0 it would compile `_emit` twice
    old = 0
    while old < len(roles) and roles[old] == SKIP:
        old += 1
    while old < len(roles):
        new = old + 1
        while new < len(roles) and roles[new] in (SKIP, FILL):
            new += 1
        compared = new if new < len(roles) and roles[new] == UPDATE else -1
        for side in range(2):
            reach[side] = _load(ladder, used, side, keys, sizes, old, compared)
        for row in range(old, new):
            side, key, size = trades[row]
            if roles[row] == FILL and key > reach[side]:  # the queue existed beyond the visible levels
                ladder[side, _place(ladder, used, side, key), _HELD] += size
        for row in range(old, new):
            if roles[row] == FILL:
                side, key, size = trades[row]
                queue = ladder[side, _place(ladder, used, side, key)]
                queue[_HELD] = max(queue[_HELD] - size, 0)
                count = _emit(events, books, count, ladder, used, (row, TRADE, side, key, size))
        # Cancels first, so that a replaced order never crosses the book. Each event shows in its own book.
        for kind in (CANCEL, ADD):
            for side in (BID, ASK):
                for step in range(used[side]):
                    queue = ladder[side, step if kind == CANCEL else used[side] - 1 - step]
                    size = (queue[_WANTED] - queue[_HELD]) * (1 if kind == ADD else -1)
                    if queue[_WANTED] >= 0 and size > 0:
                        queue[_HELD] = queue[_WANTED]
                        count = _emit(
                            events, books, count, ladder, used, (new, kind, side, queue[_KEY], size)
                        )
        old = new
    return int(count)


@jit
def _load(
    ladder: np.ndarray, used: np.ndarray, side: int, keys: np.ndarray, sizes: np.ndarray, old: int, new: int
) -> int:
    """Merge one side of two books into the ladder, and return the old book's deepest visible key."""
    used[side] = 0
    old_reach = keys[old, side, -1] if sizes[old, side, -1] else _FAR
    new_reach = -_FAR if new < 0 else keys[new, side, -1] if sizes[new, side, -1] else _FAR
    for level in range(keys.shape[2]):
        key = keys[old, side, level]
        if sizes[old, side, level]:
            queue = ladder[side, _place(ladder, used, side, key)]
            queue[_HELD], queue[_WANTED] = sizes[old, side, level], 0 if key <= new_reach else -1
    for level in range(keys.shape[2] if new >= 0 else 0):
        key = keys[new, side, level]
        if sizes[new, side, level]:
            queue = ladder[side, _place(ladder, used, side, key)]
            queue[_WANTED] = sizes[new, side, level]
            if key > old_reach:  # the level became visible: no order arrived
                queue[_HELD] = queue[_WANTED]
    return old_reach


@jit
def _place(ladder: np.ndarray, used: np.ndarray, side: int, key: int) -> int:
    """The index of `key` in the ladder. A new key is inserted, empty and with no wanted size."""
    place = used[side]
    while place and ladder[side, place - 1, _KEY] >= key:
        place -= 1
    if place == used[side] or ladder[side, place, _KEY] != key:
        for moved in range(used[side], place, -1):
            for field in range(3):
                ladder[side, moved, field] = ladder[side, moved - 1, field]
        ladder[side, place, _KEY], ladder[side, place, _HELD], ladder[side, place, _WANTED] = key, 0, -1
        used[side] += 1
    return place


@jit
def _emit(
    events: np.ndarray, books: np.ndarray, count: int, ladder: np.ndarray, used: np.ndarray, event: tuple
) -> int:
    if count < events.shape[1]:
        for field in range(5):
            events[field, count] = event[field]
        for side in range(2):
            level = 0
            for place in range(used[side]):
                if ladder[side, place, _HELD] and level < books.shape[2]:
                    books[0, side, level, count] = ladder[side, place, _KEY]
                    books[1, side, level, count] = ladder[side, place, _HELD]
                    level += 1
    return count + 1
