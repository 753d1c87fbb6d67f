"""From counts to the model's tables. Cells with few observations are shrunk toward their neighbours."""

from typing import Any

import numpy as np
import pandas as pd

from lobgym.calibration.qr.counts import Counts, Scales, quantiles
from lobgym.calibration.qr.mixtures import LOG_GAPS, fit_mixtures
from lobgym.calibration.qr.smoothing import class_means, class_sums, smoothed
from lobgym.models.base import SizeDistribution
from lobgym.models.qr.parameters import (
    ADD_2,
    CANCEL_2,
    CREATE,
    LEVELS,
    MAX_COMPONENTS,
    PAPER_EVENTS,
    SPREAD_CLASSES,
    CellShape,
    mirrored,
)

_PRIOR_EVENTS, _PRIOR_GAPS = 2.0, 5.0  # observations
_FEWEST_SIZES, _FEWEST_GAPS = 60, 300
_SIZE_ATOMS = 32
_LONG_QUEUE = 0.9  # the quantile over time above which a queue gets fewer adds
_LARGEST_IN_LOTS = 50


def median_sizes(scales: Scales) -> list[int]:
    """The median event size at the best price and at each tick behind it."""
    return [max(int(quantiles(_at_level(scales.sizes, level), 0.5)), 1) for level in range(LEVELS)]


def rounded(table: np.ndarray) -> list[list[float]]:
    """Four significant digits, as rows of events."""
    return [[float(f"{value:.4g}") for value in row] for row in table.reshape(-1, table.shape[-1]).tolist()]


def estimate(
    scales: Scales, counts: Counts, shape: CellShape, as_paper: bool, components: int | None
) -> tuple[dict[str, Any], dict[str, float]]:
    """The tables as parameters of `QR`, and the BIC of each number of mixture components that was tried."""
    events, seconds = (table.reshape(*shape, -1) for table in (counts.events, counts.seconds))
    borrowing = 1e-9 if as_paper else 1.0  # the paper's method shrinks only empty cells
    probabilities = _probabilities(events, borrowing * _PRIOR_EVENTS)
    gaps = _mean_gaps(events, seconds, probabilities, borrowing * _PRIOR_GAPS)
    gaps = np.minimum(gaps, 2 * 10 ** LOG_GAPS[counts.gaps.indices.max()])  # unseen cells are extrapolated
    if as_paper:
        size_group_of, mixture_of = (_own_or_pooled(counts.events, fewest) for fewest in (1, _FEWEST_GAPS))
    else:
        logs, seen = (table.reshape(events.shape).sum(-1) for table in (counts.queues, events))
        queues = smoothed(logs, seen, class_means(logs, seen), 1.0)
        size_group_of = _alike(counts.events, np.broadcast_to(queues[..., None], events.shape), _FEWEST_SIZES)
        mixture_of = _alike(counts.events, np.log(gaps), _FEWEST_GAPS)

    histograms = np.stack([counts.gaps[at].sum(0) for at in _members(mixture_of, counts)])
    fits = {
        k: fit_mixtures(histograms, k) for k in ([components] if components else range(1, MAX_COMPONENTS + 1))
    }
    units = median_sizes(scales) if as_paper else [1] * LEVELS
    tables = {
        "probabilities": rounded(np.where(probabilities > 1e-7, probabilities, 0)),
        "mean_gaps": rounded(gaps),
        "mixture_of": mixture_of.tolist(),
        "size_law_of": size_group_of.tolist(),
        "mixtures": min(fits.values(), key=lambda fit: fit[1])[0],
        "size_laws": _size_distributions(counts, size_group_of, units if as_paper else None),
        "queue_laws": [
            _distribution(_at_level(scales.queues, level), units[level], 64) for level in range(LEVELS)
        ],
    }
    if not as_paper:
        limits = (quantiles(_at_level(scales.queues, level), _LONG_QUEUE) for level in range(2))
        tables["queue_limits"] = [max(int(limit), 1) for limit in limits]
    return tables, {str(k): round(fit[1], 1) for k, fit in fits.items()}


def _probabilities(events: np.ndarray, strength: float) -> np.ndarray:
    visits = events.sum(-1, keepdims=True)
    visits = visits + mirrored(visits)
    prior = class_means(events, visits)
    if not events[1, ..., CREATE].any():
        prior[1, ..., CREATE] = 0.5  # a wide spread must close, even if the data has none
    weights = smoothed(events, visits, prior, strength, rare=True)
    return weights / (weights + mirrored(weights)).sum(-1, keepdims=True)


