"""Gaussian mixtures of log10 of the gaps between events (the paper's appendix F), and the latency mode.

EM runs on histograms, all at once: scikit-learn's takes no weights, and would need every gap in memory.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from lobgym.models.qr.parameters import Mixture

_SHORTEST, _STEP, GAP_BINS = -7.0, 0.05, 221  # 100 ns to 10,000 s; events at one time go in the first bin
LOG_GAPS = _SHORTEST + _STEP * np.arange(GAP_BINS)
_EM_STEPS = 200
_WIDEST = 0.8  # a wider component's tail would decide the mean gap, on no data
_LATENCIES = (LOG_GAPS > -5.3) & (LOG_GAPS < -2.5)


def gap_bins(gaps: np.ndarray) -> np.ndarray:
    places = (np.log10(np.maximum(gaps, 10**_SHORTEST)) - _SHORTEST) / _STEP
    return np.minimum(np.rint(places), GAP_BINS - 1).astype(np.int64)


def fit_mixtures(histograms: np.ndarray, components: int) -> tuple[list[Mixture], float]:
    """A mixture for each row of counts over `LOG_GAPS`, and the sum of their BICs."""
    used = histograms.any(axis=0)
    values, counts = LOG_GAPS[used], histograms[:, used].astype(float)
    totals = counts.sum(axis=1, keepdims=True)
    # Starts lie halfway between even quantiles and even spacing, so that a thin slow tail gets a component.
    ranks = (np.arange(components) + 0.5) / components
    cumulative = counts.cumsum(axis=1) / totals
    at = [values[np.searchsorted(row, [0.005, 0.995, *ranks])] for row in cumulative]
    means = np.array([(row[2:] + row[0] + (row[1] - row[0]) * ranks) / 2 for row in at])
    stds, weights = np.full(means.shape, 0.7), np.full(means.shape, 1 / components)
    for _ in range(_EM_STEPS):
        scores = (values - means[..., None]) / stds[..., None]
        parts = (weights / stds)[..., None] * np.exp(-0.5 * np.minimum(scores**2, 500))
        density = parts.sum(axis=1)
        parts *= (counts / density)[:, None]
        mass = parts.sum(axis=2) + 1e-12
        means = np.clip(parts @ values / mass, values[0], values[-1])
        stds = np.sqrt(np.clip(parts @ values**2 / mass - means**2, _STEP**2, _WIDEST**2))
        weights = mass / mass.sum(axis=1, keepdims=True)
    likelihood = (counts * np.log(density / np.sqrt(2 * np.pi))).sum()
    means = _matching(counts @ 10**values / totals[:, 0], weights, means, stds)
    mixtures = [
        Mixture(weights=w.round(4).tolist(), means=m.round(3).tolist(), deviations=d.round(3).tolist())
        for w, m, d in zip(weights, means, stds, strict=True)
    ]
    return mixtures, float((3 * components - 1) * np.log(totals).sum() - 2 * likelihood)


def _matching(mean_gaps: np.ndarray, weights: np.ndarray, means: np.ndarray, stds: np.ndarray) -> np.ndarray:
    """`means` shifted to match `mean_gaps`, each component in proportion to its share of the mean."""
    for _ in range(20):
        parts = weights * 10 ** (means + np.log(10) * stds**2 / 2)
        total = parts.sum(axis=1, keepdims=True)
        means = means + parts / total * np.log10(mean_gaps[:, None] / total)
    return means


def latency_mode(histogram: np.ndarray) -> dict[str, float]:
    """The gaps' highest peak between 5 µs and 3 ms, and where it falls to 70%. Empty if there is none."""
    density = gaussian_filter1d(histogram.astype(float), 1.5)
    peaks = np.flatnonzero(_LATENCIES & (density > np.roll(density, 1)) & (density >= np.roll(density, -1)))
    if not len(peaks) or density[peaks].max() < 0.25 * density[1:].max():
        return {}
    peak = peaks[density[peaks].argmax()]
    outside = np.flatnonzero(density < 0.7 * density[peak])
    low, high = outside[outside < peak].max(initial=-1) + 1, outside[outside > peak].min(initial=GAP_BINS) - 1
    seconds = (float(f"{10 ** LOG_GAPS[place]:.2g}") for place in (peak, low, high))
    return dict(zip(("mode", "low", "high"), seconds, strict=True))
