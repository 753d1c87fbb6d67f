"""Ratios of sums, with standard errors that allow for dependence within a block of time."""

import math
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

BLOCK_SECONDS = 120.0


def blocks_of(time: np.ndarray, opening: float) -> np.ndarray:
    """The block that each time falls in, counted from a session's `opening`."""
    return ((time - opening) / BLOCK_SECONDS).astype(np.intp)


class BlockSums:
    """Each figure is a sum over a sum, such as a mean or a rate, and blocks count as independent samples.

    Six numbers are kept for a figure, however many sessions are added.
    """

    def __init__(self) -> None:
        self._sums: dict[Any, np.ndarray] = {}

    def __iter__(self) -> Iterator[Any]:
        return iter(self._sums)

    def observe(self, key: Hashable, blocks: Any, above: Any, below: Any = 1.0, weight: float = 1.0) -> None:
        """Add one session's terms to the numerator and the denominator. A NaN `above` does not count."""
        above, below, blocks = np.broadcast_arrays(above, below, blocks)
        known = np.isfinite(above)
        blocks = blocks[known]
        y, n = (weight * np.bincount(blocks, terms[known]) for terms in (above, below))
        self._add(key, np.array([np.count_nonzero(n), y.sum(), n.sum(), y @ y, y @ n, n @ n]))

    def merge(self, other: "BlockSums") -> None:
        for key, sums in other._sums.items():
            self._add(key, sums)

    def denominator(self, key: Hashable) -> float:
        return float(self._sums[key][2]) if key in self._sums else 0.0

    def ratio(self, key: Hashable) -> tuple[float, float]:
        """The figure and its standard error by the delta method. Either is NaN if it cannot be measured."""
        if not self.denominator(key) > 0:
            return math.nan, math.nan
        blocks, y, n, yy, yn, nn = self._sums[key].tolist()
        ratio = y / n
        scatter = max(yy - 2 * ratio * yn + ratio**2 * nn, 0.0)
        return ratio, math.sqrt(scatter * blocks / (blocks - 1)) / n if blocks > 1 else math.nan

    def _add(self, key: Hashable, sums: np.ndarray) -> None:
        self._sums[key] = self._sums.get(key, 0.0) + sums


def square_root(variance: float, stderr: float) -> tuple[float, float]:
    """A standard deviation and its standard error, from those of the variance."""
    return math.sqrt(variance), stderr / (2 * math.sqrt(variance) or math.nan)