def _mean_gaps(
    events: np.ndarray, seconds: np.ndarray, probabilities: np.ndarray, strength: float
) -> np.ndarray:
    """Each cell's own mean gap, shared among its events as the data has it."""

    def by_cell(table: np.ndarray) -> np.ndarray:
        return (table + mirrored(table)).sum(-1, keepdims=True)

    waits, visits = by_cell(seconds), by_cell(events)
    cell = np.maximum(smoothed(waits, visits, class_means(waits, visits), strength), 1e-7)
    usual = (class_sums(seconds / cell) + 1) / (class_sums(events) + 1)
    relative = smoothed(seconds / cell, events, usual, strength)
    return np.clip(cell * relative / np.maximum(by_cell(probabilities * relative), 1e-12), 1e-7, 1e5)


def _families(events: np.ndarray) -> np.ndarray:
    """A number for each spread class and event, by [cell, event]."""
    spread = np.repeat(np.arange(SPREAD_CLASSES), len(events) // SPREAD_CLASSES)
    return spread[:, None] * events.shape[1] + np.arange(events.shape[1])


def _numbered(groups: np.ndarray) -> np.ndarray:
    return np.unique(groups, return_inverse=True)[1].reshape(groups.shape)


def _own_or_pooled(events: np.ndarray, fewest: int) -> np.ndarray:
    """A group for each [cell, event] seen `fewest` times. The others of a family share one."""
    own = np.arange(events.size).reshape(events.shape)
    return _numbered(np.where(events >= fewest, own, events.size + _families(events)))


def _alike(events: np.ndarray, keys: np.ndarray, fewest: int) -> np.ndarray:
    """Groups of [cell, event] within a family: each spans a doubling of exp(`keys`), or more if thin."""
    families, keys = _families(events).ravel(), np.floor(keys.ravel() / np.log(2))
    groups = np.zeros(events.size, np.int64)
    for family in np.unique(families):
        inside = families == family
        group, seen, left = groups.max() + 1, 0, events.ravel()[inside].sum()
        for key in np.unique(keys[inside]):
            if seen >= fewest and left >= fewest:
                group, seen = group + 1, 0
            members = inside & (keys == key)
            groups[members] = group
            count = events.ravel()[members].sum()
            seen, left = seen + count, left - count
    return _numbered(groups.reshape(events.shape))


def _members(groups: np.ndarray, counts: Counts) -> list[np.ndarray]:
    """For each group, the flat [cell, event] that it is fitted on: its own, or else the most similar."""
    families, events = _families(counts.events).ravel(), counts.events.ravel()
    kinds, members = families % counts.events.shape[1], []
    for group in range(groups.max() + 1):
        own = groups.ravel() == group
        family, kind = families[own][0], kinds[own][0]
        choices = (own, families == family, kinds == kind, kinds < PAPER_EVENTS)
        members.append(np.flatnonzero(next(choice for choice in choices if events[choice].any())))
    return members


def _size_distributions(
    counts: Counts, groups: np.ndarray, units: list[int] | None
) -> list[SizeDistribution]:
    """With `units`, sizes are rounded up to whole units of their level and capped, as in the paper."""
    places, sizes = (counts.sizes.index.get_level_values(level) for level in range(2))
    distributions = []
    for members in _members(groups, counts):
        chosen = places.isin(members)
        weights = pd.Series(counts.sizes.to_numpy()[chosen], sizes[chosen])
        if units:
            unit = units[members[0] % PAPER_EVENTS in (ADD_2, CANCEL_2)]
            weights.index = pd.Index(np.minimum(weights.index, _LARGEST_IN_LOTS * unit))
            distributions.append(_distribution(weights, unit, _LARGEST_IN_LOTS))
        else:
            distributions.append(_distribution(weights, 1, _SIZE_ATOMS))
    return distributions


def _distribution(weights: pd.Series, unit: int, atoms: int) -> SizeDistribution:
    return SizeDistribution.of(-(-weights.index.to_numpy() // unit) * unit, weights.to_numpy(), atoms)


def _at_level(weights: pd.Series, level: int) -> pd.Series:
    """The distribution at this many ticks behind the best, or at the deepest that the data shows."""
    levels = weights.index.get_level_values(0)
    return weights.loc[levels[levels <= level].max()]
