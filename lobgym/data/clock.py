"""The `time` column of a table: seconds after midnight, or a type that states its own unit."""

import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lobgym.data.rows import Rows
from lobgym.data.table import NANO, Columns
from lobgym.errors import LobgymError

DAY = 86_400
_LONGEST_DAY = DAY + 3600  # when daylight saving ends
_MOST_SECONDS = 1e9
_SPARSE_SECONDS = 10
_UNITS = {"seconds": 1, "milliseconds": 10**3, "microseconds": 10**6, "nanoseconds": NANO}
_CLOCK = r"^(\d+ days?,? )?\d\d?:\d\d:\d\d(\.\d+)?$"
_DATED = r"^(19|20|21)\d\d[-/]\d\d[-/]\d\d[ T]\d\d?:\d\d:\d\d"
_OFFSET = r"(Z| ?[+-]\d\d(:?\d\d)?)$"


def read_times(rows: Rows, timezone: str | None) -> Columns:
    """`time` in seconds, and `date` if the cells have one. Times with a zone are moved to `timezone`."""
    cells = rows.cells["time"]
    if pa.types.is_timestamp(cells.type):
        moments = pd.DatetimeIndex(cells.to_pandas())
        return _dated(rows, moments.tz_convert(timezone) if moments.tz and timezone else moments)
    if pa.types.is_duration(cells.type):
        return _elapsed(rows, cells.to_pandas())
    if not pa.types.is_integer(cells.type) and not pa.types.is_floating(cells.type):
        text = pc.replace_substring(rows.text("time"), ",", ".")
        for pattern in (_DATED, _CLOCK):
            fits = pc.match_substring_regex(text, pattern)
            if 2 * fits.true_count > len(rows):
                sound = pc.if_else(fits, text, None).to_pandas()
                if pattern == _CLOCK:
                    return _elapsed(rows, pd.to_timedelta(sound, errors="coerce"))
                return _dated(rows, _parsed(sound, timezone))
        timed = pc.match_substring(text, ":").to_numpy(zero_copy_only=False)
        rows.reject(
            timed, "time", "is not a time like 09:30:00.25, or with the year first 2024-07-03 09:30:00"
        )
    seconds = rows.numbers("time")
    if 2 * np.count_nonzero(seconds > _MOST_SECONDS) > len(rows):
        raise LobgymError(_wrong_unit(rows.source, np.nanmax(seconds)))
    rows.reject((seconds < 0) | (seconds > _MOST_SECONDS), "time", "is not seconds after midnight")
    return {"time": seconds}


def check_unit(source: str, times: np.ndarray, dated: bool) -> None:
    """Refuse or warn of times that look like fractions of a second.

    A simulation may last for days, but it starts near 0 and its events come often, at fractional times.
    """
    if not len(times) or (last := times.max()) <= _LONGEST_DAY:
        return
    first = times.min()
    suspect = first > 2 * DAY or last - first > _SPARSE_SECONDS * len(times) or not (times % 1).any()
    if suspect and dated and last > 2 * DAY:
        raise LobgymError(_wrong_unit(source, last))
    if suspect or (dated and last > 2 * DAY):
        warnings.warn(f"{_wrong_unit(source, last)} They are read as seconds.", stacklevel=2)


def unix_unit(time: float) -> str | None:
    """The unit in which `time` is a Unix time between 2001 and 2096, if any."""
    return next((name for name, scale in _UNITS.items() if 1e9 <= time / scale < 4e9), None)


def _wrong_unit(source: str, last: float) -> str:
    start = f"{source}, column time: times must be seconds after midnight, but they reach {last:,.0f}"
    unit = next((name for name, scale in _UNITS.items() if last / scale <= _LONGEST_DAY), None)
    if since_1970 := unix_unit(last):
        return f"{start}. If they are {since_1970} since 1970, convert the column to datetimes."
    return f"{start}. If they are {unit or 'nanoseconds'}, divide them by {_UNITS[unit or 'nanoseconds']:,}."


def _elapsed(rows: Rows, durations: pd.Series) -> Columns:
    seconds = durations.to_numpy() / np.timedelta64(1, "s")
    rows.reject(~(seconds >= 0), "time", "is not a time after midnight")
    return {"time": seconds}


def _parsed(text: pd.Series, timezone: str | None) -> pd.DatetimeIndex:
    zoned = text.str.contains(r":\d\d(?:\.\d+)? ?[Z+-]", na=False)
    if timezone and zoned.any():
        moments = pd.to_datetime(text.where(zoned), utc=True, format="ISO8601", errors="coerce")
        return pd.DatetimeIndex(moments).tz_convert(timezone)
    wall = text.str.replace(_OFFSET, "", regex=True)
    return pd.DatetimeIndex(pd.to_datetime(wall, format="ISO8601", errors="coerce"))


def _dated(rows: Rows, moments: pd.DatetimeIndex) -> Columns:
    wall = moments.tz_localize(None).to_numpy()
    rows.reject(np.isnat(wall), "time", "is not a date and time")
    # pandas takes bare numbers for nanoseconds, which puts seconds and milliseconds in January 1970.
    if (wall < np.datetime64("1971-01-01")).any():
        raise LobgymError(
            f"{rows.source}, column time: the datetimes lie in 1970 or before, so they were made from "
            "numbers in an unknown unit. Give seconds after midnight, or the true date and time."
        )
    dates = wall.astype("datetime64[D]")
    return {"time": (wall - dates) / np.timedelta64(1, "s"), "date": dates.astype("datetime64[ns]")}
