"""What to read: the readers' options, checked once."""

import datetime
import re
import warnings
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from lobgym.errors import LobgymError, number, whole_number

Clock = str | float | datetime.time | datetime.timedelta


def seconds_of(name: str, value: Clock) -> float:
    """Seconds after midnight, from "09:35", "09:35:10.5", a time, a timedelta or a number of seconds."""
    if isinstance(value, np.timedelta64) and np.datetime_data(value.dtype)[0] in ("generic", "Y", "M"):
        raise LobgymError(f"{name} needs a unit such as seconds, not {value!r}")
    if isinstance(value, datetime.timedelta | np.timedelta64):
        value = pd.Timedelta(value) / pd.Timedelta(seconds=1)
    if isinstance(value, datetime.time):
        if value.tzinfo is not None:
            warnings.warn(f"{name} is read on the data's own clock: its time zone is not used", stacklevel=2)
        value = value.replace(tzinfo=None).isoformat()
    if not isinstance(value, str):
        return number(name, value, 0)
    if re.fullmatch(r"(0|[1-9]\d*)(\.\d+)?", value.strip()):  # 0935 is meant as 09:35
        return float(value)
    if match := re.fullmatch(r"(\d\d?):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?", value.strip()):
        seconds = int(match[1]) * 3600 + int(match[2]) * 60 + float(match[3] or 0)
        if seconds <= 86_400:
            return seconds
    raise LobgymError(f"{name} must be a time of day such as 09:35, or seconds after midnight, not {value!r}")


def clock_text(seconds: float) -> str:
    whole = int(seconds)
    return f"{whole // 3600:02}:{whole // 60 % 60:02}:{whole % 60:02}"


@dataclass(frozen=True)
class Options:
    symbol: str | None
    publisher: int | None
    start: float | None
    end: float | None
    tick_size: float | None
    levels: int | None
    timezone: str | None
    skip_damaged: bool
    size_unit: float | None

    def depth(self, available: int) -> int:
        return min(self.levels or available, available)


def checked_options(
    symbol: str | None,
    publisher: int | None,
    start: Clock | None,
    end: Clock | None,
    tick_size: float | None,
    levels: int | None,
    timezone: str | None,
    skip_damaged: bool,
    size_unit: float | None,
) -> Options:
    if isinstance(skip_damaged, str):  # "false" would count as true
        raise LobgymError(f"skip_damaged must be True or False, not {skip_damaged!r:.80}")
    options = Options(
        None if symbol is None else str(symbol).strip(),
        None if publisher is None else whole_number("publisher", publisher, 0),
        None if start is None else seconds_of("start", start),
        None if end is None else seconds_of("end", end),
        None if tick_size is None else number("tick_size", tick_size, 1e-9),
        None if levels is None else whole_number("levels", levels, 1),
        timezone,
        bool(skip_damaged),
        None if size_unit is None else number("size_unit", size_unit, 1e-12),
    )
    if options.start is not None and options.end is not None and options.start >= options.end:
        first, last = clock_text(options.start), clock_text(options.end)
        raise LobgymError(f"start ({first}) must come before end ({last})")
    if timezone is not None:
        try:
            ZoneInfo(timezone)
        except (KeyError, ValueError, OSError, TypeError):
            raise LobgymError(f"unknown time zone {timezone!r}: name one like Europe/London") from None
    return options


def same_symbol(wanted: str | None, found: str | None) -> bool:
    return wanted is None or found is None or wanted.upper() == found.upper()


def several_symbols(where: str, symbols: set[str]) -> LobgymError:
    return LobgymError(f"{where} several symbols ({listing(symbols)}): choose one with --symbol (symbol=)")


def listing(names: set[str]) -> str:
    ordered = sorted(names)
    return ", ".join(ordered[:20]) + (f" and {len(ordered) - 20:,} more" if len(ordered) > 20 else "")
