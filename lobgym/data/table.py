"""The event table: its columns, and helpers for working with it."""

from collections.abc import Container
from itertools import pairwise

import numpy as np
import pandas as pd

from lobgym.errors import LobgymError

KINDS = ("add", "cancel", "trade")
SIDES = ("bid", "ask")
ADD, CANCEL, TRADE = range(3)
BID, ASK = range(2)
NANO = 10**9

Columns = dict[str, np.ndarray]


def level_names(level: int) -> tuple[str, str, str, str]:
    """The columns of one level, counted from 1: bid, ask, bid size, ask size."""
    tail = "" if level == 1 else f"_{level}"
    return f"bid{tail}", f"ask{tail}", f"bid_size{tail}", f"ask_size{tail}"


def book_names(levels: int) -> list[str]:
    return [name for level in range(1, levels + 1) for name in level_names(level)]


REQUIRED = ("time", "kind", "side", "price", "size", *level_names(1))


def depth_of(table: pd.DataFrame | Container[str]) -> int:
    """How many levels of the book the table has columns for."""
    depth = 0
    while all(name in table for name in level_names(depth + 1)):
        depth += 1
    return depth


def require_columns(table: pd.DataFrame) -> None:
    if missing := [name for name in REQUIRED if name not in table]:
        raise LobgymError(f"not an event table: it lacks the columns {', '.join(missing)}")


def frame(columns: Columns) -> pd.DataFrame:
    """An event table over `columns`, in which `kind` and `side` are codes. Nothing is copied."""
    names = ["time", "kind", "side", "price", "size", "own"]
    names += [*book_names(depth_of(columns)), "date", "session"]
    data: dict[str, object] = {name: columns[name] for name in names if name in columns}
    data["kind"] = pd.Categorical.from_codes(columns["kind"], pd.Index(KINDS))
    data["side"] = pd.Categorical.from_codes(columns["side"], pd.Index(SIDES))
    return pd.DataFrame(data, copy=False)


def join(parts: list[Columns]) -> Columns:
    """Concatenate the parts. They are emptied one by one, so that memory does not double."""
    if len(parts) == 1:
        return parts[0]
    lengths = [len(next(iter(part.values()))) for part in parts]
    joined = {
        name: np.empty(
            (sum(lengths), *values.shape[1:]), np.result_type(*{part[name].dtype for part in parts})
        )
        for name, values in parts[0].items()
    }
    for part, end, length in zip(parts, np.cumsum(lengths), lengths, strict=True):
        for name, values in joined.items():
            values[end - length : end] = part.pop(name)
    return joined


def changes(*keys: np.ndarray) -> np.ndarray:
    """True on the first row, and wherever any key differs from the row before."""
    changed = np.zeros(len(keys[0]), bool)
    changed[:1] = True
    for key in keys:
        changed[1:] |= key[1:] != key[:-1]
    return changed


def runs(*keys: np.ndarray) -> list[slice]:
    """The stretches of rows over which the keys stay the same."""
    edges = [*np.flatnonzero(changes(*keys)).tolist(), len(keys[0])]
    return [slice(first, last) for first, last in pairwise(edges)]


def session_keys(table: pd.DataFrame) -> list[np.ndarray]:
    """Arrays of which at least one changes at each new session."""
    keys = [table[name].to_numpy() for name in ("date", "session") if name in table]
    return keys or [np.zeros(len(table), np.int8)]


def too_deep(table: pd.DataFrame | Columns, is_bid: np.ndarray, levels: int) -> np.ndarray:
    """The events that a file of only `levels` levels would omit."""
    bid, ask = (np.asarray(table[name]) for name in level_names(levels)[:2])
    price = np.asarray(table["price"])
    return np.where(is_bid, price < bid - 0.5 / NANO, price > ask + 0.5 / NANO)


def group_trades(table: pd.DataFrame) -> pd.DataFrame:
    """The table with one row for each aggressive order: successive trades with one time, side and owner.

    The row has the order's whole size, its first execution price, and the book after it.
    """
    require_columns(table)
    trade = (table["kind"] == "trade").to_numpy()
    keys = [table["time"].to_numpy(), (table["side"] == "bid").to_numpy(), trade, *session_keys(table)]
    if "own" in table:
        keys.append(table["own"].to_numpy())
    first = np.flatnonzero(changes(*keys) | ~trade)
    if len(first) == len(table):
        return table.reset_index(drop=True)
    grouped = table.take(np.append(first[1:], len(table)) - 1).reset_index(drop=True)
    grouped["price"] = table["price"].to_numpy()[first]
    grouped["size"] = np.add.reduceat(table["size"].to_numpy(), first)
    return grouped


def tick_size_of(table: pd.DataFrame) -> float:
    """The tick size that the table carries, or else the grid that its quotes lie on."""
    if table.attrs.get("tick_size"):
        return float(table.attrs["tick_size"])
    require_columns(table)
    return infer_tick_size(table)


def infer_tick_size(table: pd.DataFrame | Columns, usual: float | None = None) -> float:
    """The coarsest grid that holds 99.9% of the quotes. With under five distinct prices, the grid must also
    hold the venue's `usual` tick."""
    stride = len(table["bid"]) // 200_000 + 1
    names = [name for level in range(1, min(depth_of(table), 3) + 1) for name in level_names(level)[:2]]
    prices = np.concatenate([np.asarray(table[name], float)[::stride] for name in names])
    units, counts = np.unique(
        np.rint(prices[np.isfinite(prices)] * NANO).astype(np.int64), return_counts=True
    )
    order = np.argsort(-counts, kind="stable")
    common = max(int(np.searchsorted(counts[order].cumsum(), 0.999 * counts.sum())) + 1, 10)
    grid = int(np.gcd.reduce(units[order[:common]]))
    if usual and len(units) < 5:
        grid = int(np.gcd(grid, round(usual * NANO)))
    if not grid:
        raise LobgymError(
            "cannot find the tick size, as the book has no prices: give tick_size (--tick-size)"
        )
    return grid / NANO
