"""The sampled events, with quadrature points between them for integrals over time."""

from dataclasses import dataclass

import numpy as np

from lobgym.calibration.hawkes.sufficient_stats import NO_EVENT, Block, period_of
from lobgym.models.hawkes.parameters import CUTOFF_SECONDS, MARKET, TYPES

GROUPS = np.maximum(np.arange(len(TYPES)) - MARKET + 1, 0)
"""Of types whose intensities have one factor: those that resize a queue, market orders, those inside."""
_FINEST_SECONDS = 1e-5
_LOG_STEP = 1.6


@dataclass
class Points:
    """In order of time. An event has no `seconds`; any other point stands for that much time around it."""

    time: np.ndarray
    event: np.ndarray
    seconds: np.ndarray
    spread: np.ndarray
    period: np.ndarray

    @classmethod
    def of(cls, blocks: list[Block], rng: np.random.Generator) -> "Points":
        parts, clock = [], 0.0
        for block in blocks:
            time, *others = _with_points(block, rng)
            parts.append((time - time[0] + clock, *others, period_of(time).astype(np.int8)))
            clock += time[-1] - time[0] + 2 * CUTOFF_SECONDS  # no block excites the next
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def _with_points(block: Block, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """Intensities change fastest just after an event, so each gap is cut evenly in the logarithm of time."""
    spans = np.log1p(np.diff(block.time, append=block.time[-1]) / _FINEST_SECONDS)
    cuts = np.ceil(spans / _LOG_STEP).astype(int)
    row = np.repeat(np.arange(len(cuts)), cuts + 1)
    place = np.arange(len(row)) - (np.cumsum(cuts + 1) - cuts - 1)[row]
    between = place > 0
    step = (spans / np.maximum(cuts, 1))[row]
    start, end = (_FINEST_SECONDS * np.expm1(step * np.maximum(edge, 0)) for edge in (place - 1, place))
    time = np.maximum.accumulate(block.time[row] + start + (end - start) * rng.random(len(row)))
    spread = block.spread[np.where(between, row, np.maximum(row - 1, 0))]
    return time, np.where(between, NO_EVENT, block.event[row]).astype(np.int8), end - start, spread
