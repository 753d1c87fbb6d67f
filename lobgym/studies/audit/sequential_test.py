"""A sequential test of a manipulation's profit, Bonferroni-corrected for all rows and interim looks."""

from typing import Any

import numpy as np
from scipy.special import stdtrit

EARNS, LOSES, UNCLEAR = "earns", "loses", "unclear"
_MAX_LOOKS = 14
_FALSE_ALARM = 1e-3  # family-wise error rate of a whole audit
_CONFIDENCE = 0.99


class SequentialTest:
    """Tests one of `rows` manipulations. A symmetric market is tested on the mean of the two directions,
    which have the same distribution there. Any other is tested on the more profitable direction.

    It earns if its profit is above `hurdle`.
    """

    def __init__(self, rows: int, symmetric: bool, hurdle: float = 0.0, hurdle_stderr: float = 0.0) -> None:
        self._hurdle, self._hurdle_stderr = hurdle, hurdle_stderr
        self._symmetric, self._looks = symmetric, 0
        self._level = _FALSE_ALARM / (rows * _MAX_LOOKS * (1 if symmetric else 2))
        self._profits = self._traded = np.zeros((2, 0))

    def add(self, results: np.ndarray) -> None:
        self._profits = np.hstack([self._profits, results[0]])
        self._traded = np.hstack([self._traded, results[1]])
        self._looks += 1
        self._shares = float(self._traded.mean())
        self._per_share = self._profits / max(self._shares, 1.0)
        series = self._per_share.mean(axis=0, keepdims=True) if self._symmetric else self._per_share
        means, stderrs = series.mean(axis=1), series.std(axis=1, ddof=1) / self.paths**0.5
        means, stderrs = means - self._hurdle, np.hypot(stderrs, self._hurdle_stderr)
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
        return self._looks < _MAX_LOOKS

    @property
    def score(self) -> float:
        """The t-statistic of the mean profit."""
        return float(self._mean / max(self._stderr, 1e-300))

    def row(self) -> dict[str, Any]:
        return {
            "mean": self._mean + self._hurdle,
            "stderr": self._stderr,
            "ci_low": self._mean + self._hurdle - self._margin,
            "ci_high": self._mean + self._hurdle + self._margin,
            "hurdle": self._hurdle,
            "buying_first": self._per_share[0].mean(),
            "selling_first": self._per_share[1].mean(),
            "shares": round(self._shares),
            "paths": self.paths,
            "verdict": self.verdict,
        }
