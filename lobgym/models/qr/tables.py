"""The queue-reactive parameters, laid out as the kernel reads them."""

from functools import cache, lru_cache

import numpy as np

from lobgym.engine.rng import alias_table
from lobgym.models.qr.feedback import DECAYS
from lobgym.models.qr.kernel import OUTCOME, SLOT, TABLES, TRADES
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
from lobgym.models.qr.schedule import EVENT_SLOTS, GAP_QUANTILES, TAIL_QUANTILES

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
    tables["clearing"], tables["imbalance_bins"] = model.clearing, imbalance_bins(model.imbalance_edges)
    tables["flow_rate"] = 1 / max(model.flow_seconds, 1e-9) if model.flow_seconds else 0.0
    tables["burst_seconds"], tables["flow_by_size"] = model.burst_seconds, model.flow_by_size
    tables["queue_limits"] = [*(model.queue_limits or (_NEVER, _NEVER)), _NEVER, _NEVER]
    tables["clip_root"] = model.clip**0.5
    tables["own_limit"] = _LARGEST_OWN_BIAS / max(*model.strengths, 1e-30)
    tables["depth_edges"] = [*model.depth_edges, *[_NEVER] * (MAX_DEPTH_BINS - len(model.depth_edges))]
    rates, tables["weights"] = exponential_sum(model.tau, model.beta)
    tables["decay_step"] = min(model.tau / _STEPS_PER_TAU, 1.0)  # the signal steps each second
    tables["decays"] = np.exp(-rates * tables["decay_step"])
    for name, values in zip(("cells", "trade_probabilities", "trades"), _cells(model), strict=True):
        room = tables[name].reshape(SPREAD_CLASSES, 2, MAX_DEPTH_BINS, 2, FLOW_BINS, IMBALANCE_BINS, -1)
        room[:, :, : model.cell_shape[2], :, :, : model.cell_shape[-1]] = values.reshape(
            *model.cell_shape, -1
        )
    for place, distribution in enumerate(model.size_laws):
        tables["sizes"][place] = alias_table(distribution.sizes, distribution.weights, MAX_SIZE_ATOMS)
    for place, mixture in enumerate(model.mixtures):
        tables["gaps"][place] = _gap_quantiles(mixture)
    return array


def _cells(model: QR) -> tuple[np.ndarray, ...]:
    """Each cell's alias table of events, and by side its probability of a trade and its trades."""
    count = model.event_count
    probabilities, gaps, mixtures, distributions = (
        model.both_sides(table).reshape(-1, 2 * count)
        for table in (model.probabilities, model.mean_gaps, model.mixture_of, model.size_law_of)
    )
    probabilities = probabilities / probabilities.sum(axis=1, keepdims=True)
    outcomes = np.zeros(probabilities.shape, OUTCOME)
    outcomes["event"] = (8 * np.arange(2)[:, None] + np.arange(count)).ravel()
    outcomes["size_law"], outcomes["mixture"] = distributions, mixtures
    cell_gaps = (probabilities * gaps).sum(axis=1, keepdims=True)
    outcomes["mean_gap"] = cell_gaps if model.clock == "exponential" else gaps

    aliases = np.array([alias_table(range(2 * count), row, EVENT_SLOTS) for row in probabilities])
    slots = np.zeros(aliases.shape, SLOT)
    slots["threshold"] = aliases["threshold"]
    for place, name in enumerate(("value", "alias")):
        slots["outcomes"][..., place] = np.take_along_axis(outcomes, aliases[name], axis=1)

    trades, clearing = np.zeros((len(slots), 2), TRADES), TRADE_ALL if model.clearing else TRADE
    cleared = probabilities[:, clearing::count] * model.clearing
    either = probabilities[:, TRADE::count] + cleared
    trades["clearing_share"] = cleared / np.maximum(either, 1e-300)
    for place, kind in enumerate((TRADE, clearing)):
        trades["outcomes"][..., place] = outcomes[:, kind::count]
    return slots, either, trades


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
    return np.concatenate(means) / sums[-1]
