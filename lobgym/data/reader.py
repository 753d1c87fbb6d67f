"""Files to event tables: all at once, or a session at a time."""

import math
import warnings
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from lobgym.data.day import Day, clean
from lobgym.data.formats import file_days, table_days
from lobgym.data.locate import Paths, overlap, sources
from lobgym.data.options import Clock, Options, checked_options, listing, same_symbol, several_symbols
from lobgym.data.report import Drop, Report, describe_report
from lobgym.data.table import NANO, Columns, book_names, changes, depth_of, frame, join, runs
from lobgym.errors import LobgymError
from lobgym.progress import progress_bar

Data: TypeAlias = Paths | pd.DataFrame


def read(
    paths: Data,
    *,
    symbol: str | None = None,
    publisher: int | None = None,
    start: Clock | None = None,
    end: Clock | None = None,
    tick_size: float | None = None,
    size_unit: float | None = None,
    levels: int | None = None,
    timezone: str | None = None,
    skip_damaged: bool = False,
    progress: bool = False,
) -> pd.DataFrame:
    """The event table of LOBSTER, Databento (MBO, MBP-10 or MBP-1) or lobgym files.

    Args:
        paths: Files, folders, zips or patterns, plain or compressed. Either file of a LOBSTER pair will do.
        symbol, publisher: Which to keep, where the files hold several.
        start, end: The part of each day to keep, as "09:35" or seconds after midnight; `end` is left out.
            For US stocks they default to regular hours, unless a day has no events then.
        tick_size: In currency. By default, the grid that the quotes lie on.
        size_unit: The size that counts as one share, for fractional sizes: 0.001 reads 0.25 as 250.
        levels: Keep this many levels of the book at most, and only the events within them.
            For MBO the default is 10.
        timezone: The exchange's, for Databento. By default it follows from the publisher.
        skip_damaged: Drop rows with a damaged cell, instead of refusing the file.
        progress: Show progress on standard error.

    The table's `attrs` hold `tick_size`, `symbol`, `source` and a `report` of the rows kept and dropped.
    """
    options = checked_options(
        symbol, publisher, start, end, tick_size, levels, timezone, skip_damaged, size_unit
    )
    report = Report()
    days = list(_days(paths, options, report, progress))
    if not days:
        raise _nothing_left(report)
    if all(day.date is not None for day in days):
        days.sort(key=lambda day: (day.date, day.events["time"][0]))
    elif any(day.date is not None for day in days):
        raise LobgymError("some of the files have dates and some have none: read them apart")
    depth = min(depth_of(day.events) for day in days)
    parts: list[Columns] = []
    for day in days:
        if surplus := book_names(depth_of(day.events))[4 * depth :]:
            report.note(f"The files differ in depth: {depth} levels are kept.")
        columns = _numbered(day, parts[-1]["session"][-1] + 1 if parts else 0)
        parts.append({name: columns.pop(name) for name in list(columns) if name not in surplus})
    table = frame(join(parts))
    table.attrs = _attrs(days, report)
    return table


def sessions(
    data: Data,
    *,
    symbol: str | None = None,
    publisher: int | None = None,
    start: Clock | None = None,
    end: Clock | None = None,
    tick_size: float | None = None,
    size_unit: float | None = None,
    levels: int | None = None,
    timezone: str | None = None,
    skip_damaged: bool = False,
    progress: bool = False,
    report: dict[str, Any] | None = None,
    allow_empty: bool = False,
) -> Iterator[pd.DataFrame]:
    """An event table for each unbroken session of `data`, with one day in memory at a time.

    `data` is what `read` takes, or an event table; the options are those of `read`. Each table's
    `attrs["report"]` counts all that was read so far, and a dict passed as `report` gets the final count.
    `allow_empty` accepts data with no events left, such as one of many units from `sources`.
    """
    options = checked_options(
        symbol, publisher, start, end, tick_size, levels, timezone, skip_damaged, size_unit
    )
    totals = Report()
    count = 0
    for day in _days(data, options, totals, progress):
        columns = _numbered(day, count)
        for run in runs(columns["session"]):
            table = frame({name: values[run] for name, values in columns.items()})
            table.attrs = _attrs([day], totals)
            count += 1
            yield table
            del table
        columns.clear()  # before the next day is read
    if report is not None:
        report.update(totals.as_dict())
    if not count and not allow_empty:
        raise _nothing_left(totals)


def _days(data: Data, options: Options, report: Report, progress: bool) -> Iterator[Day]:
    """The cleaned days that have events."""
    if isinstance(data, pd.DataFrame):
        readers = [table_days(data, options, report)]
    else:
        readers = [file_days(source, options, report) for source in sources(data, options.symbol)]
    if options.size_unit not in (None, 1):
        report.note(f"One share stands for a size of {options.size_unit:g}. Prices are as in the data.")
    symbol = None
    covered: dict[object, list[tuple[float, float, str]]] = {}
    with progress_bar("Reading", len(readers), progress) as advance:
        for reader in readers:
            for day in reader:
                clean(day, options, report)
                if not len(day.events["time"]):
                    continue
                if not same_symbol(symbol, day.symbol):
                    raise several_symbols("the files hold", {str(symbol), str(day.symbol)})
                symbol = symbol or day.symbol
                if day.date is not None:
                    first, last = day.events["time"][[0, -1]]
                    spans = covered.setdefault(pd.Timestamp(day.date), [])
                    for other_first, other_last, other in spans:
                        if first < other_last and other_first < last:
                            raise overlap(other, day.name)
                    spans.append((first, last, day.name))
                yield day
                del day
            advance(1)
    if options.publisher is not None and report.events and not report.publishers:
        warnings.warn("publisher is not used: the data names no publishers", stacklevel=2)


def _numbered(day: Day, first_session: int) -> Columns:
    """The day's columns with its date, and its sessions counted on from `first_session`."""
    columns = day.events
    columns["session"] = np.cumsum(changes(columns["session"])) + (first_session - 1)
    if day.date is not None:
        columns["date"] = np.full(len(columns["time"]), day.date, "datetime64[ns]")
    return columns


def _attrs(days: list[Day], report: Report) -> dict[str, Any]:
    ticks = {float(day.tick_size or 0) for day in days}
    tick_size = ticks.pop() if len(ticks) == 1 else math.gcd(*(round(tick * NANO) for tick in ticks)) / NANO
    return {
        "tick_size": tick_size,
        "symbol": next((day.symbol for day in days if day.symbol), None),
        "source": list(dict.fromkeys(name for day in days for name in day.source)),
        "report": report.as_dict(),
    }


def _nothing_left(report: Report) -> LobgymError:
    for reason, found in ((Drop.OTHER_SYMBOL, report.symbols), (Drop.OTHER_PUBLISHER, report.publishers)):
        if report.dropped[reason.key]:
            report.note(f"The {reason.key.removeprefix('other_')}s are {listing(found)}.")
    return LobgymError(f"no events are left. {describe_report(report.as_dict())}")
