"""One instrument's MBO rows as events, a day at a time."""

import warnings

import numpy as np
import pandas as pd

from lobgym.data.day import Day
from lobgym.data.mbp import mbp_day
from lobgym.data.options import Options
from lobgym.data.rebuild import ORDER, Feed, rebuild
from lobgym.data.records import (
    CLEAR,
    EXECUTE,
    LAST_FLAG,
    MODIFY,
    NEW,
    NOTHING,
    PRINT,
    REMOVE,
    SNAPSHOT_FLAG,
    TOP_OF_BOOK_FLAG,
    UNSIGNED,
    pauses,
    resting_sides,
    rolls,
)
from lobgym.data.report import Drop, Report
from lobgym.data.table import ASK, BID, TRADE, Columns, level_names
from lobgym.errors import LobgymError

_USUAL_LEVELS, _MOST_LEVELS = 10, 200
_MATCH_SECONDS = 0.01  # no match event has a longer gap
_BOTH_SIDES = 1 << BID | 1 << ASK


class OrderFeed:
    """The book of one file, which lasts from one day to the next."""

    def __init__(self, source: list[str], options: Options, report: Report) -> None:
        self.source, self.options, self.report = source, options, report
        self.levels = options.levels or _USUAL_LEVELS
        if self.levels > _MOST_LEVELS:
            raise LobgymError(f"levels must be at most {_MOST_LEVELS} for MBO data, not {self.levels}")
        self._ids, self._orders = np.empty(0, np.int64), np.empty(0, ORDER)
        self._quotes = np.zeros((2, 2), np.int64)  # each side's key and size, on a feed of best quotes
        self._instrument: int | None = None
        self._complete: bool | None = None

    def day(self, rows: Columns) -> Day:
        action, flags = rows["action"], rows["flags"]
        snapshot, rolled = flags & SNAPSHOT_FLAG > 0, rolls(rows["instrument"], self.source)
        rolled[0] = self._instrument not in (None, rows["instrument"][0])
        self._instrument = rows["instrument"][-1]
        # Older files have no clear before their snapshot.
        cleared = (action == CLEAR) | rolled | (snapshot & ~np.append(False, snapshot[:-1]))
        if not (flags & LAST_FLAG).any():
            flags |= LAST_FLAG
        rows["time"] = np.maximum.accumulate(rows["time"])  # time repeats when daylight saving ends
        updates = action <= MODIFY
        if updates.any() and (flags[updates] & TOP_OF_BOOK_FLAG).all():
            return mbp_day(self._with_quotes(rows, cleared), self.source, self.options, self.report)
        if self._complete is None and (changes := updates | cleared).any():
            self._complete = bool(cleared[changes.argmax()])
        return self._rebuilt(rows, snapshot, cleared)

    def _rebuilt(self, rows: Columns, snapshot: np.ndarray, cleared: np.ndarray) -> Day:
        action, size, sides, ends = rows["action"], rows["size"], resting_sides(rows), _match_ends(rows)
        trade, placed = action == PRINT, (action == NEW) | (action == MODIFY)
        quote = placed & (rows["flags"] & TOP_OF_BOOK_FLAG > 0) & (sides != UNSIGNED)
        unpriced = placed & ((size == 0) | (sides == UNSIGNED))
        match = np.cumsum(ends) - ends
        has_trade = np.zeros(match[-1] + 1, bool)
        has_trade[match[trade]] = True
        lone_fill = (action == EXECUTE) & ~has_trade[match]
        reasons = np.full(len(action), Drop.NO_NEW_EVENT, np.int8)
        reasons[trade] = Drop.UNSIGNED_TRADE
        reasons[lone_fill] = Drop.FILL_WITHOUT_TRADE
        reasons[snapshot | quote] = Drop.SNAPSHOT
        reasons[unpriced & ~quote] = Drop.UNPRICED_ORDER
        reasons[action == CLEAR] = Drop.BOOK_CLEAR
        slots, ids = pd.factorize(np.concatenate([self._ids, rows["order_id"]]))
        feed = Feed(
            action,
            sides.astype(np.int64),  # as in the orders, so that each helper is compiled once
            np.where(sides == BID, -rows["price"], rows["price"]),
            size * ~unpriced,
            slots[len(self._ids) :],
            ends,
            (cleared * np.int8(_BOTH_SIDES) | quote << sides).astype(np.int8),
            snapshot | quote,
            reasons,
        )
        events, orders, unknown = rebuild(feed, self._orders, self.levels)
        self._ids, self._orders = ids[orders["size"] > 0], orders[orders["size"] > 0]
        self._report_gaps(unknown)
        if self._complete:  # then a trade with an order that was never added is with a hidden one
            reasons[trade & (reasons == Drop.UNKNOWN_ORDER)] = Drop.HIDDEN_TRADE
        reasons[events.row] = 0
        columns = {
            "time": np.maximum.accumulate(rows["time"][events.row]),
            **{name: getattr(events, name) for name in ("kind", "side", "price", "size")},
            "own": np.zeros(len(events.row), bool),
            "session": np.cumsum(cleared)[events.row],
        }
        for level in range(self.levels):
            book = (*events.prices[:, level], *events.sizes[:, level])
            columns.update(zip(level_names(level + 1), book, strict=True))
        columns["session"] += pauses(columns, self.report)
        auctions = np.searchsorted(events.row, np.flatnonzero(trade & (reasons == Drop.AUCTION)))
        reasons[events.row[_pre_open(columns, auctions)]] = Drop.PRE_OPEN
        volume = size * (trade | lone_fill)
        return Day(columns, events.row, rows["time"], volume, reasons, self.source, rows["date"][0])

    def _report_gaps(self, unknown: int) -> None:
        name = self.source[0] if self.source else "The table"
        if self._complete is False:
            text = (
                f"{name} does not begin with a snapshot, so the rebuilt book is incomplete: it lacks the "
                "orders that rested before. Queues are too short and spreads too wide, most of all at first. "
                "Request the data from 00:00 UTC, or skip the first minutes with --start (start=)."
            )
            if unknown:
                warnings.warn(text, stacklevel=2)
            self.report.note(text)
        elif unknown:
            self.report.note(f"{name} changes orders that are not in the book, which may be incomplete.")
        if self.report.dropped[Drop.DAMAGED.key]:
            self.report.note("A skipped MBO row can leave an order out of the book, or in it for too long.")

    def _with_quotes(self, rows: Columns, cleared: np.ndarray) -> Columns:
        """The rows as MBP-1, for a publisher whose every record replaces one side's best quote."""
        action, count = rows["action"], len(rows["action"])
        rows["keys"], rows["sizes"] = np.zeros((2, count, 2, 1), np.int64)
        update = action <= MODIFY
        for side, sign in ((BID, -1), (ASK, 1)):
            quoted = update & (rows["side"] == side)
            latest = np.maximum.accumulate(np.where(quoted | cleared, np.arange(1, count + 1), 0))
            keys = np.append(self._quotes[side, 0], sign * rows["price"])[latest]
            sizes = np.append(self._quotes[side, 1], rows["size"] * (quoted & (action != REMOVE)))[latest]
            rows["keys"][:, side, 0], rows["sizes"][:, side, 0] = keys, sizes
            self._quotes[side] = keys[-1], sizes[-1]
        # The two halves of a quote may cross until both have come.
        halves = update[:-1] & update[1:] & (rows["flags"][:-1] & LAST_FLAG == 0) & ~_match_ends(rows)[:-1]
        action[:-1][halves & (rows["side"][:-1] != rows["side"][1:])] = NOTHING
        return rows


def _pre_open(events: Columns, auctions: np.ndarray) -> np.ndarray:
    """The uncrossed events of the sessions without a trade that lead up to an auction."""
    session, sound = events["session"], ~(events["bid"] >= events["ask"])
    early = np.zeros(len(session), bool)
    for auction in np.unique(auctions):
        opened = session[auction:][sound[auction:]][:1].min(initial=np.iinfo(np.int64).max)
        traded = session[:auction][events["kind"][:auction] == TRADE].max(initial=-1)
        early |= (traded < session) & (session < opened)
    return early & sound


def _match_ends(rows: Columns) -> np.ndarray:
    """Whether each record is the last of its match event. Some venues flag a trade and its fill as last."""
    action, ids, gap = rows["action"], rows["order_id"], np.diff(rows["time"])
    open_ended = rows["flags"][:-1] & LAST_FLAG == 0
    fill_follows = (action[:-1] >= PRINT) & (action[1:] == EXECUTE)
    removal_follows = (action[:-1] == EXECUTE) & (ids[:-1] == ids[1:])
    goes_on = (gap == 0) | ((gap < _MATCH_SECONDS) & (open_ended | fill_follows | removal_follows))
    return np.append(~goes_on, True)
