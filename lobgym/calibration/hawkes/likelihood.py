"""The likelihood of intensities floored at zero, with its gradient, in two passes over the points."""

import math

import numpy as np

from lobgym.calibration.hawkes.points import GROUPS, Points
from lobgym.calibration.hawkes.shapes import Shapes, both_sides, folded
from lobgym.engine.compile.jit import entry
from lobgym.engine.compile.simd import WIDTH, at_least, at_most, lane, load, store
from lobgym.engine.compile.simd_math import power_of_two
from lobgym.models.hawkes.parameters import CUTOFF_SECONDS, EVENTS, LIMIT_INSIDE, MARKET

_DECAYS = 12
_RATES = np.geomspace(0.7, 2e5, _DECAYS)
_LAGS = np.geomspace(1e-7, CUTOFF_SECONDS, 60)
_TO_HEIGHTS = np.linalg.pinv(-np.expm1(-np.outer(_LAGS, _RATES)) / _RATES).T
_EVENTS = len(EVENTS)
_SOFTNESS = 0.1


class Likelihood:
    """Where an intensity is below a tenth of its mean, a least-squares loss replaces the logarithm. It is
    also unbiased, and stays finite at an observed event to which the model gives zero intensity."""

    def __init__(self, points: Points, weights: np.ndarray) -> None:
        self._events = points.event
        self._gaps = np.diff(points.time, prepend=0.0).astype(np.float32)
        self._weights = np.ascontiguousarray(weights.T, np.float32)
        self._residuals = np.zeros((len(points.time), WIDTH), np.float32)
        self.counts = np.bincount(points.event[points.event >= 0] // 2, minlength=_EVENTS // 2) + 1.0
        """Of each type, on both sides together."""
        self.exposure = 2 * weights.sum(axis=1)[GROUPS] + 1e-6
        softness = np.repeat(_SOFTNESS * self.counts / self.exposure, 2)
        members = np.eye(len(weights))[:, np.repeat(GROUPS, 2)]
        self._constants = _rows(-_RATES / math.log(2), softness, 1 / softness, *members)
        self.intensities = np.zeros((len(points.time), 2))
        """At the last call: of market orders and inside the spread at each point, before any factor."""

    def __call__(
        self, baselines: np.ndarray, heights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Minus the log-likelihood of each type, and the gradients of their sum."""
        jumps = np.zeros((_EVENTS, _DECAYS, WIDTH), np.float32)
        jumps[:, :, :_EVENTS] = both_sides(heights).transpose(1, 2, 0)
        shared = self._gaps, self._events, self._constants, self._residuals
        base = _rows(np.repeat(baselines, 2))
        totals, by_jump = np.zeros((2, _EVENTS)), np.zeros_like(jumps)
        state, later = np.zeros((2, _DECAYS + 1, WIDTH), np.float32)
        entry(_forward)(*shared, self._weights, base, jumps, state, totals, self.intensities)
        entry(_backward)(*shared, later, by_jump)
        losses, slopes = totals.reshape(2, -1, 2).sum(axis=2)
        return losses, slopes, folded(by_jump[:, :, :_EVENTS].transpose(2, 0, 1).astype(float))


def unit_heights(shapes: Shapes) -> np.ndarray:
    """[type, source, decay]: each shape with a norm of 1, as a sum of exponentials."""
    return shapes.running(_LAGS) @ _TO_HEIGHTS


def _rows(*rows: np.ndarray) -> np.ndarray:
    return np.array([np.pad(row, (0, WIDTH - len(row))) for row in rows], np.float32)


def _forward(
    gaps: np.ndarray,
    events: np.ndarray,
    constants: np.ndarray,
    residuals: np.ndarray,
    weights: np.ndarray,
    baselines: np.ndarray,
    jumps: np.ndarray,
    state: np.ndarray,
    totals: np.ndarray,
    intensities: np.ndarray,
) -> None:
    """Sums each event's loss and its slope by the baseline in `totals`, and leaves the loss's derivative by
    each intensity at each point in `residuals`. The last row of `state` is scratch."""
    losses, slopes = totals[0], totals[1]
    softness = load(constants, 1)
    for point, event in enumerate(events):
        decay, intensity = power_of_two(load(constants, 0) * gaps[point]), load(baselines, 0)
        for k in range(_DECAYS):
            store(state, k, load(state, k) * lane(decay, k) + 1e-12)
            intensity = intensity + load(state, k)
        floored = at_least(intensity, 0.0)
        intensities[point, 0] = lane(floored, 2 * MARKET) + lane(floored, 2 * MARKET + 1)
        intensities[point, 1] = lane(floored, 2 * LIMIT_INSIDE) + lane(floored, 2 * LIMIT_INSIDE + 1)
        ramp = at_most(floored * load(constants, 2), 1.0)
        exposure = load(constants, 3) * weights[point, 0] + load(constants, 4) * weights[point, 1]
        residual = ramp * (exposure + load(constants, 5) * weights[point, 2])
        store(residuals, point, residual)
        store(state, _DECAYS, residual * (floored + ramp * softness * -0.5))
        if event >= 0:
            value = np.float64(lane(intensity, event))
            level = max(value, lane(softness, event))
            losses[event] -= math.log(level) + value / level - 1
            residuals[point, event] -= 1 / level
            for k in range(_DECAYS):
                store(state, k, load(state, k) + load(jumps, event * _DECAYS + k))
        for target in range(_EVENTS):
            losses[target] += state[_DECAYS, target]
            slopes[target] += residuals[point, target]


def _backward(
    gaps: np.ndarray,
    events: np.ndarray,
    constants: np.ndarray,
    residuals: np.ndarray,
    later: np.ndarray,
    gradient: np.ndarray,
) -> None:
    """The gradient by each jump: the decayed sum of the residuals that follow its source's events."""
    for point in range(len(gaps) - 1, -1, -1):
        if events[point] >= 0:
            for k in range(_DECAYS):
                row = events[point] * _DECAYS + k
                store(gradient, row, load(gradient, row) + load(later, k))
        decay, residual = power_of_two(load(constants, 0) * gaps[point]), load(residuals, point)
        for k in range(_DECAYS):
            store(later, k, (load(later, k) + residual) * lane(decay, k) + 1e-18)
