"""The paper's estimator: least squares on a linear-log grid of lags, then a parametric shape by AIC."""

import numpy as np
from scipy.optimize import nnls

from lobgym.calibration.hawkes.points import GROUPS, Points
from lobgym.calibration.hawkes.shapes import SPEEDS, TAILS, Shapes
from lobgym.models.hawkes.parameters import CUTOFF_SECONDS, EVENTS, MIRRORED, TYPES

LAGS = np.append(np.arange(3) * 2e-5, np.geomspace(6e-5, CUTOFF_SECONDS, 13))
_BINS = len(LAGS) - 1
_WIDTHS = np.diff(LAGS)
_COLUMNS = len(EVENTS) * _BINS + 1  # counts by source and lag, then a constant for the baseline
_MIRRORED_COLUMNS = np.append(np.arange(_COLUMNS - 1).reshape(-1, _BINS)[MIRRORED], _COLUMNS - 1)
_CHUNK = 20_000


def point_estimates(
    points: Points, weights: np.ndarray, largest_norm: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each kernel's integral over each bin of `LAGS` and its variance, as [type, source, bin].

    The weights are each point's seconds times the factors on the intensity there, by group. A kernel keeps
    one sign, and an exciting one has a norm of at most `largest_norm` (equation 21).
    """
    grams, sums, squares = _moments(points, weights)
    masses, variances = np.zeros((2, len(TYPES), len(EVENTS), _BINS))
    for kind in range(len(TYPES)):
        gram = grams[GROUPS[kind]]
        scale = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), np.inf))
        correlation = gram / np.outer(scale, scale) + 1e-6 * np.eye(_COLUMNS)
        target = sums[kind] / scale
        free = np.linalg.solve(correlation, target)
        # In these units the bins are about equally noisy, so their sum is a fair vote on the sign.
        signs = np.append(np.repeat(np.where(_by_source(free).sum(axis=1) < 0, -1, 1), _BINS), 1)
        root = np.linalg.cholesky(correlation)
        heights = (
            signs * nnls(root.T * signs, np.linalg.solve(root, target), maxiter=50 * _COLUMNS)[0] / scale
        )
        mass = _by_source(heights) * _WIDTHS
        masses[kind] = mass / np.maximum(mass.sum(axis=1, keepdims=True) / largest_norm, 1)
        # Inhibited bins see few events, which must not be mistaken for low variance.
        noise = np.maximum(squares[kind], gram.diagonal() * sums[kind, -1] / gram[-1, -1]) + 1
        spread = noise * np.linalg.inv(correlation).diagonal() / np.maximum(gram.diagonal(), 1e-30) ** 2
        variances[kind] = _by_source(spread) * _WIDTHS**2
    return masses, variances


def parametric(masses: np.ndarray, variances: np.ndarray) -> Shapes:
    """For each kernel the power law, the exponential or the zero with the lowest AIC."""
    speed, tail = np.meshgrid(np.geomspace(*SPEEDS, 80), [*np.geomspace(*TAILS, 30), np.inf])
    candidates = Shapes(np.ones(speed.size), speed.ravel(), tail.ravel())
    bins = np.diff(candidates.running(LAGS)).T
    overlap, energy = (masses / variances) @ bins, (1 / variances) @ bins**2
    criterion = 2 * np.where(np.isinf(candidates.tail), 2, 3) - overlap**2 / energy  # less the zero's
    best = criterion.argmin(axis=-1)
    norm = np.take_along_axis(overlap / energy * (criterion < 0), best[..., None], axis=-1)[..., 0]
    return Shapes(norm, candidates.speed[best], candidates.tail[best])


def _by_source(columns: np.ndarray) -> np.ndarray:
    return columns[:-1].reshape(-1, _BINS)


def _moments(points: Points, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The columns' products integrated over time, and their sums and squares over each type's events."""
    is_event = points.event >= 0
    times = points.time[is_event]
    earlier: np.ndarray = np.cumsum(is_event) - is_event
    counts = np.zeros((len(times) + 1, len(EVENTS)), np.int32)
    np.cumsum(points.event[is_event, None] == np.arange(len(EVENTS)), axis=0, out=counts[1:])
    grams = np.zeros((len(weights), _COLUMNS, _COLUMNS))
    sums, squares = np.zeros((2, len(EVENTS), _COLUMNS))
    for first in range(0, len(points.time), _CHUNK):
        rows = slice(first, first + _CHUNK)
        edges = np.searchsorted(times, points.time[rows] - LAGS[:, None])
        edges[0] = earlier[rows]  # events with one time stamp follow each other
        columns = np.ones((edges.shape[1], _COLUMNS), np.float32)
        columns[:, :-1] = (-np.diff(counts[edges], axis=0)).transpose(1, 2, 0).reshape(len(columns), -1)
        for gram, weight in zip(grams, weights, strict=True):
            used = weight[rows] > 0
            scaled = columns[used] * np.sqrt(weight[rows][used, None])
            gram += scaled.T @ scaled
        for event in range(len(EVENTS)):
            seen = columns[points.event[rows] == event].astype(float)
            sums[event] += seen.sum(axis=0)
            squares[event] += (seen**2).sum(axis=0)
    flip = _MIRRORED_COLUMNS
    return (
        grams + grams[:, flip][:, :, flip],
        sums[::2] + sums[1::2, flip],
        squares[::2] + squares[1::2, flip],
    )
