"""The book, rebuilt order by order from a market-by-order feed, and the events that change it.

Prices here are keys that grow away from the spread: an ask's price, and minus a bid's. Two keys of opposite
sides cross if their sum is not positive.

The feed reports a trade first and removes its shares afterwards, in the same match event. Our book loses them
at the trade, and holds them as `pending` until then. What is still pending at the end of the match event,
such as an iceberg's refill, is added back, so that the two books agree again.
"""

from typing import Any, NamedTuple

import numpy as np

from lobgym.data.records import EXECUTE, MODIFY, NEW, PRINT, REMOVE, UNSIGNED
from lobgym.data.report import Drop
from lobgym.data.table import ADD, ASK, BID, CANCEL, NANO, TRADE
from lobgym.engine.compile.jit import entry, jit

ORDER = np.dtype(
    [
        ("side", "i8"),
        ("key", "i8"),
        ("size", "i8"),
        ("epoch", "i8"),  # it rests only while this is its side's: a clear need not visit every order
        ("filled", "i8"),  # shares that were filled and not yet removed
        ("due", "i8"),  # those of them that were filled in the match event `match`
        ("match", "i8"),
    ]
)
_PENDING = np.dtype([(name, "i8") for name in ("side", "key", "size", "row", "has_fills")])
_COUNTS = np.dtype(
    [("levels", "i8", 2), ("epochs", "i8", 2)]
    + [(name, "i8") for name in ("events", "pending", "spent", "match", "aggressor", "auction", "unknown")]
)
_UNKNOWN, _DEEP = int(Drop.UNKNOWN_ORDER), int(Drop.BEYOND_LEVELS)
_HIDDEN, _AUCTION = int(Drop.HIDDEN_TRADE), int(Drop.AUCTION)
_FAR = 2**61


class Feed(NamedTuple):
    """A day's records, as columns."""

    action: np.ndarray
    side: np.ndarray
    """Of the resting order, also on a trade."""
    key: np.ndarray
    size: np.ndarray
    slot: np.ndarray
    """The order's place among the orders."""
    ends: np.ndarray
    """Whether the record is the last of its match event."""
    clears: np.ndarray
    """Bit `side` is set if that side is emptied before the record."""
    silent: np.ndarray
    """Whether the record restates the book, and so is no event."""
    reasons: np.ndarray
    """Why the record is dropped if it gives no event. The rebuild refines these."""


class Events(NamedTuple):
    row: np.ndarray
    kind: np.ndarray
    side: np.ndarray
    price: np.ndarray
    size: np.ndarray
    prices: np.ndarray
    """The book after each event, by side, level and event."""
    sizes: np.ndarray


class _Book(NamedTuple):
    counts: np.ndarray
    keys: np.ndarray
    """Each side's occupied levels, the best last."""
    sizes: np.ndarray
    orders: np.ndarray
    pending: np.ndarray
    spent: np.ndarray
    """The slots of orders that were filled whole, and may never be removed."""


def rebuild(feed: Feed, resting: np.ndarray, levels: int) -> tuple[Events, np.ndarray, int]:
    """The events within `levels`, every slot's order at the end, and the count of records of unknown orders.

    The first slots are those of the orders that are `resting` at the start.
    """
    room = len(resting) + len(feed.action)
    capacity = len(feed.action) + np.count_nonzero(feed.action == MODIFY)
    while True:  # twice at most, and seldom
        orders = np.zeros(max(len(resting), feed.slot.max() + 1), ORDER)
        orders[: len(resting)] = resting
        orders["epoch"][: len(resting)] = orders["match"][: len(resting)] = 0
        keys, sizes = np.empty((2, 2, room), np.int64)
        book = _Book(np.zeros(1, _COUNTS), keys, sizes, orders, np.empty(room, _PENDING), np.empty(room, int))
        events = Events(
            *(np.empty(capacity, kind) for kind in (np.int64, np.int8, np.int8, float, np.int64)),
            *(np.empty((2, levels, capacity), kind) for kind in (float, np.int64)),
        )
        entry(_run)(feed, book, events, len(resting))
        counts = book.counts[0]
        if counts["events"] <= capacity:
            break
        capacity = counts["events"]
    orders["size"] *= orders["epoch"] == counts["epochs"][orders["side"]]
    return Events(*(column[..., : counts["events"]] for column in events)), orders, int(counts["unknown"])


