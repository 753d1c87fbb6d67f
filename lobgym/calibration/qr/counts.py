"""The two passes over the data. Each keeps only sums, so memory does not grow with the days."""

from dataclasses import dataclass, fields
from functools import partial, reduce
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse

from lobgym.calibration.qr.mixtures import GAP_BINS, gap_bins
from lobgym.calibration.qr.targets import Measures
from lobgym.calibration.qr.transitions import Projection, Transitions, transitions
from lobgym.calibration.source import Source
from lobgym.data.statistics import ticks_behind_best
from lobgym.data.table import depth_of, group_trades, level_names, tick_size_of
from lobgym.models.qr.parameters import EVENTS, LEVELS, PAPER_EVENTS

_BOOKS_SAMPLED = 20_000
_MOST_SHARES = 2 * 10**9

Sums = TypeVar("Sums", "Scales", "Counts")


@dataclass(frozen=True)
class Scales:
    """What must be known before books can be put into cells. Each Series is a weight by (group, shares)."""

    sizes: pd.Series
    """Of events, by ticks behind the best."""
    queues: pd.Series
    """By ticks behind the best, weighted by time."""
    depths: pd.Series
    """Of the two best queues together, just before each event at a spread of one tick."""
    measures: Measures


@dataclass(frozen=True)
class Counts:
    """By [cell, event], with the ask side's events mirrored onto the bid side."""

    events: np.ndarray
    seconds: np.ndarray
    queues: np.ndarray
    """The sum of the logarithm of the best queue on the event's side."""
    gaps: sparse.csr_array
    """By [cell × events + event, bin of the gap]."""
    sizes: pd.Series
    """By (cell × events + event, shares)."""


def measure_scales(source: Source) -> Scales:
    return reduce(_added, source.map(_scales_of))


def count_events(source: Source, projections: list[Projection], as_paper: bool) -> list[Counts]:
    """The counts under each projection, in one pass."""
    by_session = source.map(partial(_each_counts_of, projections=projections, as_paper=as_paper))
    return reduce(lambda first, second: list(map(_added, first, second)), by_session)


def quantiles(weights: pd.Series, shares: Any) -> np.ndarray:
    """Quantiles of a distribution given as weights indexed by increasing value."""
    places = np.searchsorted(weights.to_numpy().cumsum(), np.multiply(shares, weights.sum()))
    return np.asarray(weights.index)[places]


def _added(first: Sums, second: Sums) -> Sums:
    pairs = ((getattr(first, field.name), getattr(second, field.name)) for field in fields(first))
    return type(first)(*(a.add(b, fill_value=0) if isinstance(a, pd.Series) else a + b for a, b in pairs))


def _histogram(groups: np.ndarray | int, shares: np.ndarray) -> pd.Series:
    """How often each (group, shares) occurs. Three significant digits keep the result small."""
    unit = 10 ** np.maximum(np.log10(np.maximum(shares, 1)).astype(np.int64) - 2, 0)
    rounded = np.minimum((shares + unit // 2) // unit * unit, _MOST_SHARES)
    keys, counts = np.unique((np.asarray(groups, np.int64) << 32) + rounded, return_counts=True)
    return pd.Series(counts, pd.MultiIndex.from_arrays([keys >> 32, keys & (2**32 - 1)]), float)


def _scales_of(session: pd.DataFrame) -> Scales:
    rows = group_trades(session[["time", "kind", "side", "price", "size", *level_names(1)]])
    behind = np.maximum(ticks_behind_best(rows, tick_size_of(session)), 0)
    near = behind < LEVELS
    events = transitions(session, as_paper=False)
    return Scales(
        sizes=_histogram(behind[near], rows["size"].to_numpy(np.int64)[near]),
        queues=_queues_of(session),
        depths=_histogram(0, (events.bid_size + events.ask_size)[~events.wide]),
        measures=Measures.of(session),
    )


def _queues_of(session: pd.DataFrame) -> pd.Series:
    """The queue at each tick behind the best, on an even grid of times. Deeper than the file is unknown."""
    time, levels = session["time"].to_numpy(), range(1, min(depth_of(session), LEVELS) + 1)
    rows = np.searchsorted(time, np.linspace(time[0], time[-1], _BOOKS_SAMPLED), "right") - 1
    ticks, queues = [], []
    for side in range(2):
        prices, sizes = (
            np.stack([session[level_names(level)[column]].to_numpy()[rows] for level in levels])
            for column in (side, side + 2)
        )
        behind = np.rint(np.abs(prices - prices[0]) / tick_size_of(session))
        for tick in range(LEVELS):
            known = np.isfinite(prices[0]) & ~(behind[-1] < tick)
            queues.append(np.where(behind == tick, sizes, 0).sum(axis=0)[known].astype(np.int64))
            ticks.append(np.full(known.sum(), tick))
    return _histogram(np.concatenate(ticks), np.concatenate(queues)) * (time[-1] - time[0] + 1e-9)


def _each_counts_of(session: pd.DataFrame, projections: list[Projection], as_paper: bool) -> list[Counts]:
    events = transitions(session, as_paper)
    return [_counts_of(events, projection) for projection in projections]


def _counts_of(events: Transitions, projection: Projection) -> Counts:
    kinds, sizes = projection.kinds_and_sizes(events)
    shape = (int(np.prod(projection.shape)), len(EVENTS) if projection.clearing else PAPER_EVENTS)
    places = projection.cells(events, mirrored=events.on_ask) * shape[1] + kinds
    size = shape[0] * shape[1]
    return Counts(
        events=np.bincount(places, minlength=size).reshape(shape),
        seconds=np.bincount(places, events.gap, size).reshape(shape),
        queues=np.bincount(places, np.log(events.queue), size).reshape(shape),
        gaps=sparse.csr_array((np.ones(len(places)), (places, gap_bins(events.gap))), (size, GAP_BINS)),
        sizes=_histogram(places, sizes),
    )
