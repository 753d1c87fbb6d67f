"""Databento MBO, MBP-10 and MBP-1 in any encoding: from cells to one instrument's rows, a day at a time."""

import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from lobgym.data.clock import unix_unit
from lobgym.data.day import Day, refuse_disorder
from lobgym.data.mbo import OrderFeed
from lobgym.data.mbp import mbp_day
from lobgym.data.options import Options
from lobgym.data.records import (
    ACTIONS,
    GAP_FLAG,
    MBO,
    MBP1,
    MBP10,
    MODIFY,
    PRINT,
    RECORD_SIDES,
    REMOVE,
    SCHEMAS,
    SNAPSHOT_FLAG,
)
from lobgym.data.report import Report
from lobgym.data.rows import Rows
from lobgym.data.selection import Selection, by_date, undamaged
from lobgym.data.table import NANO, SIDES, Columns
from lobgym.data.unread import not_read, other_schema, other_table
from lobgym.errors import LobgymError

_NEW_YORK = "America/New_York"
# Up to 102, every other publisher is a venue for US stocks or their options.
_LAST_KNOWN_PUBLISHER = 102
_FUTURES_ZONES = {
    1: "America/Chicago",
    **dict.fromkeys((57, 84, 99, 100), "Europe/London"),
    **dict.fromkeys((58, 85), "Europe/Amsterdam"),
    **dict.fromkeys((97, 98), _NEW_YORK),
    **dict.fromkeys((101, 102), "Europe/Berlin"),
}
_UNDEFINED_PRICE = 9e18
_CLOCK_SLACK = NANO  # a venue's gateways do not stamp in perfect order


def is_databento(names: Sequence[str]) -> bool:
    return "kind" not in names and bool({"ts_event", "ts_recv", "bid_px_00"} & {*names})


def databento_columns(source: str, names: Sequence[str]) -> tuple[list[str], list[str]]:
    """The columns to read as numbers, and as text."""
    book = _book_names(names)
    if not book and "order_id" not in names:
        if "open" in names:
            raise other_table(source, names)
        what = "trades" if "action" in names else "data"
        raise not_read(source, f"Databento {what} without a book (no order_id, nor bid_px_00 to ask_sz_00)")
    if "action" not in names and book:
        raise not_read(
            source, "quotes without the column action, as in Databento's schemas bbo-1s and bbo-1m"
        )
    if missing := [name for name in ("ts_event", "action", "side", "price", "size") if name not in names]:
        schema = "mbp-10 and mbp-1" if book else "mbo"
        raise LobgymError(f"{source} lacks these columns of Databento's {schema}: {', '.join(missing)}")
    numbers = ("price", "size", "rtype", "flags", "publisher_id", "instrument_id", *book)
    texts = ("ts_event", "ts_recv", "action", "side", "symbol", *(() if book else ("order_id",)))
    return [name for name in numbers if name in names], [name for name in texts if name in names]


def databento_days(
    batches: Iterable[Rows], source: list[str], options: Options, report: Report
) -> Iterator[Day]:
    feed = _Feed(options, report)
    orders = None
    for columns in by_date(filter(None, map(feed.convert, batches))):
        if (columns["flags"] & GAP_FLAG).any():
            report.note("The feed had gaps, after which Databento marks the book as doubtful.")
        if "order_id" in columns:
            orders = orders or OrderFeed(source, options, report)
            day = orders.day(columns)
        else:
            day = mbp_day(columns, source, options, report)
        columns.clear()
        day.symbol = feed.selection.symbol
        day.us_hours = feed.is_us_stock and feed.zone == _NEW_YORK
        day.usual_tick_size = 0.01 if feed.is_us_stock else None
        yield day
        del day
    if feed.actions == {"T"}:
        raise not_read(source[0] if source else "the table", "only trades, as Databento's schema tbbo does")


