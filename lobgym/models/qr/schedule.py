"""Draws the queue-reactive model's next event from the cell that the book is in."""

from typing import Any

import numpy as np

from lobgym.engine.compile.jit import inline, jit
from lobgym.engine.rng import Record, exponential, halves, pick
from lobgym.models.qr.cells import cell_index
from lobgym.models.qr.feedback import current_boost
from lobgym.models.qr.flow import waited
from lobgym.models.qr.parameters import TRADE, TRADE_ALL

EVENT_SLOTS = 16  # an event is 2 x its kind + side
LUCK_BITS = 20
GAP_QUANTILES, TAIL_QUANTILES = 1024, 64  # the longest of the former is split into the latter

OUTCOME = np.dtype(
    [("mean_gap", "f4"), ("mixture", "u2"), ("size_law", "u2"), ("burst_quantiles", "u2")], align=True
)
CELL = np.dtype(  # five cache lines, of which most events read the first three
    [
        ("slots", "u4", (EVENT_SLOTS,)),  # an alias table: 24 bits of threshold, then 4 for each event
        ("largest_trade_probability", "f8"),
        ("outcomes", OUTCOME, (EVENT_SLOTS,)),
        ("trade_probabilities", "f4", (2,)),  # by side, of either kind
        ("clearing_shares", "f4", (2,)),
        ("padding", "f8", (5,)),
    ],
    align=True,
)


@inline
def schedule(state: Record, tables: Record) -> None:
    exchange, memory = state.exchange, state.memory
    memory.cell, memory.drawn_at = cell_index(state, tables), exchange.time
    cell = tables.cells[np.uint64(memory.cell)]
    which, how_large = halves(exchange.market_rng)
    tilt, when = halves(exchange.market_rng)
    slot: Any = np.int64(cell.slots[which & (EVENT_SLOTS - 1)])
    event = (slot >> (4 * np.int64(which | 255 >= slot))) & (EVENT_SLOTS - 1)
    if tilt * (1.0 + cell.largest_trade_probability * memory.largest_boost) >= 2.0**32:
        event = _tilted(state, tables, cell, event, tilt, which)
    outcome = cell.outcomes[np.uint64(event)]
    memory.event, memory.luck = event, when >> (32 - LUCK_BITS)
    memory.size = pick(tables.sizes[outcome.size_law], how_large)
    if tables.exponential_clock:
        memory.wait = exponential(exchange.market_rng) * outcome.mean_gap
        memory.comes_in_burst = memory.wait < tables.burst_seconds
    else:
        quantile = when & (GAP_QUANTILES - 1)
        if quantile == GAP_QUANTILES - 1:
            quantile += 1 + ((when // GAP_QUANTILES) & (TAIL_QUANTILES - 1))
        memory.wait = np.float64(tables.gaps[outcome.mixture, np.uint64(quantile)]) * outcome.mean_gap
        memory.comes_in_burst = quantile < outcome.burst_quantiles  # known sooner than the wait
    exchange.next_time = exchange.time + memory.wait


@jit
def _tilted(state: Record, tables: Record, cell: Record, event: int, tilt: int, which: int) -> Any:
    """`event`, or the trade that the bias puts in its place. `tilt` and `which` are 32 random bits each."""
    side, boost = current_boost(state, tables)
    if tilt * (1.0 + cell.trade_probabilities[side] * boost) < 2.0**32:
        return event
    return 2 * (TRADE_ALL if which * 2.0**-32 < cell.clearing_shares[side] else TRADE) + side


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
            memory.comes_in_burst = memory.wait < tables.burst_seconds
