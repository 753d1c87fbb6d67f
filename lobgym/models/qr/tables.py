"""The queue-reactive parameters, laid out as the kernel reads them."""

from functools import cache, lru_cache

import numpy as np

from lobgym.engine.rng import alias_table
from lobgym.models.qr.feedback import DECAYS
from lobgym.models.qr.kernel import TABLES
from lobgym.models.qr.parameters import (
    FLOW_BINS,
    IMBALANCE_BINS,
    MAX_DEPTH_BINS,
    MAX_LAWS,
    MAX_SIZE_ATOMS,
    QR,
    SPREAD_CLASSES,
    TRADE,
    TRADE_ALL,
    Mixture,
    imbalance_bins,
)
from lobgym.models.qr.schedule import CELL, EVENT_SLOTS, GAP_QUANTILES, TAIL_QUANTILES

_NEVER = 2**62  # shares
_STEPS_PER_TAU = 100
_NORMAL_POINTS = 4096  # quantiles of each component of a mixture
_LARGEST_OWN_BIAS = np.log(2)  # own flow at most doubles the probability of a trade against it


@cache
def exponential_sum(tau: float, beta: float) -> tuple[np.ndarray, np.ndarray]:
    """Rates per second and weights of the exponentials that stand for (1 + t/tau)^-beta, as in appendix D.

    The half-lives are the paper's, 0.01 s to 1,000 s, at its tau of 50 s, and scale with tau.
    """
    from scipy.optimize import nnls

    rates = np.log(2) / (np.geomspace(0.01, 1000, DECAYS) * tau / 50)
    times = np.geomspace(0.01, 3600, 1000) * tau / 50
    return rates, nnls(np.exp(-np.outer(times, rates)), (1 + times / tau) ** -beta, maxiter=1000)[0]


def build_tables(model: QR) -> np.ndarray:
    array = np.zeros(1, TABLES)
    tables = array[0]
    tables["lot"], tables["whole_lots"], tables["m"] = model.lot_size, model.whole_lots, model.strengths
    tables["exponential_clock"] = model.clock == "exponential"
    tables["clearing"], tables["imbalance_bins"] = model.clearing, _imbalance_bins(model)
    tables["flow_rate"] = 1 / max(model.flow_seconds, 1e-9) if model.flow_seconds else 0.0
    tables["burst_seconds"], tables["flow_by_size"] = model.burst_seconds, model.flow_by_size
    tables["queue_limits"] = [*(model.queue_limits or (_NEVER, _NEVER)), _NEVER, _NEVER]
    tables["clip_root"] = model.clip**0.5
    tables["own_limit"] = _LARGEST_OWN_BIAS / max(*model.strengths, 1e-30)
    tables["depth_edges"] = [0, *model.depth_edges, *[_NEVER] * (MAX_DEPTH_BINS - len(model.depth_edges))]
    rates, tables["weights"] = exponential_sum(model.tau, model.beta)
    tables["decay_step"] = min(model.tau / _STEPS_PER_TAU, 1.0)  # the signal steps each second
    tables["decays"] = np.exp(-rates * tables["decay_step"])
    room = tables["cells"].reshape(SPREAD_CLASSES, 2, MAX_DEPTH_BINS, 2, FLOW_BINS, IMBALANCE_BINS)
    room[:, :, : model.cell_shape[2], :, :, : model.cell_shape[-1]] = _cells(model).reshape(model.cell_shape)
    for place, distribution in enumerate(model.size_laws):
        tables["sizes"][place] = alias_table(distribution.sizes, distribution.weights, MAX_SIZE_ATOMS)
    for place, mixture in enumerate(model.mixtures):
        tables["gaps"][place] = _gap_quantiles(mixture)
    return array


def _imbalance_bins(model: QR) -> list[tuple[int, int, int]]:
    """For each imbalance in tenths, rounded away from 0: its bin, and the bin's bounds before rounding."""
    bins, tenths = imbalance_bins(model.imbalance_edges), np.arange(IMBALANCE_BINS) - IMBALANCE_BINS // 2
    low, high = tenths - (tenths > 0), tenths + (tenths < 0)
    return [(one, low[bins == one].min(), high[bins == one].max()) for one in bins]


def _cells(model: QR) -> np.ndarray:
    count = model.event_count
    probabilities, gaps, mixtures, distributions = (
        model.both_sides(table).reshape(-1, 2 * count)
        for table in (model.probabilities, model.mean_gaps, model.mixture_of, model.size_law_of)
    )
    probabilities = probabilities / probabilities.sum(axis=1, keepdims=True)
    cells, events = np.zeros(len(gaps), CELL), (np.arange(2)[:, None] + 2 * np.arange(count)).ravel()
    outcomes = cells["outcomes"][:, events]
    outcomes["size_law"], outcomes["mixture"] = distributions, mixtures
    cell_gaps = (probabilities * gaps).sum(axis=1, keepdims=True)
    outcomes["mean_gap"] = cell_gaps if model.clock == "exponential" else gaps
    for place, mixture in enumerate(model.mixtures):
        mine, quantiles = mixtures == place, np.maximum.accumulate(_gap_quantiles(mixture).astype("f4"))
        longest = model.burst_seconds / outcomes["mean_gap"][mine].astype(float)
        outcomes["burst_quantiles"][mine] = np.searchsorted(quantiles, longest)
    cells["outcomes"][:, events] = outcomes

    aliases = np.array([alias_table(events, row, EVENT_SLOTS) for row in probabilities])
    threshold, value, alias = (aliases[name].astype(int) for name in ("threshold", "value", "alias"))
    alias = np.where(threshold >> 24, value, alias)  # a full slot's threshold has no room, and needs none
    cells["slots"] = (threshold << 8 | alias << 4 | value) & 0xFFFFFFFF

    cleared = probabilities[:, TRADE_ALL::count] if model.clearing else 0.0
    cells["trade_probabilities"] = either = probabilities[:, TRADE::count] + cleared
    cells["largest_trade_probability"] = cells["trade_probabilities"].max(axis=1)
    cells["clearing_shares"] = cleared / np.maximum(either, 1e-300)
    return cells


@lru_cache(maxsize=2 * MAX_LAWS)
def _gap_quantiles(mixture: Mixture) -> np.ndarray:
    """The mean gap in each quantile, over the mean of all. The tail decides that, so it has finer ones."""
    from scipy.special import ndtri

    normal = ndtri((np.arange(_NORMAL_POINTS) + 0.5) / _NORMAL_POINTS)
    gaps = 10 ** (np.array(mixture.means)[:, None] + np.outer(mixture.deviations, normal)).ravel()
    order = np.argsort(gaps, kind="stable")
    weights = np.repeat(mixture.weights, _NORMAL_POINTS)[order]
    shares, sums = (
        np.append(0.0, np.cumsum(one)) / weights.sum() for one in (weights, weights * gaps[order])
    )
    body = np.linspace(0, 1, GAP_QUANTILES + 1)
    tail = np.linspace(body[-2], 1, TAIL_QUANTILES + 1)
    means = [np.diff(np.interp(edges, shares, sums)) / np.diff(edges) for edges in (body, tail)]
    means[0][-1] = means[1][0]  # the tail stands in for it, and the table must rise
    return np.concatenate(means) / sums[-1]
