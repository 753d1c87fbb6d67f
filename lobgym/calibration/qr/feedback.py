"""m by simulation: the value whose mean price path, around a parent order, is nearest a target."""

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lobgym.market.venue import Venue
from lobgym.models.qr.parameters import QR
from lobgym.montecarlo.impact import impact

MIN_PERMANENT_SHARE = 0.18
"""The least share of the impact without feedback that must be permanent. Below 0, manipulation would pay."""
PAPER_DURATION, PAPER_AFTER = 600.0, 3000.0
ROUGH_ROUNDS = (1 / 32, 1 / 32, 1 / 32, 1 / 16)  # each round's share of the paths
FINE_ROUNDS = (1 / 8, 1 / 4, 1 / 2)
_CHECK_SHARE = 1 / 2
_EVENTS, _FEWEST_PATHS, _MOST_PATHS = 3e8, 16, 50_000
_FIRST_GAIN, _LARGEST_M = 0.45, 10.0
_FACTORS = np.linspace(0, 3, 601)  # of the last m, among which the next is chosen
_NEAR = 1.35


def paper_shape(times: np.ndarray, duration: float = PAPER_DURATION) -> np.ndarray:
    """The target of section 4.1: a square root, then its decay. It is 1 when the order ends."""
    return np.sqrt(times / duration) - np.sqrt(np.maximum(times / duration - 1, 0))


def first_m(model: QR, trades_per_second: float) -> float:
    """Where the search starts: the fewer trades the kernel spans, the stronger the feedback on each."""
    remembered = np.sum((1 + np.arange(0.5, PAPER_DURATION + PAPER_AFTER) / model.tau) ** -model.beta)
    return float(f"{min(_FIRST_GAIN / max(trades_per_second * remembered, 1e-9), _LARGEST_M):.1g}")


@dataclass(frozen=True)
class Parent:
    """A TWAP in the model's clips, observed for `after` seconds more."""

    quantity: int
    duration: float = PAPER_DURATION
    after: float = PAPER_AFTER


@dataclass(frozen=True)
class Choice:
    m: float
    limited: bool
    """Whether `MIN_PERMANENT_SHARE` was the binding constraint."""
    statistics: dict[str, float]


@dataclass(frozen=True)
class Search:
    effort: float
    seeds: Iterator[int]
    executor: Executor | None
    advance: Callable[[float], None]

    def run(
        self,
        model: QR,
        parent: Parent,
        target: Callable[[np.ndarray], np.ndarray] | None,
        rounds: tuple[float, ...],
        guarded: bool = True,
        in_ticks: bool = False,
    ) -> Choice | None:
        """Start from `model.m`. With no `target`, find the largest safe m. None if no impact can be seen.

        `target` is a share of the impact at the order's end, unless `in_ticks`, and NaN where it is unknown.
        The feedback's effect on the path is nearly proportional to m. So each round measures it at one m and
        scales it to choose the next, and the last rounds' paths all count toward the answer.
        """
        bare = model.replace(m=0.0)
        paths = self._paths(bare, parent)
        free = self._free_curve(bare, parent, paths * sum(rounds))
        if free is None:
            return None
        m, runs = model.m, []
        for share in rounds:
            curve = self._curve(model.replace(m=m), parent, paths * share)
            times = curve["time"].to_numpy()
            unchecked = np.interp(times, free["time"], free["impact_ticks"])
            runs.append((m, share, (unchecked - curve["impact_ticks"].to_numpy()) / m))
            near = [run for run in runs if abs(math.log(run[0] / m)) < math.log(_NEAR)]
            slope = np.average([run[2] for run in near], axis=0, weights=[run[1] for run in near])
            curves = unchecked - np.outer(m * _FACTORS, slope)
            peaks = curves[:, np.searchsorted(times, parent.duration)]
            scaled = curves if in_ticks else curves / np.maximum(peaks, 1e-9)[:, None]
            losses = -_FACTORS if target is None else np.nanmean((scaled - target(times)) ** 2, axis=1)
            allowed = curves[:, -1] >= MIN_PERMANENT_SHARE * unchecked[-1] if guarded else peaks > 0
            best = int(np.where(allowed, losses, np.inf).argmin())
            chosen = min(m * _FACTORS[best], _LARGEST_M)
            m = max(chosen, m / 3)
            self.advance(share)
        statistics = {
            "quantity": parent.quantity,
            "peak_ticks_without": float(unchecked[-1]),
            "peak_ticks": float(peaks[best]),
            "share_of_peak_left": float(curves[best, -1] / peaks[best]),
        }
        return Choice(float(f"{chosen:.3g}"), not allowed[best : best + 2].all(), statistics)

    def reversed_impact(self, model: QR, parent: Parent) -> float | None:
        """The ticks by which buying leaves the price lower in the end. None unless that is significant."""
        last = self._curve(model, parent, self._paths(model, parent) * _CHECK_SHARE).iloc[-1]
        return -float(last["impact_ticks"]) if last["impact_ticks"] < -2 * last["stderr"] else None

    def _free_curve(self, bare: QR, parent: Parent, paths: float) -> pd.DataFrame | None:
        """The impact curve without feedback, where all impact is permanent. None if it is not significant."""
        curve = self._curve(bare, Parent(parent.quantity, parent.duration, 0.0), paths)
        return curve if curve["impact_ticks"].iloc[-1] > 4 * curve["stderr"].iloc[-1] else None

    def _paths(self, model: QR, parent: Parent) -> float:
        events = Venue(model, {}).scales.events_per_second * (parent.duration + parent.after)
        return min(_EVENTS / events, _MOST_PATHS) * self.effort

    def _curve(self, model: QR, parent: Parent, paths: float) -> pd.DataFrame:
        children = round(parent.quantity / (model.clip * model.lot_size))
        return impact(
            model,
            parent.quantity,
            min(max(children, 1), parent.quantity, 100_000),
            parent.duration,
            parent.after,
            max(round(paths), _FEWEST_PATHS),
            next(self.seeds),
            executor=self.executor,
        )
