"""Finds the cell that the book is in.

Most events leave the queues and the flow in their bins. The memory keeps those bins' bounds, so that the
processor can guess as much and draw the next event before it has finished with the last.
"""

import math
from typing import Any

import numpy as np

from lobgym.engine.book import spread, touch
from lobgym.engine.compile.jit import inline
from lobgym.engine.rng import Record
from lobgym.engine.state import ASK, BID
from lobgym.models.qr.flow import flow_bin
from lobgym.models.qr.parameters import FLOW_BINS, IMBALANCE_BINS, MAX_DEPTH_BINS

_PER_MOVE = FLOW_BINS * IMBALANCE_BINS
_PER_DEPTH = 2 * _PER_MOVE
_PER_BURST = MAX_DEPTH_BINS * _PER_DEPTH
CELLS = 4 * _PER_BURST
IMBALANCE_BIN = np.dtype([("index", "i8"), ("low", "i8"), ("high", "i8")], align=True)  # bounds in tenths
BINS = np.dtype(
    [
        ("offset", "i8"),  # their part of the cell's index
        ("least_depth", "i8"),
        ("depth_range", "u8"),
        ("least_tenths", "i8"),
        ("most_tenths", "i8"),
    ],
    align=True,
)


@inline
def cell_index(state: Record, tables: Record) -> Any:
    """The cell of the book as it is now, and of the trade flow as it was at the last draw."""
    exchange, memory, bins = state.exchange, state.memory, state.memory.bins
    bids, asks = touch(exchange, BID), touch(exchange, ASK)
    depth, excess = bids + asks, 10 * (bids - asks)
    if (
        tables.whole_lots
        or memory.log_flow <= memory.least_log_flow
        or np.uint64(depth - bins.least_depth) >= bins.depth_range
        or excess <= bins.least_tenths * depth
        or excess >= bins.most_tenths * depth
    ):
        _find_bins(memory, tables, bids, asks)
    offset = (2 * _PER_BURST if spread(exchange) > 1 else 0) + (_PER_MOVE if exchange.last_move > 0 else 0)
    return bins.offset + offset + _PER_BURST * np.int64(memory.in_burst)


@inline
def _find_bins(memory: Record, tables: Record, bids: int, asks: int) -> None:
    bins, depth = memory.bins, 0
    for edge in range(1, MAX_DEPTH_BINS):
        depth += bids + asks >= tables.depth_edges[edge]
    bins.least_depth = tables.depth_edges[np.uint64(depth)]
    bins.depth_range = tables.depth_edges[np.uint64(depth + 1)] - bins.least_depth
    if tables.whole_lots:
        bids, asks = math.ceil(bids / tables.lot), math.ceil(asks / tables.lot)
    tenths = np.int64(np.uint64(10 * abs(bids - asks) + bids + asks - 1) // np.uint64(bids + asks))
    imbalance = tables.imbalance_bins[np.uint64(10 + (tenths if bids > asks else -tenths))]
    bins.least_tenths, bins.most_tenths = imbalance.low, imbalance.high
    bins.offset = depth * _PER_DEPTH + flow_bin(memory) * IMBALANCE_BINS + imbalance.index
