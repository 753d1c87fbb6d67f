"""The reader of lobgym's own event table, in a CSV or Parquet file, or in memory."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from lobgym.data.clock import check_unit, read_times
from lobgym.data.day import Day, refuse_disorder
from lobgym.data.options import Options
from lobgym.data.report import Report
from lobgym.data.rows import Rows
from lobgym.data.selection import Selection, by_date, undamaged
from lobgym.data.table import KINDS, SIDES, TRADE, Columns, changes, depth_of, level_names, runs

TEXT_COLUMNS = ("kind", "side", "own", "date", "symbol")
_TRUTH = {"true": 1, "false": 0, "1": 1, "0": 0, "yes": 1, "no": 0, "": 0}


def native_days(
    batches: Iterable[Rows], attrs: dict[str, Any], options: Options, report: Report
) -> Iterator[Day]:
    """`attrs` is the table's metadata; `symbol` and `tick_size` may also be columns."""
    selection = Selection(options, report, attrs.get("symbol"))
    source = unit = ""

    def converted() -> Iterator[Columns]:
        nonlocal source, unit
        for rows in map(selection.of_symbol, batches):
            source, unit = rows.source, rows.unit
            yield undamaged(_convert(rows, options), rows, report)

    for events in by_date(converted()):
        yield _day(events, source, unit, attrs | {"symbol": selection.symbol})


def _convert(rows: Rows, options: Options) -> Columns:
    columns = {
        **read_times(rows, options.timezone),
        "kind": rows.codes("kind", {name: code for code, name in enumerate(KINDS)}),
        "side": rows.codes("side", {name: code for code, name in enumerate(SIDES)}),
        "price": rows.numbers("price"),
        "size": rows.sizes("size", options.size_unit, 1),
        "own": rows.codes("own", _TRUTH) == 1 if "own" in rows.cells else np.zeros(len(rows), bool),
        "session": rows.whole("session") if "session" in rows.cells else np.zeros(len(rows), np.int64),
        "line": rows.lines,
    }
    prices = {}
    for level in range(1, depth_of(rows.cells) + 1):
        names = level_names(level)
        for price_name, size_name in (names[0::2], names[1::2]):
            price = rows.numbers(price_name, optional=True)
            size = rows.sizes(size_name, options.size_unit, optional=True)
            rows.reject(np.isnan(price) & (size > 0), price_name, "is not a price")
            rows.reject_blank_sizes(~np.isnan(price) & (size == 0), size_name)
            prices[price_name] = np.where(size > 0, price, np.nan)
            if level <= options.depth(level):
                columns[price_name], columns[size_name] = prices[price_name], size
    rows.reject_unordered_levels(prices)
    if "date" in rows.cells and "date" not in columns:
        columns["date"] = rows.dates("date")
    if "tick_size" in rows.cells:
        columns["tick_size"] = rows.numbers("tick_size", optional=True)
        rows.reject(columns["tick_size"] <= 0, "tick_size", "is not positive")
    return columns


def _day(events: Columns, source: str, unit: str, attrs: dict[str, Any]) -> Day:
    lines, dates, ticks = events.pop("line"), events.pop("date", None), events.pop("tick_size", np.empty(0))
    check_unit(source, events["time"], dated=dates is not None)
    for run in runs(events["session"]):
        refuse_disorder(source, unit, events["time"][run], lines[run])
    events["session"] = np.cumsum(changes(events["session"]))
    ticks = ticks[ticks > 0]
    return Day(
        events,
        np.arange(len(lines)),
        events["time"],
        events["size"] * (events["kind"] == TRADE),
        np.zeros(len(lines), np.int8),
        attrs["source"],
        None if dates is None else dates[0],
        attrs.get("symbol"),
        float(ticks.min()) if len(ticks) else attrs.get("tick_size"),
    )