def _book_names(names: Iterable[str]) -> list[str]:
    found: list[str] = []
    for level in range(10):
        wanted = [f"{side}_{field}_{level:02}" for field in ("px", "sz") for side in SIDES]
        if not {*wanted} <= {*names}:
            break
        found += wanted
    return found


def _nanoseconds(rows: Rows, name: str) -> np.ndarray:
    """A column of times. If it begins and ends in another unit, that is no damaged cell."""
    if pa.types.is_timestamp(rows.cells[name].type):
        return rows.nanoseconds(name)
    ends = [str(rows.cells[name][place].as_py()).replace(",", ".") for place in (0, -1)]
    units = {
        unix_unit(float(end)) if re.fullmatch(r"\d+(\.\d*)?([eE]\+?\d+)?", end) else None for end in ends
    }
    if len(units) == 1 and (unit := units.pop()) not in (None, "nanoseconds"):
        raise LobgymError(
            f"{rows.source}, column {name}: the times look like {unit} since 1970, but Databento's are "
            "nanoseconds. Convert the column to nanoseconds or to datetimes."
        )
    return rows.nanoseconds(name)


class _Feed:
    """State carried from one batch of a file to the next: the instrument, the price scale and the clock."""

    def __init__(self, options: Options, report: Report) -> None:
        self.options, self.report = options, report
        self.selection = Selection(options, report)
        self.scale = 0
        self.actions: set[str] = set()
        self.latest = dict.fromkeys(("stamp", "order", "line"), 0)

    @property
    def is_us_stock(self) -> bool:
        publisher = self.selection.publisher or 0
        return 0 < publisher <= _LAST_KNOWN_PUBLISHER and publisher not in _FUTURES_ZONES

    @property
    def zone(self) -> str:
        known = _NEW_YORK if self.is_us_stock else _FUTURES_ZONES.get(self.selection.publisher or 0)
        if not (zone := self.options.timezone or known):
            self.report.note("The exchange's time zone is unknown, so times are UTC: give --timezone.")
        return zone or "UTC"

    def convert(self, rows: Rows) -> Columns:
        by_order = "order_id" in rows.cells
        if "rtype" in rows.cells and len(rows):
            rtypes = rows.whole("rtype", 0)
            fits = rtypes == MBO if by_order else (rtypes == MBP10) | (rtypes == MBP1)
            if not fits.any() and not rows.damaged.all():
                if rtypes.max() in SCHEMAS.values():
                    raise LobgymError(f"{rows.source} has rtype {rtypes.max()}, but the columns of another")
                raise other_schema(rows.source, rtypes.max())
            rows.reject(~fits, "rtype", "is not the rtype of the other rows")
        if self.actions <= {"T"}:
            places, letters = rows.labels("action")
            self.actions |= {letters[place].upper() for place in pd.unique(places)}
        rows = self.selection.of_publisher(self.selection.of_symbol(rows))
        if not len(rows):
            return {}
        columns = self._orders(rows)
        columns |= self._order_ids(rows, columns["action"]) if by_order else self._books(rows)
        columns |= self._stamps(rows, snapshot=columns["flags"] & SNAPSHOT_FLAG > 0)
        columns = undamaged(columns, rows, self.report)
        return columns | self._clock(columns, rows) if len(columns["line"]) else {}

    def _orders(self, rows: Rows) -> Columns:
        price, priced = self._prices(rows, "price")
        action, size = (
            rows.codes("action", ACTIONS),
            rows.sizes("size", self.options.size_unit, optional=True),
        )
        trade = action == PRINT
        rows.reject(trade & ~priced, "price", "is not the price of a trade")
        sized = trade | (priced & (action <= MODIFY)) if "order_id" in rows.cells else trade
        rows.reject_blank_sizes(sized & (size == 0), "size")
        return {
            "line": rows.lines,
            "action": action,
            "side": rows.codes("side", RECORD_SIDES),
            "flags": (rows.whole("flags", 0) if "flags" in rows.cells else rows.lines * 0).astype(np.uint8),
            "instrument": rows.whole("instrument_id") if "instrument_id" in rows.cells else rows.lines * 0,
            "price": price,
            "size": size * (priced | (action == REMOVE)),
        }

    def _order_ids(self, rows: Rows, action: np.ndarray) -> Columns:
        ids = rows.identifiers("order_id")
        if (suspect := (ids == 0) & (action <= MODIFY)).any():
            blank = np.isnan(rows.numbers("order_id", optional=True))
            rows.reject(suspect & blank, "order_id", "is no id")
        return {"order_id": ids}

    def _books(self, rows: Rows) -> Columns:
        depth = len(_book_names(rows.cells)) // 4
        keys, sizes = (np.zeros((len(rows), 2, depth), np.int64) for _ in range(2))
        for side, word in enumerate(SIDES):
            worst = np.full(len(rows), np.iinfo(np.int64).min)
            for level in range(depth):
                price_name, size_name = f"{word}_px_{level:02}", f"{word}_sz_{level:02}"
                price, priced = self._prices(rows, price_name)
                size = rows.sizes(size_name, self.options.size_unit, optional=True)
                rows.reject(~priced & (size > 0), price_name, "is not a price")
                rows.reject_blank_sizes(priced & (size == 0), size_name)
                key = price if word == "ask" else -price
                rows.reject(
                    (size > 0) & (key <= worst), price_name, "does not lie behind the level before it"
                )
                worst = np.where(size > 0, key, worst)
                keys[:, side, level], sizes[:, side, level] = key, size
        return {"keys": keys, "sizes": sizes}

    def _prices(self, rows: Rows, name: str) -> tuple[np.ndarray, np.ndarray]:
        """Prices in units of 1e-9, whether the file has those or decimals, and which of them are defined."""
        values = rows.numbers(name, optional=True)
        defined = np.abs(values) < _UNDEFINED_PRICE
        if not self.scale and (telling := np.abs(values[defined & (values != 0)])).size:
            self.scale = 1 if np.median(telling) >= 1e6 and np.mean(telling % 1 == 0) > 0.99 else NANO
        units = np.rint(np.where(defined, values, 0) * self.scale)
        # An undefined price that was divided by 1e9 with the others is still undefined.
        defined &= np.abs(units) < _UNDEFINED_PRICE
        return np.where(defined, units, 0).astype(np.int64), defined

    def _stamps(self, rows: Rows, snapshot: np.ndarray) -> Columns:
        """When each row happened, and the time that the file is sorted by. A snapshot's own time is stale."""
        event = _nanoseconds(rows, "ts_event")
        received = _nanoseconds(rows, "ts_recv") if "ts_recv" in rows.cells else event
        received = np.where(received > 0, received, event)
        rows.reject(received <= 0, "ts_event", "is not a time")
        rows.reject((event > 0) & (event < 10**17), "ts_event", "is not nanoseconds since 1970")
        rows.reject(event > received + 600 * NANO, "ts_event", "lies long after its ts_recv")
        return {"stamp": np.where(snapshot | (event <= 0), received, event), "order": received}

    def _clock(self, columns: Columns, rows: Rows) -> Columns:
        """The exchange's date and seconds after midnight. They never run backward."""
        stamp, order, line = (np.append(last, columns[name]) for name, last in self.latest.items())
        timed = np.append(True, columns["flags"] & SNAPSHOT_FLAG == 0)
        refuse_disorder(rows.source, rows.unit, order[timed], line[timed], _CLOCK_SLACK)
        stamp = np.maximum.accumulate(stamp)[1:]
        self.latest = {"stamp": stamp[-1], "order": order.max(), "line": line[-1]}
        moments = pd.to_datetime(stamp, unit="ns", utc=True).tz_convert(self.zone)
        wall = moments.tz_localize(None).to_numpy()
        dates = wall.astype("datetime64[D]")
        return {"date": dates, "time": (wall - dates).astype(np.int64) / NANO}