def _run(feed: Feed, book: _Book, events: Events, resting: int) -> None:
    counts = book.counts[0]
    counts.match, counts.aggressor = 1, UNSIGNED
    for slot in range(resting):
        order = book.orders[slot]
        _change(book, order.side, order.key, order.size)
        _watch(book, slot)
    for row in range(len(feed.action)):
        for side in range(2):
            if feed.clears[row] >> side & 1:
                counts.levels[side] = 0
                counts.epochs[side] += 1
                for place in range(counts.pending):
                    book.pending[place].size *= book.pending[place].side != side
        if feed.action[row] <= MODIFY:
            _update(feed, book, events, row)
        elif feed.action[row] == PRINT:
            _trade(feed, book, events, row)
        elif feed.action[row] == EXECUTE:
            _fill(feed, book, row)
        if feed.ends[row]:
            for place in range(counts.pending):
                left = book.pending[place]
                _apply(feed, book, events, (left.row, ADD, left.side, left.key, left.size), left.size)
            counts.pending, counts.aggressor, counts.auction = 0, UNSIGNED, 0
            counts.match += 1


@jit
def _update(feed: Feed, book: _Book, events: Events, row: int) -> None:
    """An add, a cancel or a modify: the order loses shares at its old price, and gains some at its new."""
    counts, order = book.counts[0], book.orders[feed.slot[row]]
    action, side, key, size = feed.action[row], feed.side[row], feed.key[row], feed.size[row]
    held = _resting(book, order)
    if not held and action != NEW:
        counts.unknown += 1
        feed.reasons[row] = _UNKNOWN
    if action == REMOVE:
        side, key, size = order.side, order.key, max(held - size, 0)
    kept = min(held, size) if side == order.side and key == order.key else 0
    if held > kept:
        _remove(feed, book, events, row, order, held - kept)
    order.filled = max(order.filled - (held - kept), 0) if action == REMOVE else 0
    order.size = size
    if size > kept:
        order.side, order.key, order.epoch = side, key, counts.epochs[side]
        _add(feed, book, events, row, size - kept)


@jit
def _remove(feed: Feed, book: _Book, events: Events, row: int, order: Any, size: int) -> None:
    counts = book.counts[0]
    executed = min(size, order.due) if order.match == counts.match else 0
    order.due -= executed
    place, gone = _pending_at(book, order.side, order.key), 0
    if place < counts.pending:
        level = book.pending[place]
        # Where fills name the orders that traded, another's removal is a cancellation: a self-match, say.
        gone = min(executed if level.has_fills else size, level.size)
        gone = max(gone, size - _queue(book, order.side, order.key))
        level.size -= gone
    if counts.auction:
        feed.reasons[row], executed = _AUCTION, size
    if executed > gone:  # by a trade that is no event
        _change(book, order.side, order.key, gone - executed)
    cancelled = size - max(executed, gone)
    _apply(feed, book, events, (row, CANCEL, order.side, order.key, cancelled), -cancelled)


@jit
def _add(feed: Feed, book: _Book, events: Events, row: int, size: int) -> None:
    side, key = feed.side[row], feed.key[row]
    if min(key, _best(book, side)) + _best(book, 1 - side) <= 0 and not feed.silent[row]:
        _evict(feed, book, events, row)
        if key + _best(book, 1 - side) <= 0:  # the rest of the match event may uncross it
            _hold(book, side, key, size, row)
            return
    _apply(feed, book, events, (row, ADD, side, key, size), size)


@jit
def _trade(feed: Feed, book: _Book, events: Events, row: int) -> None:
    counts, side, key, size = book.counts[0], feed.side[row], feed.key[row], feed.size[row]
    if side == UNSIGNED:
        counts.aggressor = UNSIGNED
        if _best(book, BID) + _best(book, ASK) <= 0:
            feed.reasons[row], counts.auction = _AUCTION, 1
        return
    counts.aggressor = 1 - side
    unknown, fill = 0, row + 1  # shares of orders that our book never had
    while fill < len(feed.action) and feed.action[fill] == EXECUTE:
        if feed.side[fill] == side and not _resting(book, book.orders[feed.slot[fill]]):
            unknown += feed.size[fill]
        fill += 1
    queue = _queue(book, side, key)
    if not queue and _pending_at(book, side, key) == counts.pending:
        feed.reasons[row] = _UNKNOWN if unknown else _HIDDEN
        return
    taken = min(max(size - unknown, 0), queue)
    _hold(book, side, key, taken, row)
    _apply(feed, book, events, (row, TRADE, side, key, size), -taken)


