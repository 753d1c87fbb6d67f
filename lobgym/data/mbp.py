"""One day of one instrument's MBP-10 or MBP-1 rows as events."""

import numpy as np

from lobgym.data.day import Day
from lobgym.data.differences import FILL, KEY, KIND, ORIGIN, RESET, SIDE, SIZE, SKIP, UPDATE, book_events
from lobgym.data.options import Options
from lobgym.data.records import (
    CLEAR,
    MODIFY,
    PRINT,
    SNAPSHOT_FLAG,
    TOP_OF_BOOK_FLAG,
    UNSIGNED,
    pauses,
    resting_sides,
    rolls,
)
from lobgym.data.report import Drop, Report
from lobgym.data.table import ASK, BID, NANO, Columns, level_names

_QUOTE_DELAY_SECONDS = 0.01


def mbp_day(rows: Columns, source: list[str], options: Options, report: Report) -> Day:
    rolled = rolls(rows["instrument"], source)
    clear, trade = rows["action"] == CLEAR, rows["action"] == PRINT
    snapshot = (rows["flags"] & SNAPSHOT_FLAG > 0) | rolled
    roles = np.select([clear | snapshot, rows["action"] <= MODIFY], [RESET, UPDATE], SKIP)
    keys, sizes = rows.pop("keys"), rows.pop("sizes")
    sizes[clear] = 0
    sides = resting_sides(rows)
    if (rows["flags"][roles == UPDATE] & TOP_OF_BOOK_FLAG).any():
        keys, sizes = keys[:, :, :1].copy(), sizes[:, :, :1].copy()
        report.note("This publisher shows only the best quotes, so the table has one level.")
        if trade.any() and (sides[trade] == UNSIGNED).all():
            sides[trade] = _sides_from_quotes(rows, roles, keys, sizes, np.flatnonzero(trade))
            report.note("Its trades are unsigned: those that took from a best quote were signed by it.")
    roles[trade & ~snapshot & (sides != UNSIGNED) & (rows["size"] > 0)] = FILL
    reasons = np.select(
        [clear, snapshot, trade & (roles != FILL)],
        [Drop.BOOK_CLEAR, Drop.SNAPSHOT, Drop.UNSIGNED_TRADE],
        Drop.NO_NEW_EVENT,
    ).astype(np.int8)

    orders = np.column_stack([sides, np.where(sides == BID, -rows["price"], rows["price"]), rows["size"]])
    events, book_keys, book_sizes = book_events(roles, orders, keys, sizes, options.depth(keys.shape[2]))
    del keys, sizes
    origins = events[ORIGIN]
    if roles[first := int(np.argmax(roles != SKIP))] == UPDATE:
        reasons[first] = Drop.SNAPSHOT  # there is no book to compare it with
    reasons[origins] = 0
    time = np.maximum.accumulate(rows["time"])  # time repeats when daylight saving ends
    columns = {
        "time": time[origins],
        "kind": events[KIND].astype(np.int8),
        "side": events[SIDE].astype(np.int8),
        "price": np.where(events[SIDE] == BID, -events[KEY], events[KEY]) / NANO,
        "size": events[SIZE],
        "own": np.zeros(len(origins), bool),
        "session": np.cumsum(clear | rolled)[origins],
        **_book_columns(book_keys, book_sizes),
    }
    columns["session"] += pauses(columns, report)
    return Day(columns, origins, time, rows["size"] * trade, reasons, source, rows["date"][0])


def _book_columns(keys: np.ndarray, sizes: np.ndarray) -> Columns:
    columns = {}
    for level in range(keys.shape[1]):
        names = level_names(level + 1)
        for side, sign in ((BID, -1), (ASK, 1)):
            prices = keys[side, level].view(float)  # in place: a day's books are most of our memory
            prices[:] = np.where(sizes[side, level] > 0, sign * keys[side, level] / NANO, np.nan)
            columns[names[side]], columns[names[2 + side]] = prices, sizes[side, level]
    return columns


def _sides_from_quotes(
    rows: Columns, roles: np.ndarray, keys: np.ndarray, sizes: np.ndarray, trades: np.ndarray
) -> np.ndarray:
    """The side of the best quote that a trade hit, if it then shrank or emptied. Other trades were hidden."""
    books = np.flatnonzero(roles != SKIP)
    place = np.searchsorted(books, trades)
    old, new = books[np.maximum(place - 1, 0)], books[np.minimum(place, len(books) - 1)]
    prompt = (
        (old < trades) & (trades < new) & (rows["time"][new] - rows["time"][trades] < _QUOTE_DELAY_SECONDS)
    )
    sides = np.full(len(trades), UNSIGNED)
    for side, sign in ((BID, -1), (ASK, 1)):
        key = sign * rows["price"][trades]
        old_key, old_size = keys[old, side, 0], sizes[old, side, 0]
        new_size = sizes[new, side, 0]
        new_key = np.where(new_size > 0, keys[new, side, 0], np.iinfo(np.int64).max)
        taken = (new_key > old_key) | (new_size < old_size)
        sides[prompt & (old_size > 0) & (old_key <= key) & (key <= new_key) & taken] = side
    return sides
