"""The statistics that a QR fit is matched on: the book's moments, and what small orders cost."""

import copy
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np
import pandas as pd

from lobgym.calibration.moments import moment_sums, moments_from
from lobgym.calibration.qr.moves import move_sums
from lobgym.data.block_sums import BlockSums
from lobgym.data.execution_costs import ExecutionCosts
from lobgym.models.qr.parameters import QR
from lobgym.montecarlo.simulate import simulate

_RUN_EVENTS, _FEWEST_EVENTS = 500_000, 100_000


class Target(NamedTuple):
    tolerance: float
    """A miss of this size weighs as much as one probe of a tilt."""
    relative: bool = True
    per_second: float = 0.0
    """The power of the clock's speed that it grows with, where that is known."""


TARGETS = {
    "events_per_second": Target(0.06, per_second=1),
    "best_queue": Target(0.02),
    "queue_2": Target(0.025),
    "volume_per_hour": Target(0.02, per_second=1),
    "mid_changes_per_hour": Target(0.025, per_second=1),
    "volatility_60s_ticks": Target(0.025, per_second=0.5),
    "volatility_10s_ticks": Target(0.06, per_second=0.5),
    "spread_ticks": Target(0.02),
    "trend_10s_ticks": Target(0.015, relative=False),
    "markout_1s": Target(0.01, relative=False),
    "post_then_cross_10s": Target(0.008, relative=False),
    "post_then_cross_60s": Target(0.015, relative=False),
    "sign_autocorrelation_1": Target(0.025, relative=False),
    "response_10": Target(0.035, relative=False),
    "imbalance_slope_10s": Target(0.02, relative=False),
    "price_moves_per_hour": Target(0.06, per_second=1),
    "imbalance_signal_10s": Target(0.08, relative=False),
    "imbalance_gain_30s": Target(0.008, relative=False),
    "imbalance_size": Target(0.006, relative=False),
    "imbalance_with_move": Target(0.025, relative=False),
}


@dataclass(frozen=True)
class Measures:
    """Sums that add over sessions."""

    moments: np.ndarray
    costs: ExecutionCosts
    moves: BlockSums

    @classmethod
    def of(cls, session: pd.DataFrame) -> "Measures":
        costs = ExecutionCosts()
        costs.add(session)
        return cls(moment_sums(session), costs, move_sums(session))

    def __add__(self, other: "Measures") -> "Measures":
        costs, moves = copy.deepcopy((self.costs, self.moves))
        costs.merge(other.costs)
        moves.merge(other.moves)
        return Measures(self.moments + other.moments, costs, moves)

    def values(self) -> dict[str, float]:
        """Each of `TARGETS`, or NaN if it cannot be measured."""
        found = self._table()["value"].to_dict() | moments_from(self.moments)
        return {name: float(found[name]) for name in TARGETS}

    def tolerances(self) -> np.ndarray:
        """Those of `TARGETS`, widened where this data leaves a signed statistic uncertain."""
        errors = self._table()["stderr"].fillna(0.0)
        noise = [0.0 if target.relative else errors.get(name, 0.0) for name, target in TARGETS.items()]
        return np.hypot([target.tolerance for target in TARGETS.values()], np.divide(noise, 5))

    def _table(self) -> pd.DataFrame:
        moves = {name: self.moves.ratio(name) for name in self.moves}
        return pd.concat([self.costs.table(), pd.DataFrame(moves, ["value", "stderr"]).T])


def simulated(model: QR, runs: float, seeds: Iterator[int]) -> dict[str, float]:
    """`TARGETS` over so many runs' worth of events."""
    count = math.ceil(runs)
    events = max(round(_RUN_EVENTS * runs / count), _FEWEST_EVENTS)
    tables = (simulate(model, events=events, seed=next(seeds), levels=2) for _ in range(count))
    return reduce(add, map(Measures.of, tables)).values()


def scaled(values: dict[str, float]) -> np.ndarray:
    """With the logarithm of each relative target. That is NaN for 0, which no factor can reach."""
    return np.array(
        [
            (math.log(value) if value > 0 else math.nan) if TARGETS[name].relative else value
            for name, value in values.items()
        ]
    )
