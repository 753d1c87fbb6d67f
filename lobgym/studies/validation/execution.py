"""The execution costs that a validation shows, measured alike on each of its samples."""

from collections.abc import Mapping
from itertools import pairwise

import pandas as pd

from lobgym.data.execution_costs import HORIZONS, IMBALANCE_EDGES, SWEEPS, ExecutionCosts
from lobgym.data.statistics import Statistics
from lobgym.data.table import book_names, depth_of
from lobgym.studies.validation.returns import Returns

ROWS = {
    "cross_now_ticks": "cross_now",
    "sweep_1_ticks": "sweep_1",
    "sweep_3_ticks": "sweep_3",
    "second_queue": "queue_2",
    **{f"fill_rate_{h}s": f"fill_rate_{h}s" for h in HORIZONS},
    **{f"markout_{h}s_ticks": f"markout_{h}s" for h in HORIZONS},
    **{f"post_then_cross_{h}s_ticks": f"post_then_cross_{h}s" for h in HORIZONS},
    "quoting_profit_ticks": "quoting_profit",
    "imbalance_slope_1s_ticks": "imbalance_slope_1s",
    "imbalance_slope_10s_ticks": "imbalance_slope_10s",
    "high_imbalance_move_10s_ticks": "imbalance_move_10s_0.85",
    "response_10_trades_ticks": "response_10",
    "variance_ratio_60s": "variance_ratio_60s",
}
"""Rows of the table, and the figures of `ExecutionCosts` that they show."""


class Sample:
    """Statistics, returns and costs of sessions, seen to `levels`. Sweeps are as large as in `like`."""

    def __init__(self, ticks: int, levels: int, like: "Sample | None" = None) -> None:
        self.statistics, self.returns, self.costs = Statistics(ticks), Returns(), ExecutionCosts()
        self._levels, self._like = levels, like

    def add(self, session: pd.DataFrame) -> None:
        self.statistics.add(session)
        self.returns.add(session)
        if self._like:
            self.costs.sweep_unit = self._like.costs.sweep_unit
        self.costs.add(first_levels(session, self._levels))


def first_levels(session: pd.DataFrame, levels: int) -> pd.DataFrame:
    return session.drop(columns=book_names(depth_of(session))[len(book_names(levels)) :])


def execution_rows(sample: Sample) -> pd.DataFrame:
    return _chosen(sample, ROWS)


def execution_curves(sides: Mapping[str, Sample]) -> dict[str, pd.DataFrame]:
    """A column for each side, and `data_stderr`."""
    unit = sides["data"].costs.sweep_unit or 1
    points: dict[str, Mapping] = {
        "fill_rate": {h: f"fill_rate_{h}s" for h in HORIZONS},
        "markout": {h: f"markout_{h}s" for h in HORIZONS},
        "post_then_cross": {0: "cross_now"} | {h: f"post_then_cross_{h}s" for h in HORIZONS},
        "sweep": {1.0: "cross_now"} | {k * unit: f"sweep_{k}" for k in SWEEPS},
        "imbalance_move": {
            (low + high) / 2: f"imbalance_move_10s_{low}" for low, high in pairwise(IMBALANCE_EDGES)
        },
        "depth": {level: f"queue_{level}" for level in range(1, 5)},
    }
    curves = {}
    for curve, figures in points.items():
        found = {name: _chosen(side, figures) for name, side in sides.items()}
        columns = {name: table["value"] for name, table in found.items()}
        table = pd.DataFrame(columns | {"data_stderr": found["data"]["stderr"]})
        curves[curve] = table.dropna(how="all", subset=["data", "simulated"])
    return curves


def _chosen(sample: Sample, figures: Mapping) -> pd.DataFrame:
    return sample.costs.table().reindex(list(figures.values())).set_axis(list(figures)).astype(float)
