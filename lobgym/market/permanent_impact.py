"""A model's microprice and its permanent impact per share, measured on the model itself without feedback."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from lobgym.engine.impact_samples import SAMPLE
from lobgym.engine.microprice import (
    FIRST_MEMORY,
    FIRST_PRESSURE,
    FIRST_SWEEP,
    QUEUE_NODES,
    QUEUE_TABLES,
    SPREAD_NODES,
    SWEEP_SIZES,
    WEIGHTS,
)
from lobgym.engine.state import TERMS

_EVENTS, _SAMPLES_PER_ROUND = 16_000_000, 25_000
_SMOOTHING, _SHRINKAGE = 10.0, 0.1  # in samples: where there are fewer, a weight follows its neighbours
_LONGEST_QUEUES = 0.02
_CLIP_LOTS, _EVENTS_PER_CLIP = 2, 64

Sampler = Callable[[np.ndarray], None]
"""Fills in an array of `SAMPLE`, given each one's take."""


def fit_microprice(sample: Sampler, unit: float, events: int) -> np.ndarray:
    """The least-squares fixed point of "the move over the next `events`, plus what is expected from there".

    Random takes come before a quarter of the samples, so that the fit covers books that only an agent makes.
    """
    rng, matrix, moves = np.random.default_rng(0), _penalty(), np.zeros(WEIGHTS)
    for _ in range(_EVENTS // (events * _SAMPLES_PER_ROUND)):
        samples = np.zeros(_SAMPLES_PER_ROUND, SAMPLE)
        samples["events"], takes = events, samples[::4]
        takes["size"] = rng.choice([-1, 1], len(takes)) * np.ceil(unit * 2 ** rng.uniform(-3, 2, len(takes)))
        takes["of_queue"] = rng.choice([0, 0, 0, 0.5, 0.9, 0.99, 0.999999, 1, 1], len(takes))
        sample(samples)
        now, later = (_terms(samples, turn) for turn in range(2))
        change = now - later
        matrix[:FIRST_MEMORY, :FIRST_MEMORY] += (now.T @ change).toarray()
        moves[:FIRST_MEMORY] += now.T @ samples["move"]
        if samples["memory_values"][:, 0].any():  # these terms are dense, which is many times faster
            dense = samples["memory_values"][:, 0].astype(float)
            dense_change = dense - samples["memory_values"][:, 1]
            matrix[:FIRST_MEMORY, FIRST_MEMORY:] += now.T @ dense_change
            matrix[FIRST_MEMORY:] += np.hstack([dense.T @ change, dense.T @ dense_change])
            moves[FIRST_MEMORY:] += dense.T @ samples["move"]
    return np.linalg.solve(matrix, moves).round(4)  # rounded, as the last bits depend on the BLAS


def impact_per_share(sample: Sampler, lot_size: int, deep_queue: float) -> tuple[float, float]:
    """Ticks per share, and their ratio to the mean push of an ordinary child order.

    It is that push, unless taking would then earn more in its own impact than it pays. An order that takes a
    long queue at one price pays only the premium of that price, and a sweep pays for the depth that it walks.
    """
    samples = np.zeros(_SAMPLES_PER_ROUND, SAMPLE)
    samples["events"] = _EVENTS_PER_CLIP
    samples["size"] = np.random.default_rng(0).choice([-1, 1], len(samples)) * _CLIP_LOTS * lot_size
    sample(samples)
    push = samples["push"].mean() / (_CLIP_LOTS * lot_size)
    longest = samples[samples["queue"] >= np.quantile(samples["queue"], 1 - _LONGEST_QUEUES)]
    queues = longest["queue"].astype(float)
    per_share = min(push, 2 * (queues @ longest["premium"]) / (queues @ queues), 1 / deep_queue)
    return (float(f"{per_share:.3g}"), round(per_share / push, 3)) if per_share > 0 else (0.0, 0.0)


def _terms(samples: np.ndarray, turn: int) -> sparse.csr_array:
    values, places = samples["values"][:, turn].astype(float).ravel(), samples["places"][:, turn].ravel()
    starts = TERMS * np.arange(len(samples) + 1)
    return sparse.csr_array((values, places, starts), (len(samples), FIRST_MEMORY))


def _penalty() -> np.ndarray:
    def slope(nodes: int) -> np.ndarray:
        steps = np.diff(np.eye(nodes), axis=0)
        return steps.T @ steps

    matrix, same = _SHRINKAGE * np.eye(WEIGHTS), np.eye(QUEUE_NODES)
    table = np.kron(slope(QUEUE_NODES), same) + np.kron(same, slope(QUEUE_NODES))
    matrix[:FIRST_SWEEP, :FIRST_SWEEP] += _SMOOTHING * np.kron(np.eye(QUEUE_TABLES), table)
    sweeps = slice(FIRST_SWEEP, FIRST_PRESSURE)
    matrix[sweeps, sweeps] += _SMOOTHING * np.kron(np.eye(SWEEP_SIZES), slope(SPREAD_NODES))
    return matrix
