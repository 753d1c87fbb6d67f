"""One day of one instrument's MBP-10 rows as events."""

import numpy as np

from lobgym.data.day import Day
from lobgym.data.differences import FILL, KEY, KIND, ORIGIN, RESET, SIDE, SIZE, SKIP, UPDATE, book_events
from lobgym.data.options import Options, listing
from lobgym.data.report import Drop, Report
from lobgym.data.table import ASK, BID, NANO, Columns, level_names
from lobgym.errors import LobgymError

ACTIONS = {letter: code for code, letter in enumerate("ACMRTFN")}
_UNSIGNED = 2
MBP_SIDES = {"B": BID, "A": ASK, "N": _UNSIGNED}
_TOP_OF_BOOK_FLAG, SNAPSHOT_FLAG, _GAP_FLAG = 64, 32, 4
_QUOTE_DELAY_SECONDS = 0.01
_CROSSED_SECONDS = 30
_SILENCE_SECONDS, _SILENCE_GAPS = 240, 1000


def mbp_day(rows: Columns, source: list[str], options: Options, report: Report) -> Day:
    rolled = _rolls(rows["instrument"], source)
    if (rows["flags"] & _GAP_FLAG).any():
        report.note("The feed had gaps, after which Databento marks the book as doubtful.")
    clear, trade = rows["action"] == ACTIONS["R"], rows["action"] == ACTIONS["T"]
    snapshot = (rows["flags"] & SNAPSHOT_FLAG > 0) | rolled
    roles = np.select([clear | snapshot, rows["action"] <= ACTIONS["M"]], [RESET, UPDATE], SKIP)
    keys, sizes = rows.pop("keys"), rows.pop("sizes")
    sizes[clear] = 0
    # On a trade the vendor's side is the aggressor's, and ours the one that it hits.
    sides = np.where(trade & (rows["side"] != _UNSIGNED), 1 - rows["side"], rows["side"])
    if (rows["flags"][roles == UPDATE] & _TOP_OF_BOOK_FLAG).any():
        keys, sizes = keys[:, :, :1].copy(), sizes[:, :, :1].copy()
        report.note("This publisher shows only the best quotes, so the table has one level.")
        if trade.any() and (sides[trade] == _UNSIGNED).all():
            sides[trade] = _sides_from_quotes(rows, roles, keys, sizes, np.flatnonzero(trade))
            report.note("Its trades are unsigned: those that took from a best quote were signed by it.")
    roles[trade & ~snapshot & (sides != _UNSIGNED) & (rows["size"] > 0)] = FILL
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
    columns["session"] += _pauses(columns, report)
    return Day(columns, origins, time, rows["size"], reasons, source, rows["date"][0])


def _pauses(events: Columns, report: Report) -> np.ndarray:
    """How many pauses in trading came before each event.

    MBP-10 marks no halts or breaks. They show as a book that stays crossed while an auction gathers orders,
    or as a gap far longer than the day's others.
    """
    time, crossed = events["time"], events["bid"] >= events["ask"]
    resumed, sound = np.zeros(len(time), bool), np.flatnonzero(~crossed)
    if len(sound) > 1:
        gaps = np.diff(time[sound])
        usual = np.minimum(gaps, _SILENCE_SECONDS).mean()
        crossed_for = time[sound[1:]] - time[sound[:-1] + 1]
        silent = (gaps > _SILENCE_SECONDS) & (gaps > _SILENCE_GAPS * usual)
        resumed[sound[1:]] = (crossed_for > _CROSSED_SECONDS) | silent
    if resumed.any():
        report.note(
            "Long silences and crossed books are taken as pauses in trading: their time does not count."
        )
    return np.cumsum(resumed)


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
    sides = np.full(len(trades), _UNSIGNED)
    for side, sign in ((BID, -1), (ASK, 1)):
        key = sign * rows["price"][trades]
        old_key, old_size = keys[old, side, 0], sizes[old, side, 0]
        new_size = sizes[new, side, 0]
        new_key = np.where(new_size > 0, keys[new, side, 0], np.iinfo(np.int64).max)
        taken = (new_key > old_key) | (new_size < old_size)
        sides[prompt & (old_size > 0) & (old_key <= key) & (key <= new_key) & taken] = side
    return sides


def _rolls(ids: np.ndarray, source: list[str]) -> np.ndarray:
    """A symbol such as ES.c.0 may pass to another contract at some moment, but never be two at once."""
    rolled = np.append(False, ids[1:] != ids[:-1])
    if rolled.sum() > 1:
        raise LobgymError(
            f"{source[0] if source else 'the table'} holds several instruments under one symbol "
            f"({listing({str(number) for number in np.unique(ids)})}): choose an id with --symbol (symbol=)"
        )
    return rolled
