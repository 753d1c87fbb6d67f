"""A user's own impact curve: the mean price move during and after a parent order."""

import csv
import math
import os
import re
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from lobgym.data.text import is_comment
from lobgym.errors import LobgymError, number, whole_number
from lobgym.files import PathLike, read_text

CurveLike: TypeAlias = PathLike | pd.DataFrame
_COLUMNS = ("time", "impact_ticks")
_FEWEST_POINTS = 3
_COMMA_NUMBER = re.compile(r"[-+]?[\d.]*,\d+([eE][-+]?\d+)?")


@dataclass(frozen=True)
class ImpactTarget:
    """An impact curve to fit, with the duration and, if known, the quantity of its parent order."""

    time: np.ndarray
    impact: np.ndarray
    duration: float
    quantity: int | None


def impact_target(curve: CurveLike | None, duration: object, quantity: object) -> ImpactTarget | None:
    if curve is None:
        if duration is not None or quantity is not None:
            raise LobgymError("impact_duration and impact_quantity describe an impact_curve: give that too")
        return None
    time, ticks = read_curve(curve)
    stated = getattr(curve, "attrs", {})
    duration = stated.get("duration", time[ticks.argmax()]) if duration is None else duration
    if duration == time[0] == 0:
        raise LobgymError("the order behind impact_curve seems to end at time 0: give impact_duration")
    quantity = stated.get("quantity") if quantity is None else quantity
    shares = None if quantity is None else whole_number("impact_quantity", quantity, 1)
    return ImpactTarget(time, ticks, number("impact_duration", duration, 1e-3), shares)


def read_curve(curve: CurveLike) -> tuple[np.ndarray, np.ndarray]:
    """`time` (seconds from the order's start) and `impact_ticks`, from a table like `lobgym.impact`'s."""
    if isinstance(curve, pd.DataFrame):
        name, unit, decimal_comma = "impact_curve", "row", False
        rows = [[str(cell) for cell in row] for row in (curve.columns, *curve.itertuples(index=False))]
    elif isinstance(curve, str | os.PathLike):
        name, unit = f"impact curve {curve}", "line"
        rows, decimal_comma = _cells(read_text(curve, "impact curve"))
    else:
        raise LobgymError(f"impact_curve must be a DataFrame or a CSV file's path, not {curve!r:.80}")
    header = next((place for place, row in enumerate(rows) if _is_header(row)), None)
    if header is None:
        raise LobgymError(f"{name} needs the columns time and impact_ticks")
    names = _names(rows[header])
    if any(names.count(column) > 1 for column in _COLUMNS):
        raise LobgymError(f"{name} has one of its columns twice")
    decimal_comma &= any(_COMMA_NUMBER.fullmatch(cell.strip()) for row in rows[header + 1 :] for cell in row)
    points = []
    for line, row in enumerate(rows[header + 1 :], header + 1 + (unit == "line")):
        cells = [cell.strip() for cell in row]
        if not any(cells) or is_comment(cells) or _is_header(row):
            continue
        if len(row) <= max(map(names.index, _COLUMNS)) or any(row[len(names) :]):
            raise LobgymError(f"{name}, {unit} {line}: {len(row)} cells where the header has {len(names)}")
        points.append(
            [
                _number(row[names.index(column)], decimal_comma, f"{name}, {unit} {line}, column {column}")
                for column in _COLUMNS
            ]
        )
    if len(points) < _FEWEST_POINTS:
        raise LobgymError(f"{name} has {len(points)} points, and needs {_FEWEST_POINTS}")
    time, impact = np.array(sorted(points)).T
    if time[0] < 0 or not np.diff(time).all():
        raise LobgymError(f"{name}: times must be seconds from the order's start, each given once")
    if impact.max() <= 0:
        raise LobgymError(f"{name} is never above 0: count impact in the order's direction")
    return time, impact


def _cells(text: str) -> tuple[list[list[str]], bool]:
    """Each line's cells, split at the delimiter that yields a header, and whether commas may be decimal."""
    lines = [line[: csv.field_size_limit() - 1] for line in text.replace("\0", "?").split("\n")]
    for mark in ",;\t| ":
        rows = [next(csv.reader([line.strip(" ")], delimiter=mark, skipinitialspace=True)) for line in lines]
        if any(map(_is_header, rows)):
            return rows, mark != ","
    return [], False


def _names(row: list[str]) -> list[str]:
    return [re.sub(r"[\s-]+", "_", cell.strip().strip("#\ufeff\u200b ").lower()) for cell in row]


def _is_header(row: list[str]) -> bool:
    return set(_COLUMNS) <= set(_names(row))


def _number(cell: str, decimal_comma: bool, place: str) -> float:
    if decimal_comma and "." in cell:
        raise LobgymError(f"{place}: {cell[:40]!r} has a point among decimal commas: save it without one")
    try:
        value = float(cell.replace(",", ".") if decimal_comma else cell)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise LobgymError(f"{place}: {cell[:40]!r} is not a number")
    return value
