"""Statistics of an event table, the same for real and simulated ones.

Everything is a running mean, so sessions are added one at a time and no statistic spans two. The rows
of one aggressive order count as one trade.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from lobgym.data.block_sums import BLOCK_SECONDS, BlockSums, blocks_of, square_root
from lobgym.data.table import (
    KINDS,
    depth_of,
    group_trades,
    level_names,
    require_columns,
    runs,
    session_keys,
    tick_size_of,
    too_deep,
)
from lobgym.errors import whole_number

SAMPLING_SECONDS = (0.1, 0.3, 1, 3, 10, 30, 60, 120, 300)
TRADE_LAGS = (1, 2, 3, 5, 7, 10, 15, 20, 30, 50, 70, 100)
TIME_OF_DAY_BIN_SECONDS = 300
DISTRIBUTIONS = ("spread", "queue", "imbalance", "trade_size", "volume", "gaps", "returns")
_BY_LAG = ("sign_autocorrelation", "response")
_MAX_SAMPLES = 2_000_000

Tables: TypeAlias = pd.DataFrame | Iterable[pd.DataFrame]


def summary(data: Tables, *, ticks: int | None = None, levels: int | None = None) -> dict[str, float]:
    """Summary statistics of an event table, or of its sessions. One that cannot be measured is NaN.

    `ticks=2` counts only events on the two best ticks of a side or inside the spread, and `levels=1` only
    those that a file of one level would show. Both affect only event counts, the event mix and gaps.
    """
    statistics = Statistics(ticks, levels)
    statistics.add(data)
    return statistics.summary()


def ticks_behind_best(session: pd.DataFrame, tick_size: float) -> np.ndarray:
    """How far each event lay behind the best quote of its side just before it. Negative inside the spread."""
    price = session["price"].to_numpy()
    bid, ask = (_before(session[side].to_numpy()) for side in ("bid", "ask"))
    behind = np.where((session["side"] == "bid").to_numpy(), bid - price, price - ask)
    return np.rint(np.nan_to_num(behind) / tick_size)


def each_session(data: Tables) -> Iterator[pd.DataFrame]:
    for table in [data] if isinstance(data, pd.DataFrame) else data:
        require_columns(table)
        for run in runs(*session_keys(table)):
            yield table.iloc[run]


class Statistics:
    """Sums over the sessions added so far."""

    def __init__(self, ticks: int | None = None, levels: int | None = None) -> None:
        self.ticks = None if ticks is None else whole_number("ticks", ticks, 1)
        self.levels = None if levels is None else whole_number("levels", levels, 1)
        self.seconds = 0.0
        self._sums = BlockSums()
        self._histograms: dict[str, Counter[float]] = {name: Counter() for name in DISTRIBUTIONS}

    def add(self, data: Tables) -> None:
        for session in each_session(data):
            tick_size = tick_size_of(session)
            levels = min(self.levels or 1, depth_of(session))
            needed = ["time", "kind", "side", "price", "size", "own", *level_names(1), *level_names(levels)]
            events = group_trades(session[[name for name in dict.fromkeys(needed) if name in session]])
            counted = np.ones(len(events), bool)
            if self.levels:
                last_level = dict(zip(level_names(1), level_names(levels), strict=True))
                book = {ours: events[theirs].to_numpy() for ours, theirs in last_level.items()}
                counted &= ~too_deep({**book, "price": events["price"].to_numpy()}, _is(events, "bid"), 1)
            if self.ticks:
                counted &= ticks_behind_best(events, tick_size) < self.ticks
            time = events["time"].to_numpy()
            self.seconds += float(time[-1] - time[0])
            self._add_flow(events, counted)
            self._add_book(events, tick_size)

    def summary(self) -> dict[str, float]:
        totals = {"seconds": self.seconds, "events": self._sums.denominator("add")}
        return totals | {name: value for name, (value, _) in self._estimates().items()}

    def table(self) -> pd.DataFrame:
        """The `value` and `stderr` of each statistic, by name."""
        return pd.DataFrame.from_dict(self._estimates(), orient="index", columns=["value", "stderr"])

    def curves(self) -> dict[str, pd.Series]:
        """Distributions, as shares of the whole by bin, and functions of a lag or of the time of day."""
        signature = {lag: self._std(lag)[0] / lag**0.5 for lag in SAMPLING_SECONDS}
        return {
            **{name: _series(bins) / (bins.total() or 1) for name, bins in self._histograms.items()},
            "volatility_signature": _series(signature).dropna(),
            **{name: self._curve(name, 0) for name in (*_BY_LAG, "time_of_day")},
        }

    def curve_errors(self) -> dict[str, pd.Series]:
        """The standard errors of the curves that are functions of a lag in trades."""
        return {name: self._curve(name, 1) for name in _BY_LAG}

    def _curve(self, name: str, part: int) -> pd.Series:
        keys = [key for key in self._sums if key[0] == name and self._sums.denominator(key) > 0]
        return _series({key[1]: self._sums.ratio(key)[part] for key in keys})

    def _estimates(self) -> dict[str, tuple[float, float]]:
        ratio = self._sums.ratio
        return {
            "events_per_second": ratio("events"),
            **{f"{kind}_share": ratio(kind) for kind in KINDS},
            "spread_ticks": ratio("spread"),
            "best_queue": ratio("queue"),
            "trades_per_hour": ratio("trades"),
            "trade_size": ratio("size"),
            "volume_per_hour": ratio("volume"),
            "mid_changes_per_hour": ratio("mid changes"),
            "volatility_10s_ticks": self._std(10),
            "volatility_60s_ticks": self._std(60),
            "imbalance_before_trades": ratio("imbalance"),
            "sign_autocorrelation": ratio(("sign_autocorrelation", 1)),
            "response_ticks": ratio(("response", 1)),
        }

    def _std(self, seconds: float) -> tuple[float, float]:
        """The standard deviation of mid moves over `seconds`. NaN unless the data is twice that long."""
        if self.seconds < 2 * seconds:
            return math.nan, math.nan
        square, stderr = self._sums.ratio(("squared move", seconds))
        return square_root(abs(square - self._sums.ratio(("move", seconds))[0] ** 2), stderr)

    def _rate(
        self, key: str, time: np.ndarray, rows: np.ndarray, amounts: Any = None, per: float = 3600
    ) -> None:
        """Count a session's `rows`, or sum their `amounts`, for every `per` seconds."""
        blocks = np.arange(blocks_of(time[-1:], time[0])[0] + 1)
        seconds = np.minimum(time[-1] - time[0] - BLOCK_SECONDS * blocks, BLOCK_SECONDS)
        totals = np.bincount(blocks_of(time[rows], time[0]), amounts, len(blocks))
        self._sums.observe(key, blocks, per * totals, seconds)

    def _histogram(self, name: str, bins: np.ndarray, weights: Any = 1.0) -> None:
        known = np.isfinite(bins)
        places, values = pd.factorize(bins[known] + 0.0)
        totals = np.bincount(places, np.broadcast_to(weights, bins.shape)[known])
        self._histograms[name].update(dict(zip(values.tolist(), totals.tolist(), strict=True)))

    def _add_flow(self, events: pd.DataFrame, counted: np.ndarray) -> None:
        time, trade = events["time"].to_numpy(), (events["kind"] == "trade").to_numpy()
        counted = counted | trade
        blocks = blocks_of(time, time[0])
        for kind in KINDS:
            self._sums.observe(kind, blocks[counted], (events["kind"] == kind).to_numpy()[counted])
        sizes = events["size"].to_numpy()[trade]
        self._sums.observe("size", blocks[trade], sizes)
        self._rate("events", time, counted, per=1)
        self._rate("trades", time, trade)
        self._rate("volume", time, trade, sizes)
        self._histogram("trade_size", _log_bins(sizes, 4))
        minutes = ((time - time[0]) // 60).astype(int)
        self._histogram("volume", _log_bins(np.bincount(minutes[trade], sizes, minutes[-1] + 1)[:-1], 4))
        self._histogram("gaps", _log_bins(np.diff(time[counted]), 3, 1e-7))
        step = TIME_OF_DAY_BIN_SECONDS
        starts = np.arange(time[0] // step, time[-1] // step + 1) * step
        edges = np.clip(np.append(starts, starts[-1] + step), time[0], time[-1])
        for start, count, seconds in zip(
            starts, np.histogram(time[counted], edges)[0], np.diff(edges), strict=True
        ):
            if seconds >= step / 10:
                self._sums.observe(("time_of_day", float(start)), [0], count, seconds)

    def _add_book(self, events: pd.DataFrame, tick_size: float) -> None:
        time = events["time"].to_numpy()
        held, blocks = np.diff(time, append=time[-1]), blocks_of(time, time[0])
        bid, ask = (np.rint(events[side].to_numpy() / tick_size) for side in ("bid", "ask"))
        self._sums.observe("spread", blocks, (ask - bid) * held, held)
        self._histogram("spread", ask - bid, held)
        bid_size, ask_size = (events[name].to_numpy(float) for name in ("bid_size", "ask_size"))
        queues = np.array([bid_size, ask_size])
        shown = np.where(queues > 0, queues, np.nan)
        self._sums.observe("queue", blocks, shown * held, held)
        self._histogram("queue", _log_bins(shown, 6), held)

        mid = pd.Series((bid + ask) / 2).ffill().to_numpy()  # a side that is empty for a while moves nothing
        self._rate("mid changes", time, np.abs(np.diff(mid, prepend=np.nan)) > 0)
        grids = {}
        for step in (0.1, 1):
            samples = min(int((time[-1] - time[0]) / step) + 1, _MAX_SAMPLES)
            grids[step] = mid[np.searchsorted(time, time[0] + step * np.arange(samples), "right") - 1]
        for seconds in SAMPLING_SECONDS:
            # Windows overlap, so that no statistic depends on where the first begins.
            step = 0.1 if seconds < 1 else 1
            lag = round(seconds / step)
            moves = grids[step][lag:] - grids[step][:-lag]
            starts = blocks_of(step * np.arange(len(moves)), 0.0)
            self._sums.observe(("move", seconds), starts, moves)
            self._sums.observe(("squared move", seconds), starts, moves**2)
            if seconds == 10:
                self._histogram("returns", moves)

        trades = np.flatnonzero((events["kind"] == "trade").to_numpy()[1:]) + 1
        signs = np.where(_is(events, "ask")[trades], 1.0, -1.0)
        bids, asks = bid_size[trades - 1], ask_size[trades - 1]
        imbalance = signs * (bids - asks) / np.maximum(bids + asks, 1)
        self._sums.observe("imbalance", blocks[trades], imbalance)
        self._histogram("imbalance", np.rint(imbalance * 5) / 5)
        mids = mid[trades - 1]
        for lag in TRADE_LAGS:
            starts = blocks[trades[:-lag]]
            self._sums.observe(("sign_autocorrelation", lag), starts, signs[lag:] * signs[:-lag])
            self._sums.observe(("response", lag), starts, signs[:-lag] * (mids[lag:] - mids[:-lag]))


def _series(values: Mapping[float, Any]) -> pd.Series:
    return pd.Series(values, dtype=float).sort_index()


def _is(events: pd.DataFrame, side: str) -> np.ndarray:
    return (events["side"] == side).to_numpy()


def _before(values: np.ndarray) -> np.ndarray:
    return np.append(values[:1], values[:-1])


def _log_bins(values: np.ndarray, per_decade: int, floor: float = 1.0) -> np.ndarray:
    """Each value rounded on a logarithmic scale."""
    return 10 ** (np.rint(np.log10(np.maximum(values, floor)) * per_decade) / per_decade)
