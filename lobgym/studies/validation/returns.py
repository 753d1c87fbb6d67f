"""Quantiles of the mid's moves, for QQ plots."""

from collections import Counter

import numpy as np
import pandas as pd
from scipy.special import ndtr

from lobgym.data.table import tick_size_of

RETURN_SECONDS = (10, 60, 300)
_PROBABILITIES = ndtr(np.linspace(-3, 3, 25))
_MAX_SAMPLES = 2_000_000


class Returns:
    """Moves in ticks over windows that start each second, within the sessions added so far."""

    def __init__(self) -> None:
        self._counts: dict[int, Counter[float]] = {seconds: Counter() for seconds in RETURN_SECONDS}

    def add(self, session: pd.DataFrame) -> None:
        if not len(session):
            return
        time, twice_mid = session["time"].to_numpy(), (session["bid"] + session["ask"]).ffill().to_numpy()
        grid = time[0] + np.arange(min(int(time[-1] - time[0]) + 1, _MAX_SAMPLES))
        mids = np.rint(twice_mid[np.searchsorted(time, grid, "right") - 1] / tick_size_of(session)) / 2
        for seconds, counts in self._counts.items():
            counts.update(pd.Series(mids[seconds:] - mids[:-seconds]).value_counts().to_dict())

    def quantiles(self, seconds: int) -> pd.Series:
        """By probability. One is NaN if its tail holds less than one window's length of time."""
        counts = pd.Series(self._counts[seconds], dtype=float).sort_index()
        total = counts.sum()
        seen = np.minimum(_PROBABILITIES, 1 - _PROBABILITIES) * total >= seconds
        values = counts.index[np.searchsorted(counts.cumsum(), _PROBABILITIES[seen] * total)]
        return pd.Series(values, _PROBABILITIES[seen], float).reindex(_PROBABILITIES)
