"""Means by cell from little data: a log-linear model, whose factors are each shrunk toward 1."""

import math

import numpy as np

_BURST, _DEPTH, _MOVE, _FLOW, _IMBALANCE = _AXES = (1, 2, 3, 4, 5)
_MARGINS = (  # the axes that each factor varies along, besides the spread class and the event
    (_BURST,),
    (_IMBALANCE,),
    (_FLOW,),
    (_DEPTH,),
    (_MOVE,),
    (_DEPTH, _IMBALANCE),
    (_MOVE, _IMBALANCE),
    (_MOVE, _FLOW),
    (_FLOW, _IMBALANCE),
    (_BURST, _FLOW),
    (_BURST, _MOVE, _IMBALANCE),
    _AXES,
)
_SWEEPS = 20


def class_sums(table: np.ndarray) -> np.ndarray:
    """Over the cells of each spread class."""
    return table.sum(_AXES, keepdims=True)


def class_means(sums: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """sums / counts by spread class. A class that was never seen has the other's."""
    overall = class_sums(sums).sum(0) / class_sums(counts).sum(0)
    return (class_sums(sums) + 1e-9 * overall) / (class_sums(counts) + 1e-9)


def smoothed(
    sums: np.ndarray, counts: np.ndarray, prior: np.ndarray, strength: float, rare: bool = False
) -> np.ndarray:
    """sums / counts by cell, as `prior` times a factor for each margin, fitted in turn.

    Each factor also gets `strength` observations that agree with the others. If `sums` counts `rare` events,
    these are the observations, however many visits `counts` holds.
    """
    margins = (
        tuple(axis for axis in _AXES if axis not in kept and sums.shape[axis] > 1) for kept in _MARGINS
    )
    factors = {summed: np.ones(()) for summed in margins if sums.sum(summed).size > class_sums(sums).size}
    for _ in range(_SWEEPS):
        for summed in factors:
            others = math.prod((factor for axes, factor in factors.items() if axes != summed), start=prior)
            expected = (counts * others).sum(summed, keepdims=True)
            each = 1.0 if rare else (expected + 1e-30) / (counts.sum(summed, keepdims=True) + 1e-30)
            factors[summed] = (sums.sum(summed, keepdims=True) + strength * each) / (
                expected + strength * each
            )
    return np.broadcast_to(math.prod(factors.values(), start=prior), sums.shape)
