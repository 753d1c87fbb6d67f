"""The refinement: tilt the estimated tables minimally until simulation matches the data's statistics.

The model's state omits history that matters in a real book, so small errors accumulate in queues and prices.
Each tilt multiplies one family of probabilities: the least change in relative entropy that moves its mean.
"""

from collections.abc import Iterator

import numpy as np

from lobgym.calibration.qr.tables import rounded
from lobgym.calibration.qr.targets import TARGETS, Measures, scaled, simulated
from lobgym.models.qr.parameters import (
    ADD_1,
    ADD_2,
    CANCEL_1,
    CREATE,
    EVENTS,
    QR,
    TRADE,
    TRADE_ALL,
    mirrored,
)

PROBES = {  # for each tilt, a step that moves the statistics by well over their noise
    "pace": 0.2,
    "adding": 0.08,
    "adding_behind": 0.3,
    "trading": 0.25,
    "clearing": 0.4,
    "herding": 0.3,
    "levelling": 0.7,
    "closing": 0.4,
    "rebound": 0.5,
    "trend": 0.15,
    "following": 0.25,
    "balancing": 0.3,
}
_PER_SECOND = np.array([target.per_second for target in TARGETS.values()])
_LARGEST_STEP, _LARGEST_TILT = 1.5, 4.0  # in probes
_PROBE_RUNS = 2


def tilted(
    model: QR,
    pace: float = 0.0,
    adding: float = 0.0,
    adding_behind: float = 0.0,
    trading: float = 0.0,
    clearing: float = 0.0,
    herding: float = 0.0,
    levelling: float = 0.0,
    closing: float = 0.0,
    rebound: float = 0.0,
    trend: float = 0.0,
    following: float = 0.0,
    balancing: float = 0.0,
) -> QR:
    """`model` with each family of events weighted by exp(tilt), and its clock sped up by exp(`pace`).

    `herding` is for trades on the side of the recent flow. `levelling` moves trades from the thinner queue
    to the thicker, so that imbalance predicts less. `closing` is for orders inside a wide spread, and
    `rebound` for those of them that undo the last move. `trend` supports the queue behind that move, and
    `following` is for trades in its direction. `balancing` supports the thinner queue.
    """
    logs = np.zeros((*model.cell_shape, len(EVENTS)))
    fell, selling, thin = np.ix_(*(np.linspace(1, -1, bins) * (bins > 1) for bins in model.cell_shape[3:]))
    support = (balancing * thin - trend * fell) / 2
    logs[0, ..., ADD_1] += adding + support
    logs[0, ..., CANCEL_1] -= support
    logs[0, ..., TRADE] += following * fell
    logs[0, ..., TRADE_ALL] += following * fell
    logs[..., ADD_2] += adding_behind
    trades = trading + herding * selling - levelling * thin
    logs[..., TRADE] += trades
    logs[..., TRADE_ALL] += trades + clearing
    logs[..., CREATE] += closing + rebound * fell
    factors = np.exp(logs[..., : model.event_count])
    weights = np.reshape(model.probabilities, factors.shape) * factors
    return model.replace(
        probabilities=rounded(weights / (weights + mirrored(weights)).sum(axis=-1, keepdims=True)),
        mean_gaps=rounded(np.clip(np.multiply(model.mean_gaps, np.exp(-pace)), 1e-7, 1e5)),
    )


class Refinement:
    """Gauss-Newton on the `TARGETS`. Tilts are in units of `PROBES`, shrunk toward 0.

    Each step fits a plane through all the simulations so far, weighted by nearness, so noise averages out.
    """

    def __init__(self, data: Measures, effort: float, seeds: Iterator[int]) -> None:
        self._target, self._tolerances = scaled(data.values()), data.tolerances()
        self._effort, self._seeds = effort, seeds
        self._probes, self._place = np.array(list(PROBES.values())), np.zeros(len(PROBES))
        self._trials: list[tuple[np.ndarray, int, np.ndarray]] = []

    @property
    def tilts(self) -> dict[str, float]:
        return dict(zip(PROBES, (self._place * self._probes).round(4).tolist(), strict=True))

    def distance(self, model: QR) -> float:
        """How far `model` is from the data with no tilt. Misses are not squared, as tilts can mend one."""
        misses = scaled(simulated(model, _PROBE_RUNS * self._effort, self._seeds)) - self._target
        return float(np.nansum(np.abs(misses) / self._tolerances))

    def step(self, counted: QR, runs: int, probe: int, damping: float) -> None:
        """One step, from `runs` simulations. With a `probe` of 1 or -1, each tilt is also tried that way.

        A high `damping` moves only along strong effects, where noise in the slopes matters least.
        """
        units = np.eye(len(self._place))
        self._try(counted, self._place, runs)
        for unit in units[1:] if probe else ():
            self._try(counted, self._place + probe * unit, _PROBE_RUNS)
        places, counts, values = (np.array(column) for column in zip(*self._trials, strict=True))
        offsets, pace_slope = places - self._place, _PER_SECOND * PROBES["pace"]
        misses = values - np.outer(offsets[:, 0], pace_slope) - self._target
        known, squares = np.nan_to_num(misses), (offsets[:, 1:] ** 2).sum(axis=1)
        weights = np.sqrt(counts / (1 + squares))[:, None]
        plane = np.column_stack([np.ones(len(places)), offsets[:, 1:]])
        slopes = np.linalg.lstsq(plane * weights, known * weights)[0][1:]
        # The surface is curved, so only the nearest simulations say where it lies.
        miss = np.average(known - offsets[:, 1:] @ slopes, axis=0, weights=counts / (1 + 10 * squares) ** 2)
        importance = np.isfinite(misses).all(axis=0) / self._tolerances
        step = np.linalg.lstsq(
            np.vstack(
                [np.column_stack([pace_slope, slopes.T]) * importance[:, None], units, damping * units]
            ),
            -np.concatenate([miss * importance, self._place, np.zeros(len(units))]),
        )[0]
        step /= max(np.abs(step).max() / _LARGEST_STEP, 1)
        self._place = np.clip(self._place + step, -_LARGEST_TILT, _LARGEST_TILT)

    def _try(self, counted: QR, place: np.ndarray, runs: int) -> None:
        found = simulated(tilted(counted, *place * self._probes), runs * self._effort, self._seeds)
        self._trials.append((place, runs, scaled(found)))
