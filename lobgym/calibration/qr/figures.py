"""The figures on which a fit is compared with its data, in a form that adds up over sessions."""

import numpy as np
import pandas as pd

from lobgym.data.statistics import summary

FIGURES = (
    "events_per_second",
    "best_queue",
    "volume_per_hour",
    "mid_changes_per_hour",
    "volatility_60s_ticks",
    "volatility_10s_ticks",
    "spread_ticks",
)
_POWERS = np.array([2 if name.startswith("volatility") else 1 for name in FIGURES])


def figure_sums(session: pd.DataFrame) -> np.ndarray:
    """Two rows: each figure times the seconds over which it was measured, and those seconds."""
    found = summary(session, ticks=2)
    values = np.array([found[name] for name in FIGURES]) ** _POWERS
    return np.stack([np.nan_to_num(values), np.isfinite(values)]) * found["seconds"]


def figures_from(sums: np.ndarray) -> dict[str, float]:
    """NaN for a figure that no session was long enough to give."""
    values = (sums[0] / np.where(sums[1] > 0, sums[1], np.nan)) ** (1 / _POWERS)
    return dict(zip(FIGURES, values.tolist(), strict=True))
