"""From a manipulation's profits to a verdict that holds however many rows there are, and looks at each."""

from typing import Any

import numpy as np
from scipy.special import stdtrit

EARNS, LOSES, UNCLEAR = "earns", "loses", "unclear"
_MOST_LOOKS = 14
_FALSE_ALARM = 1e-3  # of a whole audit, split evenly over its rows and looks
_CONFIDENCE = 0.99


class Evidence:
    """One row of `rows`. A symmetric market is judged on the mean of the two directions, which have the same
    law there; any other on the better one."""

    def __init__(self, rows: int, symmetric: bool) -> None:
        self._symmetric, self._looks = symmetric, 0
        self._level = _FALSE_ALARM / (rows * _MOST_LOOKS * (1 if symmetric else 2))
        self._profits = self._traded = np.zeros((2, 0))

    def add(self, earnings: np.ndarray) -> None:
        self._profits = np.hstack([self._profits, earnings[0]])
        self._traded = np.hstack([self._traded, earnings[1]])
        self._looks += 1
        self._shares = float(self._traded.mean())
        self._a_share = self._profits / max(self._shares, 1.0)
        series = self._a_share.mean(axis=0, keepdims=True) if self._symmetric else self._a_share
        means, stderrs = series.mean(axis=1), series.std(axis=1, ddof=1) / self.paths**0.5
        margins = stderrs * -stdtrit(self.paths - 1, (1 - _CONFIDENCE) / 2)
        proven = means + stderrs * stdtrit(self.paths - 1, self._level) > 0
        best = np.lexsort((means + margins, proven))[-1]
        self._mean, self._stderr, self._margin = means[best], stderrs[best], margins[best]
        self.verdict = EARNS if proven[best] else LOSES if self._mean + self._margin <= 0 else UNCLEAR

    @property
    def paths(self) -> int:
        return self._profits.shape[1]

    @property
    def can_grow(self) -> bool:
        return self._looks < _MOST_LOOKS

    @property
    def score(self) -> float:
        """Standard errors above 0."""
        return float(self._mean / max(self._stderr, 1e-300))

    def row(self) -> dict[str, Any]:
        return {
            "mean": self._mean,
            "stderr": self._stderr,
            "ci_low": self._mean - self._margin,
            "ci_high": self._mean + self._margin,
            "buying_first": self._a_share[0].mean(),
            "selling_first": self._a_share[1].mean(),
            "shares": round(self._shares),
            "paths": self.paths,
            "verdict": self.verdict,
        }
