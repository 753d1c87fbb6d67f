"""Data to a replay, one session at a time."""

import hashlib
import math
from typing import Any

import numpy as np
import pandas as pd

from lobgym.data.options import clock_text
from lobgym.data.reader import Data, sessions
from lobgym.data.table import depth_of, level_names
from lobgym.engine.state import ASK, BID
from lobgym.errors import LobgymError
from lobgym.market.replay_scales import Measures, deep_queue, lot_size, scales
from lobgym.models.replay.encoding import CHANGE, EVENT, encode
from lobgym.models.replay.parameters import Replay, held_once

_BREAK_SECONDS = 1.0  # what a halt or a night takes on the clock
_ONE_SIDED_SECONDS = 1.0  # episodes avoid a side that stays empty for longer
_MAX_TICKS = 10**9


def replay(data: Data, **options: Any) -> Replay:
    """Recorded data as a market, for `Market`, the environments, `benchmark` and `train`.

    Own orders have latency and a queue position, and fill when recorded trades reach them or recorded orders
    cross them. The data does not react to them, so a replay suits orders that are small for the market.

    Args:
        data: Whatever `read` takes: files, folders, patterns or an event table.
        options: Those of `read`, such as `start`, `end` and `symbol`.
    """
    report: dict[str, Any] = {}
    parts = [
        _Session(table) for table in map(_quoted, sessions(data, report=report, **options)) if len(table)
    ]
    if not any(part.last > part.first for part in parts):
        raise LobgymError("the book never has both a bid and an ask for any length of time")
    if all(part.date for part in parts):
        parts.sort(key=lambda part: (part.date, part.first))
    tick_size = parts[0].tick_size
    for part in parts:
        if not math.isclose(part.tick_size, tick_size):
            raise LobgymError(
                f"the tick size is {tick_size:g} at first and {part.tick_size:g} later: "
                "give tick_size (--tick-size), or replay the days apart"
            )
    clocks = np.cumsum([0.0, *(part.last - part.first + _BREAK_SECONDS for part in parts[:-1])]).tolist()
    events, changes = _joined(parts, clocks)
    digest = hashlib.sha256(repr((tick_size, [(part.date, part.first) for part in parts])).encode())
    for array in (events, changes):
        digest.update(array.view(np.uint8).data)
    placed, measures = list(zip(parts, clocks, strict=True)), [part.measures for part in parts]
    return Replay(
        tick_size=tick_size,
        price=parts[0].first_bid,
        lot_size=lot_size(measures),
        provenance={
            "description": _description(parts, len(events)),
            "data": ", ".join(dict.fromkeys(name for part in parts for name in part.source)),
            "rows": report,
        },
        recording=held_once(digest.hexdigest(), events, changes),
        levels=max(part.levels for part in parts),
        spans=tuple((part.date, part.first, part.last, clock) for part, clock in placed),
        stretches=tuple(
            (clock + low, clock + high) for part, clock in placed for low, high in part.stretches
        ),
        scales=scales(measures),
        deep_queue=deep_queue(measures),
    )


def _quoted(table: pd.DataFrame) -> pd.DataFrame:
    """A session from its first book with both sides."""
    both = (table["bid_size"].to_numpy() > 0) & (table["ask_size"].to_numpy() > 0)
    return table.iloc[both.argmax() if both.any() else len(both) :]


class _Session:
    """Its times count from its own first event."""

    def __init__(self, table: pd.DataFrame) -> None:
        self.tick_size, self.levels = float(table.attrs["tick_size"]), depth_of(table)
        self.symbol, self.source = table.attrs["symbol"], [str(name) for name in table.attrs["source"]]
        self.date = f"{table['date'].iloc[0]:%Y-%m-%d}" if "date" in table else None
        self.first, self.last = table["time"].iloc[[0, -1]].tolist()
        self.first_bid = float(table["bid"].iloc[0])
        self.events = events = np.zeros(len(table), EVENT)
        events["time"], events["size"] = table["time"].to_numpy() - self.first, table["size"]
        events["kind"], events["side"] = table["kind"].cat.codes, table["side"].cat.codes
        events["level"] = self._ticks(table["price"]) * (2 * events["side"] - 1)
        levels, sizes = np.zeros((2, 2, self.levels, len(table)), np.int64)
        for rank in range(self.levels):
            names = level_names(rank + 1)
            for side in (BID, ASK):
                levels[side, rank] = self._ticks(table[names[side]]) * (2 * side - 1)
                sizes[side, rank] = table[names[2 + side]]
        levels, sizes = (np.ascontiguousarray(array.transpose(2, 0, 1)) for array in (levels, sizes))
        if levels[0, BID, 0] >= 0 or levels[:, BID, 0].max() > 0:
            raise LobgymError("a replay needs prices above 0, and the best bid falls to 0 or below")
        self.changes = encode(events, levels, sizes)
        self.measures = Measures.of(events, levels, sizes)
        self.stretches = _stretches(events["time"], sizes[:, :, 0].min(axis=1) > 0)

    def _ticks(self, prices: pd.Series) -> np.ndarray:
        """0 where there is no price."""
        ticks = np.rint(prices.to_numpy() / self.tick_size)
        ticks[np.isnan(ticks)] = 0
        if np.abs(ticks).max() > _MAX_TICKS:
            raise LobgymError(
                f"a price of {prices.abs().max():g} is over {_MAX_TICKS:,} ticks of {self.tick_size:g}: "
                "give a larger tick_size (--tick-size), or fewer levels"
            )
        return ticks


def _stretches(time: np.ndarray, quoted: np.ndarray) -> list[tuple[float, float]]:
    turns = time[np.flatnonzero(np.diff(quoted)) + 1]
    lost, regained = turns[::2], np.append(turns[1::2], np.inf)[: len(turns[::2])]
    long = regained - lost > _ONE_SIDED_SECONDS
    pairs = zip([0.0, *regained[long].tolist()], [*lost[long].tolist(), float(time[-1])], strict=True)
    return [(low, high) for low, high in pairs if high > low]


def _joined(parts: list[_Session], clocks: list[float]) -> tuple[np.ndarray, np.ndarray]:
    """Copied as bytes, which keeps the padding 0 for the fingerprint."""
    count = 0
    for part, clock in zip(parts, clocks, strict=True):
        part.events["time"] += clock
        part.events["end"] += count
        count += len(part.changes)
    events = np.concatenate([part.events.view(np.uint8) for part in parts]).view(EVENT)
    return events, np.concatenate([part.changes.view(np.uint8) for part in parts]).view(CHANGE)


def _description(parts: list[_Session], events: int) -> str:
    first, last = parts[0], parts[-1]
    start = " ".join(filter(None, [first.date, clock_text(first.first)]))
    end = " ".join(filter(None, [last.date if last.date != first.date else None, clock_text(last.last)]))
    count = f" in {len(parts):,} sessions" if len(parts) > 1 else ""
    return f"{first.symbol or 'data'}, {start} to {end}, {events:,} events{count}"
