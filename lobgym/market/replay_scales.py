"""The typical sizes of things in recorded data, measured as they are on a model."""

from dataclasses import dataclass

import numpy as np

from lobgym.engine.state import ASK, BID, TRADE
from lobgym.models.base import SizeDistribution

_EVENTS_PER_MOVE = 1000  # volatility is measured over about this many events
_MIN_MOVES, _OVERLAP = 10, 8
_SAMPLE = 20_000  # of a session's events
_MAX_SHARES, _MAX_LOT, _MAX_GAP = 2**31 - 1, 10**7, 1000


@dataclass(frozen=True)
class Measures:
    """Of one session. `totals` are the scales times `seconds`, with the variance in place of volatility."""

    seconds: float
    totals: np.ndarray
    touch_sizes: np.ndarray
    """Sizes of events at the best price."""
    deep_sizes: np.ndarray
    """Queues at the deepest recorded price."""
    gaps: np.ndarray
    """Ticks between occupied prices there."""

    @classmethod
    def of(cls, events: np.ndarray, levels: np.ndarray, sizes: np.ndarray) -> "Measures":
        """The arguments are those of `encode`."""
        quoted = sizes[:, :, 0].all(axis=1)
        time, best = events["time"][quoted], levels[quoted, :, 0]
        held, seconds = np.diff(time, append=time[-1]), float(time[-1])
        updates, variance = np.count_nonzero(held) + 1, 0.0
        if seconds:
            interval = seconds / max(updates / _EVENTS_PER_MOVE, _MIN_MOVES)
            rows = np.searchsorted(time, np.arange(0, seconds, interval / _OVERLAP), "right") - 1
            mid = (best[rows, ASK] - best[rows, BID]) / 2
            variance = np.mean((mid[_OVERLAP:] - mid[:-_OVERLAP]) ** 2) / interval
        volume = events["size"][events["kind"] == TRADE].sum()
        spread, queue = (held * best.sum(axis=1)).sum(), (held * sizes[quoted, :, 0].mean(axis=1)).sum()

        rows = np.arange(0, len(events), len(events) // _SAMPLE + 1)
        at_touch = events["level"][rows] <= levels[np.maximum(rows - 1, 0), events["side"][rows], 0]
        shown = np.count_nonzero(sizes[rows], axis=2)
        row, side = np.nonzero(shown)
        row, rank = rows[row], shown[row, side] - 1
        gaps = (levels[row, side, rank] - levels[row, side, rank - 1])[rank > 0]
        if not len(gaps):  # with one level, the next price shows when the best queue empties
            gaps = np.diff(best, axis=0).ravel()
        return cls(
            seconds,
            np.array([updates, volume, spread, queue, variance * seconds]),
            events["size"][rows[at_touch] if at_touch.any() else rows],
            sizes[row, side, rank],
            gaps[gaps > 0],
        )


def scales(sessions: list[Measures]) -> dict[str, float]:
    """The fields of `Scales`."""
    means = np.sum([one.totals for one in sessions], axis=0) / (sum(one.seconds for one in sessions) or 1)
    names = ("events_per_second", "volume_per_second", "spread_ticks", "queue", "volatility_ticks")
    return dict(zip(names, [*means[:-1].tolist(), float(means[-1]) ** 0.5], strict=True))


def lot_size(sessions: list[Measures]) -> int:
    return min(round(np.median(np.concatenate([one.touch_sizes for one in sessions]))), _MAX_LOT)


def deep_queue(sessions: list[Measures]) -> SizeDistribution:
    """The book goes on as it ends: queues like the deepest, and as many empty ticks between them."""
    sizes = np.minimum(np.concatenate([one.deep_sizes for one in sessions]), _MAX_SHARES)
    gaps = np.concatenate([one.gaps for one in sessions])
    gap = np.minimum(gaps, _MAX_GAP).mean() if len(gaps) else 1.0
    return SizeDistribution.of(np.append(sizes, 0), np.append(np.ones(len(sizes)), len(sizes) * (gap - 1)))
