"""Rows of the engine's tape, as the event table and the table of fills."""

from typing import TYPE_CHECKING

import numpy as np

from lobgym.engine.state import ASK, BID, TRADE
from lobgym.engine.tape import MAX_LEVELS, ROW
from lobgym.errors import LobgymError, whole_number
from lobgym.market.venue import Venue
from lobgym.memory import SMALL_BYTES, require_memory
from lobgym.models.base import Model
from lobgym.models.replay.parameters import Replay

if TYPE_CHECKING:
    import pandas as pd

MAX_ROWS = 50_000_000
_COPIES = 2.5  # the rows kept, the table made of them, and the work between


class Log:
    """Keeps a copy of the rows that it is given, with `levels` levels of the book."""

    _rows = _checked_rows = 0

    def __init__(self, venue: Venue, levels: int) -> None:
        self._venue, self.levels = venue, levels
        self._parts: list[dict[str, np.ndarray]] = []
        self.add(np.zeros(0, ROW))

    def __len__(self) -> int:
        return sum(len(part["time"]) for part in self._parts)

    def expect(self, seconds: float | None = None, events: float | None = None) -> None:
        """Refuse a run of so many seconds or events, if its log could not be held."""
        if not self.levels:
            return
        if events is None:
            events = (seconds or 0) * self._venue.scales.events_per_second
        if self._venue.replay:
            events = min(events, max(len(self._venue.replay.recording.events) - self._rows, 0))
        if self._rows + events > self._checked_rows:
            self._require(events, "" if seconds is None else f" ({seconds:g} seconds)")

    def _require(self, more: float, detail: str = "") -> None:
        total, row_bytes = self._rows + more, 48 + 32 * self.levels
        what, advice = f"a log of {total:,.0f} events{detail}", "run for less, or log fewer levels"
        if total > MAX_ROWS:
            raise LobgymError(f"{what} is too long: a table holds {MAX_ROWS:,}")
        require_memory(what, (_COPIES * total - self._rows) * row_bytes, advice)
        self._checked_rows = int(min(total + SMALL_BYTES / row_bytes / _COPIES, MAX_ROWS))

    def add(self, rows: np.ndarray) -> None:
        if self._rows + len(rows) > self._checked_rows:
            self._require(len(rows))
        self._rows += len(rows)
        if len(rows) or not self._parts:
            part = {name: rows[name].copy() for name in ("time", "kind", "side", "level", "size", "order")}
            self._parts.append({**part, "book": rows["book"][:, : self.levels].copy()})

    def events(self, origin: int) -> "pd.DataFrame":
        from lobgym.data.table import frame, level_names

        rows = self._joined()
        columns = {
            "time": rows["time"].copy(),
            "kind": rows["kind"].astype(np.int8),
            "side": rows["side"].astype(np.int8),
            "price": self._prices(rows["level"], rows["side"], origin),
            "size": rows["size"].copy(),
            "own": rows["order"] != 0,
        }
        for rank in range(self.levels):
            names = level_names(rank + 1)
            for side in (BID, ASK):
                level, size = rows["book"][:, rank, side].T
                columns[names[side]] = np.where(size > 0, self._prices(level, side, origin), np.nan)
                columns[names[2 + side]] = size.copy()
        table = frame(columns)
        table.attrs = {"tick_size": self._venue.tick_size, "opening_time": self._venue.model.opening_time}
        return table

    def fills(self, origin: int) -> "pd.DataFrame":
        import pandas as pd

        rows = self._joined()
        fills = {
            name: values[(rows["kind"] == TRADE) & (rows["order"] != 0)] for name, values in rows.items()
        }
        passive = fills["order"] > 0
        return pd.DataFrame(
            {
                "time": fills["time"],
                "order": np.abs(fills["order"]),
                "side": np.where(passive == (fills["side"] == BID), "buy", "sell"),
                "price": self._prices(fills["level"], fills["side"], origin),
                "size": fills["size"],
                "passive": passive,
                "fee": fills["size"] * np.where(passive, self._venue.maker_fee, self._venue.taker_fee),
            }
        )

    def _prices(self, level: np.ndarray, side: np.ndarray | int, origin: int) -> np.ndarray:
        return self._venue.currency(origin + level * (2 * side - 1))

    def _joined(self) -> dict[str, np.ndarray]:
        parts = self._parts
        self._parts = [{name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}]
        return self._parts[0]


def logged_levels(model: Model, log: bool | int) -> int:
    if isinstance(log, bool | np.bool_):
        known = min(model.levels, MAX_LEVELS) if isinstance(model, Replay) else model.kept_levels
        return (known or 3) if log else 0
    return whole_number("log", log, 0, MAX_LEVELS)
