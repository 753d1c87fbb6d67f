"""Draws the queue-reactive model's next event from the cell that the book is in."""

import math
from typing import Any

import numpy as np

from lobgym.engine.book import spread, touch
from lobgym.engine.compile.jit import inline, jit
from lobgym.engine.rng import Record, exponential, halves, pick
from lobgym.engine.state import ASK, BID
from lobgym.models.qr.flow import flow_bin, waited
from lobgym.models.qr.parameters import FLOW_BINS, IMBALANCE_BINS, MAX_DEPTH_BINS

EVENT_SLOTS = 16  # an event is 8 x side + its kind
LUCK_BITS = 20
GAP_QUANTILES, TAIL_QUANTILES = 1024, 64  # the longest of the former is split into the latter


@inline
def cell_index(state: Record, tables: Record) -> Any:
    """The cell of the book as it is now, and of the trade flow as it was at the last draw."""
    exchange = state.exchange
    bids, asks = touch(exchange, BID), touch(exchange, ASK)
    depth = 0
    for edge in range(MAX_DEPTH_BINS - 1):
        depth += bids + asks >= tables.depth_edges[edge]
    if tables.whole_lots:
        bids, asks = math.ceil(bids / tables.lot), math.ceil(asks / tables.lot)
    tenths = np.int64(np.uint64(10 * abs(bids - asks) + bids + asks - 1) // np.uint64(bids + asks))
    direction = np.int64(bids > asks) - np.int64(bids < asks)
    row = 2 * np.int64(spread(exchange) > 1) + np.int64(state.memory.in_burst)
    row = (row * MAX_DEPTH_BINS + depth) * 2 + np.int64(exchange.last_move > 0)
    row = row * FLOW_BINS + flow_bin(state.memory)
    return row * IMBALANCE_BINS + tables.imbalance_bins[np.uint64(10 + direction * tenths)]


@inline
def schedule(state: Record, tables: Record) -> None:
    exchange, memory = state.exchange, state.memory
    memory.cell, memory.drawn_at = cell_index(state, tables), exchange.time
    which, how_large = halves(exchange.market_rng)
    tilt, when = halves(exchange.market_rng)
    slot = tables.cells[np.uint64(memory.cell), which & (EVENT_SLOTS - 1)]
    outcome = slot.outcomes[np.uint64((which >> 8) >= slot.threshold)]
    boosted = np.uint64(memory.cell), memory.boosted_side & 1
    if tilt * 2.0**-32 * (1.0 + tables.trade_probabilities[boosted] * memory.boost) >= 1.0:
        trades = tables.trades[boosted]
        outcome = trades.outcomes[np.uint64(which * 2.0**-32 < trades.clearing_share)]
    memory.event, memory.luck = outcome.event, when >> (32 - LUCK_BITS)
    memory.size = pick(tables.sizes[outcome.size_law], how_large)
    if tables.exponential_clock:
        gap = exponential(exchange.market_rng)
    else:
        quantile = when & (GAP_QUANTILES - 1)
        if quantile == GAP_QUANTILES - 1:
            quantile += 1 + ((when // GAP_QUANTILES) & (TAIL_QUANTILES - 1))
        gap = tables.gaps[outcome.mixture, np.uint64(quantile)]
    memory.wait = np.float64(gap) * outcome.mean_gap
    exchange.next_time = exchange.time + memory.wait


@jit
def redraw_if_cell_changed(state: Record, tables: Record) -> None:
    """Draw the pending event from the cell that an own fill has left. It keeps its time, so that acting does
    not restart the clock, unless the fill was part of the last event."""
    exchange, memory = state.exchange, state.memory
    if cell_index(state, tables) != memory.cell:
        due, drawn_at = exchange.next_time, memory.drawn_at
        memory.log_flow -= tables.flow_rate * waited(state)
        schedule(state, tables)
        if drawn_at != exchange.time:
            exchange.next_time, memory.drawn_at, memory.wait = due, drawn_at, due - exchange.time
