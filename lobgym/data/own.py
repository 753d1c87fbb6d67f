"""Our own event table: in a CSV or Parquet file, or in memory."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from lobgym.data.day import Day, refuse_disorder
from lobgym.data.options import Options, listing, same_symbol, several_symbols
from lobgym.data.report import Drop, Report
from lobgym.data.rows import Rows
from lobgym.data.table import KINDS, SIDES, Columns, changes, depth_of, join, level_names, runs

TEXT_COLUMNS = ("kind", "side", "own", "date", "symbol")
_TRUTH = {"true": 1, "false": 0, "1": 1, "0": 0, "yes": 1, "no": 0, "": 0}


def own_days(
    batches: Iterable[Rows], attrs: dict[str, Any], options: Options, report: Report
) -> Iterator[Day]:
    """`attrs` is what the table says of itself; its `symbol` and `tick_size` columns say it too."""
    attrs = dict(attrs)
    symbols: set[str] = set()
    parts: list[Columns] = []
    for rows in batches:
        columns = _convert(rows, options)
        chosen = _choose_symbol(rows, attrs, symbols, options)
        report.drop(Drop.DAMAGED, int(rows.damaged.sum()))
        report.drop(Drop.OTHER_SYMBOL, int((~chosen & ~rows.damaged).sum()))
        if not (keep := chosen & ~rows.damaged).all():
            columns = {name: values[keep] for name, values in columns.items()}
        for run in runs(columns.get("date", np.zeros(keep.sum()))):
            if parts and "date" in columns and parts[0]["date"][0] != columns["date"][run.start]:
                yield _day(parts, rows, attrs)
                parts = []
            parts.append({name: values[run] for name, values in columns.items()})
    if parts:
        yield _day(parts, rows, attrs)
    elif symbols:
        report.note(f"The symbols are {listing(symbols)}.")


def _choose_symbol(rows: Rows, attrs: dict[str, Any], symbols: set[str], options: Options) -> np.ndarray:
    places, names = np.zeros(len(rows), int), [attrs.get("symbol") or ""]
    if "symbol" in rows.cells:
        places, names = rows.labels("symbol")
        names = [name.removeprefix("'") for name in names]  # the mark that keeps it text in a spreadsheet
    symbols.update(filter(None, (names[place] for place in np.unique(places[~rows.damaged]))))
    wanted = {name for name in symbols if same_symbol(options.symbol, name)}
    if len({name.upper() for name in wanted}) > 1:
        raise several_symbols(f"{rows.source} holds", symbols)
    if wanted:
        attrs["symbol"] = min(wanted)
    return np.array([same_symbol(options.symbol, name or None) for name in names])[places]


def _convert(rows: Rows, options: Options) -> Columns:
    columns = {
        "time": rows.numbers("time"),
        "kind": rows.codes("kind", {name: code for code, name in enumerate(KINDS)}),
        "side": rows.codes("side", {name: code for code, name in enumerate(SIDES)}),
        "price": rows.numbers("price"),
        "size": rows.whole("size", 1),
        "own": rows.codes("own", _TRUTH) == 1 if "own" in rows.cells else np.zeros(len(rows), bool),
        "session": rows.whole("session") if "session" in rows.cells else np.zeros(len(rows), np.int64),
        "line": rows.lines,
    }
    rows.reject((columns["time"] < 0) | (columns["time"] > 1e9), "time", "is not seconds after midnight")
    for level in range(1, depth_of(rows.cells) + 1):
        names = level_names(level)
        for price_name, size_name in (names[0::2], names[1::2]):
            price, size = rows.numbers(price_name, optional=True), rows.whole(size_name, 0, optional=True)
            rows.reject(np.isnan(price) & (size > 0), price_name, "is not a price")
            if (unsized := ~np.isnan(price) & (size == 0)).any():
                rows.reject(
                    unsized & np.isnan(rows.numbers(size_name, optional=True)), size_name, "is no size"
                )
            if level <= options.depth(level):
                columns[price_name], columns[size_name] = np.where(size > 0, price, np.nan), size
    if "date" in rows.cells:
        columns["date"] = rows.dates("date")
    if "tick_size" in rows.cells:
        columns["tick_size"] = rows.numbers("tick_size", optional=True)
        rows.reject(columns["tick_size"] <= 0, "tick_size", "is not positive")
    return columns


def _day(parts: list[Columns], rows: Rows, attrs: dict[str, Any]) -> Day:
    events = join(parts)
    lines, dates, ticks = events.pop("line"), events.pop("date", None), events.pop("tick_size", np.empty(0))
    for run in runs(events["session"]):
        refuse_disorder(rows.source, rows.unit, events["time"][run], lines[run])
    events["session"] = np.cumsum(changes(events["session"]))
    ticks = ticks[ticks > 0]
    return Day(
        events,
        np.arange(len(lines)),
        events["time"],
        events["size"],
        np.zeros(len(lines), np.int8),
        attrs["source"],
        None if dates is None else dates[0],
        attrs.get("symbol"),
        float(ticks.min()) if len(ticks) else attrs.get("tick_size"),
    )