@jit
def _fill(feed: Feed, book: _Book, row: int) -> None:
    counts, order = book.counts[0], book.orders[feed.slot[row]]
    # An order that was repriced to trade has a fill too, but it left its old queue as a cancellation does.
    if _resting(book, order) and order.side != counts.aggressor:
        order.due = feed.size[row] + (order.due if order.match == counts.match else 0)
        order.filled += feed.size[row]
        order.match = counts.match
        _watch(book, feed.slot[row])
        place = _pending_at(book, order.side, order.key)
        if place < counts.pending:
            book.pending[place].has_fills = 1


@jit
def _watch(book: _Book, slot: int) -> None:
    if book.orders[slot].filled >= book.orders[slot].size:
        book.spent[book.counts[0].spent] = slot
        book.counts[0].spent += 1


@jit
def _evict(feed: Feed, book: _Book, events: Events, row: int) -> None:
    """Cancel the crossed orders that were filled whole but never removed: they would stay crossed all day."""
    counts, watched = book.counts[0], book.counts[0].spent
    counts.spent = 0
    for place in range(watched):
        order = book.orders[book.spent[place]]
        if not 0 < _resting(book, order) <= order.filled:
            continue
        opposite = _best(book, 1 - order.side)
        if order.side != feed.side[row]:
            opposite = min(opposite, feed.key[row])
        if order.key + opposite <= 0 and order.match != counts.match:
            _remove(feed, book, events, row, order, order.size)
            order.size = 0
        else:
            _watch(book, book.spent[place])


@jit
def _resting(book: _Book, order: Any) -> int:
    return order.size if order.epoch == book.counts[0].epochs[order.side] else 0


@jit
def _best(book: _Book, side: int) -> int:
    used = book.counts[0].levels[side]
    return book.keys[side, used - 1] if used else _FAR


@jit
def _pending_at(book: _Book, side: int, key: int) -> int:
    """The level's place among the pending ones, or their count."""
    for place in range(book.counts[0].pending):
        if book.pending[place].key == key and book.pending[place].side == side:
            return place
    return book.counts[0].pending


@jit
def _hold(book: _Book, side: int, key: int, size: int, row: int) -> None:
    place = _pending_at(book, side, key)
    level = book.pending[place]
    if place == book.counts[0].pending:
        level.side, level.key, level.size, level.has_fills = side, key, 0, 0
        book.counts[0].pending += 1
    level.size += size
    level.row = row


@jit
def _place(book: _Book, side: int, key: int) -> int:
    """How many levels lie behind `key`."""
    low, high = 0, book.counts[0].levels[side]
    while low < high:
        middle = (low + high) // 2
        if book.keys[side, middle] > key:
            low = middle + 1
        else:
            high = middle
    return low


@jit
def _queue(book: _Book, side: int, key: int) -> int:
    place = _place(book, side, key)
    if place < book.counts[0].levels[side] and book.keys[side, place] == key:
        return book.sizes[side, place]
    return 0


@jit
def _change(book: _Book, side: int, key: int, shares: int) -> int:
    """Add `shares` to a level, and return how many levels are better."""
    keys, sizes, levels = book.keys, book.sizes, book.counts[0].levels
    place = _place(book, side, key)
    if place == levels[side] or keys[side, place] != key:
        for moved in range(levels[side], place, -1):
            keys[side, moved], sizes[side, moved] = keys[side, moved - 1], sizes[side, moved - 1]
        keys[side, place], sizes[side, place] = key, 0
        levels[side] += 1
    better = levels[side] - 1 - place
    sizes[side, place] += shares
    if not sizes[side, place]:
        levels[side] -= 1
        for moved in range(place, levels[side]):
            keys[side, moved], sizes[side, moved] = keys[side, moved + 1], sizes[side, moved + 1]
    return better


@jit
def _apply(feed: Feed, book: _Book, events: Events, event: tuple, shares: int) -> None:
    """Change the event's level by `shares`, and write the event down if it is within view."""
    row, kind, side, key, size = event
    if not size:
        return
    counts, depth = book.counts[0], events.prices.shape[1]
    better = _change(book, side, key, shares)
    if feed.silent[row]:
        return
    if better >= depth:
        feed.reasons[row] = _DEEP
        return
    at = counts.events
    counts.events += 1
    if at >= len(events.row):
        return
    events.row[at], events.kind[at], events.side[at], events.size[at] = row, kind, side, size
    events.price[at] = (-key if side == BID else key) / NANO
    for shown in range(2):
        sign = -1 if shown == BID else 1
        for level in range(depth):
            place = counts.levels[shown] - 1 - level
            events.prices[shown, level, at] = sign * book.keys[shown, place] / NANO if place >= 0 else np.nan
            events.sizes[shown, level, at] = book.sizes[shown, place] if place >= 0 else 0
