"""The moments (summary statistics) on which a fit is compared with its data, additive over sessions."""

import numpy as np
import pandas as pd

from lobgym.data.statistics import summary
from lobgym.data.table import tick_size_of

MOMENTS = (
    "events_per_second",
    "best_queue",
    "volume_per_hour",
    "mid_changes_per_hour",
    "volatility_60s_ticks",
    "volatility_10s_ticks",
    "spread_ticks",
    "trend_10s_ticks",
)
_TREND_SECONDS, _MOST_SECONDS = 10, 2_000_000
_POWERS = np.array([2 if name.startswith("volatility") else 1 for name in MOMENTS])


def moment_sums(session: pd.DataFrame) -> np.ndarray:
    """Two rows: each moment times the seconds over which it was measured, and those seconds."""
    found = summary(session, ticks=2) | {"trend_10s_ticks": _trend(session)}
    values = np.array([found[name] for name in MOMENTS]) ** _POWERS
    return np.stack([np.nan_to_num(values), np.isfinite(values)]) * found["seconds"]


def moments_from(sums: np.ndarray) -> dict[str, float]:
    """NaN for a moment that no session was long enough to give."""
    values = (sums[0] / np.where(sums[1] > 0, sums[1], np.nan)) ** (1 / _POWERS)
    return dict(zip(MOMENTS, values.tolist(), strict=True))


def last_moved_up(mid: np.ndarray) -> np.ndarray:
    """Whether the last move of the mid, up to and including each row, was up."""
    moves = np.diff(pd.Series(mid).ffill().to_numpy(), prepend=np.nan)
    last = np.maximum.accumulate(np.where(np.abs(moves) > 0, np.arange(len(mid)), 0))
    return moves[last] > 0


def _trend(session: pd.DataFrame) -> float:
    """From each whole second, the mid's mean move over the next ten, in the direction of its last move."""
    time, tick_size = session["time"].to_numpy(), tick_size_of(session)
    mid = ((session["bid"] + session["ask"]) / tick_size).round().ffill().to_numpy() / 2
    seconds = time[0] + np.arange(min(time[-1] - time[0], _MOST_SECONDS))
    rows = np.searchsorted(time, seconds, "right") - 1
    now, later = rows[:-_TREND_SECONDS], rows[_TREND_SECONDS:]
    return float(pd.Series(np.where(last_moved_up(mid)[now], 1, -1) * (mid[later] - mid[now])).mean())
