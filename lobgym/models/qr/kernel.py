"""The queue-reactive model's events, with the mixture clock and the impact feedback of equation 2."""

import math
from typing import Any

import numpy as np

from lobgym.engine.book import lay, spread, touch
from lobgym.engine.compile.jit import inline, jit
from lobgym.engine.matching import adjust, post, trade, withdraw
from lobgym.engine.rng import ALIAS, Record
from lobgym.engine.state import RING_MASK
from lobgym.models.qr.cells import BINS, CELLS, IMBALANCE_BIN, cell_index
from lobgym.models.qr.feedback import DECAYS, keep_bias_bounded, update_bias
from lobgym.models.qr.flow import add_trade, pressure
from lobgym.models.qr.own_impact import on_own_fill, on_own_order, spares_the_queue
from lobgym.models.qr.parameters import (
    CANCEL_1,
    CANCEL_ALL,
    CREATE,
    IMBALANCE_BINS,
    LEVELS,
    MAX_DEPTH_BINS,
    MAX_LAWS,
    MAX_SIZE_ATOMS,
    TRADE,
    TRADE_ALL,
)
from lobgym.models.qr.schedule import (
    CELL,
    GAP_QUANTILES,
    LUCK_BITS,
    TAIL_QUANTILES,
    schedule,
)

__all__ = ["MEMORY", "TABLES", "mirror", "next_event", "on_own_fill", "on_own_order", "pressure", "start"]

FOLLOWS_SIGNAL = True

TABLES = np.dtype(
    [
        ("cells", CELL, (CELLS,)),
        ("lot", "i8"),
        ("whole_lots", "?"),
        ("exponential_clock", "?"),
        ("clearing", "?"),
        ("flow_rate", "f8"),  # of its decay, per second; 0 without the memory
        ("burst_seconds", "f8"),
        ("flow_by_size", "?"),
        ("queue_limits", "i8", (TRADE,)),  # by event; out of reach for cancellations
        ("imbalance_bins", IMBALANCE_BIN, (IMBALANCE_BINS,)),
        ("m", "f8", (2,)),  # for φ above 0, and below
        ("clip_root", "f8"),
        ("own_limit", "f8"),  # the |φ| past which own flow waits
        ("decay_step", "f8"),  # seconds
        ("depth_edges", "i8", (MAX_DEPTH_BINS + 1,)),  # from 0
        ("weights", "f8", (DECAYS,)),
        ("decays", "f8", (DECAYS,)),  # over one decay step
        ("gaps", "f4", (MAX_LAWS, GAP_QUANTILES + TAIL_QUANTILES)),  # each mixture's, scaled to a mean of 1
        ("sizes", ALIAS, (MAX_LAWS, MAX_SIZE_ATOMS)),
    ],
    align=True,
)
MEMORY = np.dtype(
    [
        ("event", "i8"),  # the pending one
        ("size", "i8"),
        ("luck", "i8"),  # random bits that go with it
        ("wait", "f8"),  # seconds from its draw until it is due
        ("comes_in_burst", "?"),
        ("in_burst", "?"),  # whether the last event did
        ("flow_sign", "i8"),
        ("log_flow", "f8"),
        ("least_log_flow", "f8"),
        ("bins", BINS),
        ("bias", "f8"),
        ("largest_boost", "f8"),  # a bound on e^|bias| - 1
        ("backlog", "f8"),  # own flow that has yet to enter φ
        ("cell", "i8"),  # that it was drawn from
        ("drawn_at", "f8"),
        ("impact", "f8", (DECAYS,)),  # the parts of φ
    ],
    align=True,
)


@inline
def _part_of(queue: int, memory: Record) -> Any:
    """A random size below `queue`, for an event that must not clear it and was drawn too large."""
    return (queue * memory.luck) >> LUCK_BITS


@inline
def _add_or_cancel(state: Record, tables: Record, tape: np.ndarray, kind: int, side: int) -> Any:
    exchange, memory = state.exchange, state.memory
    level, size = exchange.best[side] + (kind & 1), memory.size
    if exchange.rules.paper_flow and kind >= CANCEL_1 and spares_the_queue(exchange, side, level):
        return False
    queue = exchange.others[side, level & RING_MASK]
    if (size >= queue) | (queue > tables.queue_limits[kind]):
        part = _part_of(queue, memory)
        size = part if (size >= queue) & (kind == CANCEL_1) & tables.clearing else size
        if (size == 0) | (part >= tables.queue_limits[kind]):
            return False
    return adjust(exchange, tape, side, level, size * (1 - (kind & CANCEL_1)))


@jit
def _trade(state: Record, tables: Record, tape: np.ndarray, kind: int, side: int) -> Any:
    exchange, memory = state.exchange, state.memory
    level, size, queue = exchange.best[side], memory.size, touch(exchange, side)
    if kind == TRADE_ALL:  # it is sized for other traders' queue, and for no more than a lot of own orders
        size += queue - max(exchange.own_touch[side] - tables.lot, 0)
    elif tables.clearing and size >= queue:
        size = _part_of(queue, memory)
    made = exchange.ledger.made
    filled = trade(exchange, tape, side, size, level)
    post(exchange, tape, 1 - side, -level, size - filled)  # a trade is a marketable limit order
    update_bias(state, tables, (2 * side - 1) * math.sqrt(filled / tables.lot))
    # A trade that leaves other traders' book as it was must not prolong a run, or absorbing one would.
    if tables.flow_rate and filled > (exchange.ledger.made - made if exchange.rules.paper_flow else 0):
        add_trade(memory, (2 * side - 1) * (filled / tables.lot if tables.flow_by_size else 1.0))
    return filled > 0


@jit
def _rare_event(state: Record, tables: Record, tape: np.ndarray, kind: int, side: int) -> Any:
    exchange = state.exchange
    level = exchange.best[side]
    if kind == CREATE:
        return post(exchange, tape, side, level - (spread(exchange) > 1), state.memory.size)
    if kind != CANCEL_ALL:
        return _trade(state, tables, tape, kind, side)
    if exchange.rules.paper_flow and spares_the_queue(exchange, side, level):
        return False
    return withdraw(exchange, tape, side, level, touch(exchange, side)) > 0


@jit
def start(state: Record, tables: Record) -> None:
    lay(state.exchange, LEVELS)
    schedule(state, tables)


@inline
def next_event(state: Record, tables: Record, tape: np.ndarray) -> bool:
    memory = state.memory
    kind, side = (memory.event >> 1) & 7, memory.event & 1
    memory.log_flow -= tables.flow_rate * memory.wait
    memory.in_burst = memory.comes_in_burst
    if kind >= TRADE:
        changed: bool = _rare_event(state, tables, tape, kind, side)
    else:
        changed = _add_or_cancel(state, tables, tape, kind, side)
    keep_bias_bounded(state, tables)
    schedule(state, tables)
    return changed


@jit
def mirror(state: Record, tables: Record) -> None:
    memory = state.memory
    memory.event ^= 1
    memory.bias, memory.backlog = -memory.bias, -memory.backlog
    memory.flow_sign, memory.least_log_flow = -memory.flow_sign, np.inf
    memory.cell = cell_index(state, tables)
    for part in range(DECAYS):
        memory.impact[part] = -memory.impact[part]
