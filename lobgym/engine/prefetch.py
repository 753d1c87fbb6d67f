"""Hints for stepping many markets in turn. Their states do not all fit in the processor's cache."""

from typing import Any

import numpy as np

from lobgym.engine.compile.jit import inline
from lobgym.engine.compile.pointers import prefetch
from lobgym.engine.rng import Record, peek
from lobgym.engine.state import CACHE_LINE, EXCHANGE, LATENCY_QUANTILES, RING_MASK

_FIELDS: Any = EXCHANGE.fields
_HEAD_BYTES, _MEMORY_BYTES = _FIELDS["memory_values"][1], 4 * CACHE_LINE


@inline
def prefetch_head(state: Record) -> None:
    """The fields that every step reads."""
    for offset in range(0, _HEAD_BYTES, CACHE_LINE):
        prefetch(state.exchange, offset)
    for offset in range(0, _MEMORY_BYTES, CACHE_LINE):
        prefetch(state.memory, offset)
    prefetch(state.exchange.rules, 0)
    prefetch(state.exchange.rules, CACHE_LINE)


@inline
def prefetch_book(exchange: Record) -> None:
    """The best queues and the next latency. Their places are in the head."""
    for side in range(2):
        for behind in (0, 3):
            prefetch(exchange.others[side], 8 * ((exchange.best[side] + behind) & RING_MASK))
    prefetch(exchange.rules.latencies, 8 * (np.int64(peek(exchange.agent_rng)) & (LATENCY_QUANTILES - 1)))
