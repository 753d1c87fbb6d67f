"""One pass over the data: the twelve events, their totals, and a bounded sample for the kernels."""

from collections import Counter
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from lobgym.calibration.hawkes.trade_counts import count_rows
from lobgym.data.statistics import summary, ticks_behind_best
from lobgym.data.table import depth_of, group_trades, level_names, tick_size_of
from lobgym.models.hawkes.parameters import (
    CANCEL_DEEP,
    CANCEL_TOP,
    EVENTS,
    LIMIT_DEEP,
    LIMIT_INSIDE,
    LIMIT_TOP,
    MARKET,
    MAX_PERIODS,
    PERIOD_SECONDS,
    SIZED_TYPES,
    TYPES,
)

NO_EVENT = -1
WIDEST_SPREAD = 64
VOLATILITY_SECONDS = 60
_BLOCK_ROWS = 25_000


@dataclass
class Block:
    """A stretch of one session. `spread` is in ticks, after each row. Some rows only change the spread."""

    time: np.ndarray
    event: np.ndarray
    spread: np.ndarray

    @property
    def priority(self) -> int:
        """A pseudo-random key that does not depend on the order or the process in which sessions are read."""
        return hash((float(self.time[0]), float(self.time[-1]))) * 0x9E3779B97F4A7C15 % 2**64


def classify(events: pd.DataFrame, tick_size: float) -> np.ndarray:
    """Each row's index in `EVENTS`, or NO_EVENT deeper in the book. Trades must have been grouped."""
    behind = ticks_behind_best(events, tick_size)
    add, cancel, trade = ((events["kind"] == kind).to_numpy() for kind in ("add", "cancel", "trade"))
    cases = {
        MARKET: trade,
        LIMIT_INSIDE: add & (behind < 0),
        LIMIT_TOP: add & (behind == 0),
        LIMIT_DEEP: add & (behind == 1),
        CANCEL_TOP: cancel & (behind == 0),
        CANCEL_DEEP: cancel & (behind == 1),
    }
    kind = np.select(list(cases.values()), list(cases), NO_EVENT)
    kind[:1] = NO_EVENT  # the book before the first row is unknown
    return np.where(kind == NO_EVENT, NO_EVENT, 2 * kind + (events["side"] == "ask").to_numpy())


