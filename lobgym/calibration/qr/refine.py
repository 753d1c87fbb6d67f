"""The refinement: tilt the estimated tables minimally until simulation matches the data's moments.

The model's state omits history that matters in a real book, so small errors accumulate in queues and prices.
Each tilt multiplies one family of probabilities: the least change in relative entropy that moves its mean.
"""

import math
from collections.abc import Iterator

import numpy as np

from lobgym.calibration.moments import MOMENTS, moment_sums, moments_from
from lobgym.calibration.qr.tables import rounded
from lobgym.models.qr.parameters import ADD_1, CANCEL_1, CREATE, EVENTS, IMBALANCE_BINS, QR, TRADE
from lobgym.montecarlo.simulate import simulate

PROBES = {  # for each tilt, a step that moves the moments by well over their noise
    "pace": 0.3,
    "adding": -0.12,
    "trading": 0.25,
    "depletion": 0.5,
    "holding": 0.5,
    "trend": -0.15,
    "rebound": -0.75,
    "closing": 0.3,
}
_TOLERANCES = np.array([0.03, 0.01, 0.01, 0.012, 0.01, 0.1, 0.02, 0.018])  # by moment: relative, but the last
_OFTEN_WIDE = 1.1  # ticks; a narrower mean spread is left as it comes out
_PER_SECOND = np.array([1, 0, 1, 1, 0.5, 0.5, 0, 0])  # how each moment scales with the pace
_LARGEST_STEP, _LARGEST_TILT = 1.5, 4.0  # in probes
_DAMPING = 2.0  # otherwise an error that no tilt can remove turns noise in the slopes into steps
RUN_EVENTS, _PROBE_RUNS = 250_000, 4


def tilted(
    model: QR,
    pace: float = 0.0,
    adding: float = 0.0,
    trading: float = 0.0,
    depletion: float = 0.0,
    holding: float = 0.0,
    trend: float = 0.0,
    rebound: float = 0.0,
    closing: float = 0.0,
) -> QR:
    """`model` with each family of events weighted by exp(tilt), and its clock sped up by exp(`pace`).

    `depletion` is for cancellations from the thinner queue. `closing` is for orders inside a wide spread,
    and `rebound` for those of them that undo the last move.

    In a real book, order flow supports a price move for an instant. The state omits the move's age, so the
    model spreads that flow over time: the new queue empties too soon, and if it survives the price trends.
    `holding` supports the new queue while it is thin, and `trend` favours its side at any size.
    """
    logs = np.zeros((*model.cell_shape, len(EVENTS)))
    thin = np.maximum(np.linspace(1, -1, IMBALANCE_BINS), 0)
    logs[0, ..., ADD_1] += adding
    logs[..., TRADE] += trading
    logs[..., CREATE] += closing
    logs[..., CANCEL_1] += depletion * thin
    if model.last_move:
        logs[..., CREATE] += rebound * np.array([[1], [-1]])
        for event, sign in ((ADD_1, 1), (CANCEL_1, -1), (TRADE, -1)):
            logs[0, :, 1, :, event] += sign * holding * thin
            logs[0, ..., event] += sign * trend * np.array([[-0.5], [0.5]])
    weights = model.both_sides(
        np.multiply(model.probabilities, np.exp(logs).reshape(-1, len(EVENTS))).tolist()
    )
    return model.replace(
        probabilities=rounded((weights / weights.sum(axis=(-1, -2), keepdims=True))[..., 0, :]),
        mean_gaps=rounded(np.clip(np.multiply(model.mean_gaps, np.exp(-pace)), 1e-7, 1e5)),
    )


def simulated_moments(model: QR, runs: float, seeds: Iterator[int]) -> dict[str, float]:
    tables = (simulate(model, events=RUN_EVENTS, seed=next(seeds), levels=1) for _ in range(math.ceil(runs)))
    return moments_from(np.sum([moment_sums(table) for table in tables], axis=0))


class Refinement:
    """Gauss-Newton on the logarithms of the moments. Tilts are in units of `PROBES`, shrunk toward 0.

    Each step fits a plane through all the simulations so far, weighted by nearness, so noise averages out.
    """

    def __init__(self, target: dict[str, float], effort: float, seeds: Iterator[int]) -> None:
        self._target, self._effort, self._seeds = _logs(target), effort, seeds
        self._probes, self._tolerances = np.array(list(PROBES.values())), _TOLERANCES.copy()
        if not target["spread_ticks"] > _OFTEN_WIDE:
            self._probes, self._tolerances[MOMENTS.index("spread_ticks")] = self._probes[:-1], np.inf
        self._place = np.zeros(len(self._probes))
        self._trials: list[tuple[np.ndarray, int, np.ndarray]] = []

    @property
    def tilts(self) -> dict[str, float]:
        return dict(zip(PROBES, (self._place * self._probes).round(4).tolist(), strict=False))

    def step(self, counted: QR, runs: int, probe: int = 0) -> None:
        """One step, from `runs` simulations. With a `probe` of 1 or -1, each tilt is also tried that way."""
        units = np.eye(len(self._place))
        self._try(counted, self._place, runs)
        for unit in units[1:] if probe else ():
            self._try(counted, self._place + probe * unit, _PROBE_RUNS)
        places, counts, moments = (np.array(column) for column in zip(*self._trials, strict=True))
        offsets, pace_slope = places - self._place, _PER_SECOND * PROBES["pace"]
        misses = moments - np.outer(offsets[:, 0], pace_slope) - self._target
        weights = np.sqrt(counts / (1 + (offsets[:, 1:] ** 2).sum(axis=1)) ** 2)[:, None]
        plane = np.column_stack([np.ones(len(places)), offsets[:, 1:]])
        miss, *slopes = np.linalg.lstsq(plane * weights, np.nan_to_num(misses) * weights)[0]
        importance = np.isfinite(misses).all(axis=0) / self._tolerances
        step = np.linalg.lstsq(
            np.vstack(
                [np.column_stack([pace_slope, *slopes]) * importance[:, None], units, _DAMPING * units]
            ),
            -np.concatenate([miss * importance, self._place, np.zeros(len(units))]),
        )[0]
        step /= max(np.abs(step).max() / _LARGEST_STEP, 1)
        self._place = np.clip(self._place + step, -_LARGEST_TILT, _LARGEST_TILT)

    def _try(self, counted: QR, place: np.ndarray, runs: int) -> None:
        moments = simulated_moments(tilted(counted, *place * self._probes), runs * self._effort, self._seeds)
        self._trials.append((place, runs, _logs(moments)))


def _logs(moments: dict[str, float]) -> np.ndarray:
    """NaN for a moment of 0, which no factor can reach. The trend has a sign, so it stays in ticks."""
    *sizes, trend = moments.values()
    return np.append(np.log([value if value > 0 else math.nan for value in sizes]), trend)
