"""The moments that the NMZI fit matches. They need only the best quotes, and add up over sessions."""

import numpy as np
import pandas as pd

from lobgym.data.execution_costs import ExecutionCosts, Tape
from lobgym.data.table import REQUIRED, changes

_COSTS = (
    *("spread", "volume_per_hour", "mid_changes_per_hour", "volatility_60s", "response_1", "response_10"),
    *("sign_autocorrelation_1", "sign_autocorrelation_5", "markout_1s", "markout_10s"),
)
_SHORT_LAG, _LONG_LAG = 20, 200  # in trades: past most runs, and about as long as the paper's trend lasts


class Moments:
    """Execution costs, two more figures of the spread, and a variance ratio over many trades."""

    def __init__(self) -> None:
        self._costs, self._sums = ExecutionCosts(), np.zeros((5, 2))  # each a total and its weight

    @classmethod
    def of(cls, session: pd.DataFrame) -> "Moments":
        moments, quotes = cls(), session[list(REQUIRED)]  # deeper levels would change when an order fills
        moments._costs.add(quotes)
        tape = Tape.of(quotes)
        spread, held = -tape.quotes[:, :-1, 0].sum(0), np.diff(tape.time)
        trades = np.flatnonzero(tape.is_trade[1:]) + 1
        before = trades[changes(tape.time[trades], tape.side[trades])] - 1
        mid = tape.mid[before]
        moments._sums[:] = [
            _sums(spread, held),
            _sums(spread**2, held),
            _sums(spread[before]),
            *(_sums((mid[lag:] - mid[:-lag]) ** 2 / lag) for lag in (_SHORT_LAG, _LONG_LAG)),
        ]
        return moments

    def merge(self, other: "Moments") -> None:
        self._costs.merge(other._costs)
        self._sums += other._sums

    def table(self) -> pd.DataFrame:
        """The `value` and `stderr` of each moment, NaN where the sessions were too short to give it."""
        table = self._costs.table().reindex(_COSTS).rename(index={"spread": "spread_ticks"})
        totals, weights = self._sums[:, 0], np.where(self._sums[:, 1] > 0, self._sums[:, 1], np.nan)
        mean, square, at_trades, short, long = totals / weights
        table.loc["spread_std"] = abs(square - mean**2) ** 0.5, np.nan
        table.loc["spread_at_trades"] = at_trades, np.nan
        ratio = long / short if short else np.nan
        relative_error = (4 / 3 * _LONG_LAG / weights[-1]) ** 0.5  # that of a random walk
        table.loc["long_variance_ratio"] = ratio, ratio * relative_error
        return table


def _sums(values: np.ndarray, weights: np.ndarray | float = 1.0) -> tuple[float, float]:
    return float(np.nansum(values * weights)), float(np.sum(np.isfinite(values) * weights))
