"""One day of data as a reader returns it, and the cleaning that all formats share."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lobgym.data.clock import DAY
from lobgym.data.options import Options, clock_text
from lobgym.data.report import Drop, Report
from lobgym.data.table import BID, Columns, book_names, depth_of, infer_tick_size, too_deep
from lobgym.errors import LobgymError

_OPEN, _EARLY_CLOSE, _CLOSE = 34_200.0, 46_800.0, 57_600.0
_LAST_HHMM, _HOURS_LATER = 2359, 3 * 3600  # a start of 935 or 9.35, far ahead of the data, is a slip


@dataclass
class Day:
    events: Columns
    """The event table's columns, `kind` and `side` as codes, without `date`."""
    origins: np.ndarray
    """For each event, the row that it came from."""
    row_times: np.ndarray
    row_volumes: np.ndarray
    """For each row, the shares that traded in it."""
    reasons: np.ndarray
    """For each row, why it is dropped, or 0."""
    source: list[str]
    date: np.datetime64 | None = None
    symbol: str | None = None
    tick_size: float | None = None
    usual_tick_size: float | None = None
    us_hours: bool = False
    """Whether the window defaults to the regular hours of US stocks."""

    @property
    def name(self) -> str:
        return self.source[0] if self.source else "the table"


def clean(day: Day, options: Options, report: Report) -> None:
    """Cut `day.events` to the events to keep, determine the tick size, and account for every row."""
    events, reasons = day.events, day.reasons
    if len(events["time"]):
        _drop_outside_window(day, options, report)
    keep = reasons[day.origins] == 0

    def drop(bad: np.ndarray, reason: Drop) -> None:
        reasons[day.origins[bad & keep]] = reason
        keep[bad] = False

    available = depth_of(events)
    for name in book_names(available)[4 * options.depth(available) :]:
        del events[name]
    if options.levels is not None and options.levels <= available:
        drop(too_deep(events, events["side"] == BID, options.levels), Drop.BEYOND_LEVELS)
    drop(events["bid"] >= events["ask"], Drop.CROSSED_BOOK)
    if keep.any():
        day.tick_size = options.tick_size or day.tick_size or infer_tick_size(events, day.usual_tick_size)
        off_grid = np.zeros(len(keep), bool)
        for name in ("price", "bid", "ask"):
            ticks = events[name] / day.tick_size
            off_grid |= np.abs(ticks - np.rint(ticks)) > 0.01
        if (share := off_grid[keep].mean()) > 0.05:
            raise LobgymError(
                f"{day.name}: {share:.0%} of the events have prices off the grid of tick size "
                f"{day.tick_size:g}. The quotes suggest {infer_tick_size(events):g}."
            )
        drop(off_grid, Drop.OFF_TICK_GRID)
    reasons[day.origins[keep]] = 0  # a row counts as kept if any of its events is
    report.count(reasons, day.row_volumes)
    report.events += int(keep.sum())
    day.origins = day.row_times = day.row_volumes = day.reasons = np.empty(0)  # many days may be held
    if not keep.all():
        for name in events:
            events[name] = events[name][keep]


def _drop_outside_window(day: Day, options: Options, report: Report) -> None:
    times, start, end = day.row_times, options.start, options.end
    sound = day.reasons != Drop.DAMAGED
    asked = (times >= (-np.inf if start is None else start)) & (times < (np.inf if end is None else end))
    if not asked[sound].any() and sound.any() and not report.rows_kept and not _told(report):
        first, last = (clock_text(time) for time in times[sound][[0, -1]])
        report.note(f"{day.name} runs from {first} to {last}, outside the window.")
    if day.date is not None and end is not None and times[-1] < 2 * DAY < end <= 1000 * DAY:
        warnings.warn(f"end is in seconds after midnight, so {end:,.0f} cuts nothing off.", stacklevel=2)
    if start and start <= _LAST_HHMM and sound.any() and times[sound][0] > start + _HOURS_LATER:
        warnings.warn(
            f"start is in seconds after midnight, so {start:g} is {clock_text(start)} and cuts nothing off. "
            "Write a time of day as 09:35.",
            stacklevel=2,
        )
    if day.us_hours and day.date is not None:
        close = _closing_time(pd.Timestamp(day.date))
        regular = ((times >= _OPEN) | (start is not None)) & ((times < close) | (end is not None))
        if (asked & regular)[day.origins].any():
            day.reasons[sound & ~regular] = Drop.OUTSIDE_REGULAR_HOURS
        elif start is None and end is None:
            report.note(f"{day.name} has no events in regular hours, so its other hours are read.")
    day.reasons[sound & ~asked] = Drop.OUTSIDE_WINDOW


def _told(report: Report) -> bool:
    return any(note.endswith("outside the window.") for note in report.notes)


def _closing_time(date: pd.Timestamp) -> float:
    """US exchanges close early on 3 July, the day after Thanksgiving and Christmas Eve."""
    after_thanksgiving = date.month == 11 and date.weekday() == 4 and 23 <= date.day <= 29
    return _EARLY_CLOSE if after_thanksgiving or (date.month, date.day) in ((7, 3), (12, 24)) else _CLOSE


def refuse_disorder(source: str, unit: str, times: np.ndarray, lines: np.ndarray, slack: float = 0) -> None:
    back = np.flatnonzero(times < np.maximum.accumulate(times) - slack)
    if len(back):
        raise LobgymError(
            f"{source}, {unit} {lines[back[0]]}: the time is earlier than on {unit} {lines[back[0] - 1]}. "
            "Rows must be in the order in which they happened."
        )
