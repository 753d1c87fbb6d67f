"""The queue-reactive parameters, laid out as the kernel reads them."""

from functools import cache

import numpy as np

from lobgym.engine.rng import alias_table
from lobgym.models.qr.feedback import DECAYS
from lobgym.models.qr.kernel import CELL, TABLES
from lobgym.models.qr.parameters import (
    FLOW_BINS,
    IMBALANCE_BINS,
    MAX_COMPONENTS,
    MAX_DEPTH_BINS,
    MAX_SIZE_ATOMS,
    QR,
    SPREAD_CLASSES,
    TRADE,
    TRADE_ALL,
    Mixture,
    imbalance_bins,
)
from lobgym.models.qr.schedule import EVENT_SLOTS, NORMAL_QUANTILES

_NEVER = 2**62  # shares
_STEPS_PER_TAU = 100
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
    cells = tables["cells"].reshape(SPREAD_CLASSES, 2, MAX_DEPTH_BINS, 2, FLOW_BINS, IMBALANCE_BINS)
    cells[:, :, : model.cell_shape[2], ..., : model.cell_shape[-1]] = _cells(model)
    for place, distribution in enumerate(model.size_laws):
        tables["sizes"][place] = alias_table(distribution.sizes, distribution.weights, MAX_SIZE_ATOMS)
    for place, mixture in enumerate(model.mixtures):
        _fill_mixture(tables["mixtures"][place], mixture)
    return array


def _cells(model: QR) -> np.ndarray:
    count = model.event_count
    codes = (8 * np.arange(2)[:, None] + np.arange(count)).ravel()
    probabilities, gaps, mixtures, distributions = (
        model.both_sides(table).reshape(-1, len(codes))
        for table in (model.probabilities, model.mean_gaps, model.mixture_of, model.size_law_of)
    )
    probabilities = probabilities / probabilities.sum(axis=1, keepdims=True)
    cells = np.zeros(len(probabilities), CELL)
    cells["events"] = [alias_table(codes, row, EVENT_SLOTS) for row in probabilities]
    cells["size_law"][:, codes], cells["mixture"][:, codes] = distributions, mixtures
    cell_gaps = (probabilities * gaps).sum(axis=1, keepdims=True)
    cells["mean_gap"][:, codes] = cell_gaps if model.clock == "exponential" else gaps
    clearing = probabilities[:, TRADE_ALL::count] if model.clearing else 0.0
    cells["trade_probability"] = probabilities[:, TRADE::count] + clearing
    cells["clearing_share"] = clearing / np.maximum(cells["trade_probability"], 1e-300)
    return cells.reshape(model.cell_shape)


def _fill_mixture(record: np.void, mixture: Mixture) -> None:
    """Scaled to a mean of 1 under the very quantiles that the kernel draws, since the tail decides it."""
    means, deviations = np.log(10) * np.array([mixture.means, mixture.deviations])
    part_means = np.exp(means[:, None] + deviations[:, None] * NORMAL_QUANTILES).mean(axis=1)
    record["components"] = alias_table(range(len(means)), mixture.weights, MAX_COMPONENTS)
    record["mean"][: len(means)] = means - np.log(np.average(part_means, weights=mixture.weights))
    record["deviation"][: len(means)] = deviations
