"""The one exception for a user's mistake, and helpers that word it."""

import datetime
import difflib
import math
from collections.abc import Iterable
from numbers import Real
from typing import Any

import numpy as np


class LobgymError(ValueError):
    """Bad input. The message names the cause; the command line prints it and exits with code 2."""


def unknown(what: str, name: object, choices: Iterable[str]) -> LobgymError:
    """The error for a name that is not among `choices`, with the nearest one as a hint."""
    names = list(choices)
    nearest = difflib.get_close_matches(str(name), names, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return LobgymError(f"unknown {what} {name!r}.{hint} Choose from: {', '.join(names) or 'none'}.")


def _is_finite(value: Real) -> bool:
    try:
        return math.isfinite(value)
    except OverflowError:  # an int beyond any float
        return False


def refuse_time_types(name: str, value: object) -> None:
    """numpy turns a duration or a date into a bare count of its own unit, which would pass for seconds."""
    kind = getattr(getattr(value, "dtype", None), "kind", None)
    if kind in ("m", "M") or isinstance(value, datetime.timedelta):
        raise LobgymError(
            f"{name} must be a plain number, with times in seconds, not {value!r:.80}. "
            'Divide a duration by np.timedelta64(1, "s").'
        )


def as_meant(value: Any) -> float:
    """A float32 stands for its shortest decimal: 0.01, and not 0.009999999776."""
    return float(str(value) if isinstance(value, np.float32 | np.float16) else value)


def number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """`value` as a finite float within [low, high]."""
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, Real) or not _is_finite(value):
        refuse_time_types(name, value)
        raise LobgymError(f"{name} must be a finite number, not {value!r:.80}")
    if not low <= (meant := as_meant(value)) <= high:
        limit = f"at least {low:,.12g}" if meant < low else f"at most {high:,.12g}"
        raise LobgymError(f"{name} must be {limit}, not {value}")
    return meant


def whole_number(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> int:
    """`value` as an int within [low, high]. 500.0 will do; 500.5 will not."""
    checked = number(name, value, low, high)
    if not checked.is_integer():
        raise LobgymError(f"{name} must be a whole number, not {value}")
    return int(value)  # type: ignore[call-overload]  # not `checked`: a float would round a large seed
