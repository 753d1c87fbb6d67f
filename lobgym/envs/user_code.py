"""Calls to a user's functions, with errors that name the function at fault."""

import contextlib
import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lobgym.errors import LobgymError
from lobgym.files import bundled

_PACKAGE = Path(__file__).parents[1]
_OWN_FOLDERS = _PACKAGE, bundled("agents")


def name_of(function: Any) -> str:
    if isinstance(function, partial):
        return name_of(function.func)
    return str(getattr(function, "__name__", type(function).__name__))


def cause_of(error: BaseException) -> str:
    """The error's type and message, and the line of the user's code that it came through."""
    if isinstance(error, LobgymError):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if _is_users(Path(frame.filename))]
    place = f" ({theirs[0].filename}, line {theirs[0].lineno})" if theirs else ""
    return f"{type(error).__name__}: {error}{place}"


def _is_users(file: Path) -> bool:
    return not any(file.is_relative_to(folder) for folder in _OWN_FOLDERS) and file != Path(
        contextlib.__file__
    )


def observed(function: Callable[..., Any], state: Any, width: int | None = None) -> np.ndarray:
    """A new float32 array with a row for each episode, and `width` columns if that is known."""
    values, count = _numbers("observation", function, state), len(state.time)
    if values.ndim != 2 or len(values) != count or not values.size or width not in (None, values.shape[1]):
        wanted = f"({count}, {width or 'k'})"
        raise _fault("observation", function, f"must return shape {wanted}, not {values.shape}")
    if values.dtype.itemsize > 4 and abs(values).max() > np.finfo(np.float32).max:
        _refuse_non_finite("observation", function, values)
        raise _fault("observation", function, "returned a number too large for float32")
    return _refuse_non_finite("observation", function, values.astype(np.float32, order="C"))


def paid(function: Callable[..., Any], before: Any, after: Any) -> np.ndarray:
    values = _numbers("reward", function, before, after)
    if values.shape != after.time.shape:
        raise _fault("reward", function, f"must return shape {after.time.shape}, not {values.shape}")
    return _refuse_non_finite("reward", function, values)


def _numbers(role: str, function: Callable[..., Any], *states: Any) -> np.ndarray:
    try:
        result = function(*states)
    except Exception as error:
        raise _fault(role, function, f"failed: {cause_of(error)}") from error
    try:
        values = np.asarray(result)
    except (ValueError, TypeError, RuntimeError):
        values = np.empty(0, object)
    if values.dtype.kind not in "fiub":
        raise _fault(role, function, f"must return an array of numbers, not {result!r:.80}")
    return values


def _refuse_non_finite(role: str, function: Callable[..., Any], values: np.ndarray) -> np.ndarray:
    if not (finite := np.isfinite(values)).all():
        place = np.argwhere(~finite)[0].tolist()
        raise _fault(
            role, function, f"returned {values[tuple(place)]} at {place}: it must be finite, with no NaN"
        )
    return values


def _fault(role: str, function: Callable[..., Any], what: str) -> LobgymError:
    return LobgymError(f"{role} function {name_of(function)} {what}")