def _seconds_by_period(time: np.ndarray) -> np.ndarray:
    """Seconds in each half hour since midnight. Later times start the day again."""
    first, last = int(time[0] // PERIOD_SECONDS), int(time[-1] // PERIOD_SECONDS)
    edges = np.clip(np.arange(first, last + 2) * PERIOD_SECONDS, time[0], time[-1])
    return np.bincount(np.arange(first, last + 1) % MAX_PERIODS, np.diff(edges), MAX_PERIODS)


def period_of(time: np.ndarray) -> np.ndarray:
    return (time // PERIOD_SECONDS).astype(int) % MAX_PERIODS


def _by_period(time: np.ndarray, column: np.ndarray, columns: int, weights: Any = None) -> np.ndarray:
    return np.bincount(period_of(time) * columns + column, weights, MAX_PERIODS * columns).reshape(
        -1, columns
    )


@dataclass
class SufficientStats:
    events: np.ndarray
    """Counts, in the order of `EVENTS`."""
    period_types: np.ndarray
    """Counts, by half hour since midnight and by type."""
    period_seconds: np.ndarray
    period_spreads: np.ndarray
    """Seconds, by the half hour in which they began and by spread."""
    by_spread: np.ndarray
    """Counts, by type and by the spread before the event."""
    moves: np.ndarray
    """The sum of the mid's squared moves over `VOLATILITY_SECONDS`, in ticks, and their weight."""
    trades: np.ndarray
    """The totals behind `TradeStats`."""
    sizes: dict[str, Counter[int]]
    """Orders by type and size, and seconds by "top" or "deep" and the queue's size."""
    blocks: list[Block]

    @classmethod
    def of(cls, session: pd.DataFrame, sample: int = 0) -> "SufficientStats":
        tick_size, table = tick_size_of(session), group_trades(session)
        time, event = table["time"].to_numpy(), classify(table, tick_size)
        held = np.diff(time, append=time[-1])
        spread = np.rint((table["ask"] - table["bid"]).to_numpy() / tick_size)
        spread = np.clip(np.nan_to_num(spread, nan=1), 1, WIDEST_SPREAD).astype(np.int8)
        before = np.append(spread[:1], spread[:-1])
        event[(event // 2 == LIMIT_INSIDE) & (before == 1)] = NO_EVENT  # a locked or one-sided book
        size = table["size"].to_numpy()
        sizes = {name: _totals(size[event // 2 == TYPES.index(name)]) for name in SIZED_TYPES}
        kept = np.flatnonzero((event != NO_EVENT) | (spread != before))
        parts = np.array_split(kept, len(kept) // _BLOCK_ROWS + 1) if sample else []
        blocks = [
            Block(time[rows], event[rows].astype(np.int8), spread[rows]) for rows in parts if len(rows) > 1
        ]
        return cls(
            events=np.bincount(event[event != NO_EVENT], minlength=len(EVENTS)),
            period_types=_by_period(time[event != NO_EVENT], event[event != NO_EVENT] // 2, len(TYPES)),
            period_seconds=_seconds_by_period(time),
            by_spread=count_by_spread(event, before),
            period_spreads=_by_period(time, spread, WIDEST_SPREAD + 1, held),
            moves=_moves(session),
            trades=count_rows(event, time, size, table[["bid_size", "ask_size"]].to_numpy(float)),
            sizes=sizes | _queues(table, held, tick_size),
            blocks=_at_most(blocks, sample),
        )

    def add(self, later: "SufficientStats", sample: int = 0) -> None:
        for field in fields(self):
            if isinstance(total := getattr(self, field.name), np.ndarray):
                total += getattr(later, field.name)
        for name, counts in later.sizes.items():
            self.sizes[name].update(counts)
        self.blocks = _at_most(self.blocks + later.blocks, sample)

    @property
    def seconds(self) -> float:
        return float(self.period_seconds.sum())

    @property
    def period_events(self) -> np.ndarray:
        return self.period_types.sum(axis=1)

    @property
    def seconds_by_spread(self) -> np.ndarray:
        return self.period_spreads.sum(axis=0)

    @property
    def rates(self) -> np.ndarray:
        """Events per second on one side, by type."""
        return self.events.reshape(-1, 2).mean(axis=1) / self.seconds

    @property
    def spread(self) -> float:
        return float(np.average(np.arange(WIDEST_SPREAD + 1), weights=self.seconds_by_spread))

    @property
    def spread_shares(self) -> np.ndarray:
        """The share of time at each spread."""
        return self.seconds_by_spread / self.seconds


def count_by_spread(event: np.ndarray, spread: np.ndarray) -> np.ndarray:
    kinds = range(len(TYPES))
    return np.array([np.bincount(spread[event // 2 == kind], minlength=WIDEST_SPREAD + 1) for kind in kinds])


def spread_factors(spread_exponent: float, trade_spread_exponent: float) -> np.ndarray:
    """[type, spread]: the factor on an intensity."""
    factors, spreads = np.ones((len(TYPES), WIDEST_SPREAD + 1)), np.arange(1.0, WIDEST_SPREAD + 1)
    factors[LIMIT_INSIDE] = np.append([0.0, 0.0], spreads[:-1] ** spread_exponent)
    factors[MARKET, 1:] = spreads**-trade_spread_exponent
    return factors


def _moves(session: pd.DataFrame) -> np.ndarray:
    figures = summary(session)
    variance = figures[f"volatility_{VOLATILITY_SECONDS}s_ticks"] ** 2
    return np.array([variance, 1]) * figures["seconds"] if np.isfinite(variance) else np.zeros(2)


def volatility_of(moves: np.ndarray) -> float:
    """NaN if nothing was measured."""
    return float(np.sqrt(moves[0] / moves[1])) if moves[1] else np.nan


def _queues(table: pd.DataFrame, held: np.ndarray, tick_size: float) -> dict[str, Counter[int]]:
    queues: dict[str, Counter[int]] = {"top": Counter(), "deep": Counter()}
    for side in (0, 1):
        best, top = (table[name].to_numpy(float) for name in level_names(1)[side::2])
        queues["top"].update(_totals(top[top > 0], held[top > 0]))
        if depth_of(table) > 1:
            second, deep = (table[name].to_numpy(float) for name in level_names(2)[side::2])
            adjacent = (np.abs(second - best) < 1.5 * tick_size) & (deep > 0)
            queues["deep"].update(_totals(deep[adjacent], held[adjacent]))
    return queues


def _totals(sizes: np.ndarray, weights: np.ndarray | None = None) -> Counter[int]:
    places, values = pd.factorize(sizes.astype(np.int64))
    return Counter(dict(zip(values.tolist(), np.bincount(places, weights).tolist(), strict=True)))


def _at_most(blocks: list[Block], rows: int) -> list[Block]:
    blocks = sorted(blocks, key=lambda block: block.priority)
    ends = np.cumsum([len(block.time) for block in blocks])
    return blocks[: np.searchsorted(ends, rows) + 1]
