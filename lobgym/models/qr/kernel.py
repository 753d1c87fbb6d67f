"""The queue-reactive model's events, with the mixture clock and the impact feedback of equation 2."""

import math
from typing import Any

import numpy as np

from lobgym.engine.book import lay, spread, touch
from lobgym.engine.compile.jit import inline, jit
from lobgym.engine.matching import adjust, post, trade, withdraw
from lobgym.engine.rng import ALIAS, Record
from lobgym.engine.state import RING_MASK
from lobgym.models.qr.feedback import DECAYS, update_bias
from lobgym.models.qr.flow import add_trade, pressure
from lobgym.models.qr.own_impact import on_own_fill, on_own_order, spares_the_queue
from lobgym.models.qr.parameters import (
    CANCEL_1,
    CANCEL_ALL,
    CREATE,
    FLOW_BINS,
    IMBALANCE_BINS,
    LEVELS,
    MAX_DEPTH_BINS,
    MAX_LAWS,
    MAX_SIZE_ATOMS,
    SPREAD_CLASSES,
    TRADE,
    TRADE_ALL,
)
from lobgym.models.qr.schedule import (
    EVENT_SLOTS,
    GAP_QUANTILES,
    LUCK_BITS,
    TAIL_QUANTILES,
    cell_index,
    schedule,
)

__all__ = ["MEMORY", "TABLES", "mirror", "next_event", "on_own_fill", "on_own_order", "pressure", "start"]

FOLLOWS_SIGNAL = True

OUTCOME = np.dtype([("mean_gap", "f4"), ("mixture", "u2"), ("size_law", "u2"), ("event", "u4")], align=True)
SLOT = np.dtype(  # of an alias table. It holds all that goes with its two events, to save a cache miss
    [("threshold", "i8"), ("outcomes", OUTCOME, (2,))], align=True
)
TRADES = np.dtype(  # its outcomes are a trade, and one that clears the queue
    [("clearing_share", "f4"), ("outcomes", OUTCOME, (2,))], align=True
)
_CELLS = SPREAD_CLASSES * 2 * MAX_DEPTH_BINS * 2 * FLOW_BINS * IMBALANCE_BINS
TABLES = np.dtype(
    [
        ("lot", "i8"),
        ("whole_lots", "?"),
        ("exponential_clock", "?"),
        ("clearing", "?"),
        ("flow_rate", "f8"),  # of its decay, per second; 0 without the memory
        ("burst_seconds", "f8"),
        ("flow_by_size", "?"),
        ("queue_limits", "i8", (TRADE,)),  # by event; out of reach for cancellations
        ("imbalance_bins", "u1", (IMBALANCE_BINS,)),
        ("m", "f8", (2,)),  # for φ above 0, and below
        ("clip_root", "f8"),
        ("own_limit", "f8"),  # the |φ| past which own flow waits
        ("decay_step", "f8"),  # seconds
        ("depth_edges", "i8", (MAX_DEPTH_BINS,)),
        ("weights", "f8", (DECAYS,)),
        ("decays", "f8", (DECAYS,)),  # over one decay step
        ("cells", SLOT, (_CELLS, EVENT_SLOTS)),
        ("trade_probabilities", "f4", (_CELLS, 2)),  # by side, of either kind
        ("trades", TRADES, (_CELLS, 2)),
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
        ("in_burst", "?"),
        ("flow_sign", "i8"),
        ("log_flow", "f8"),
        ("boosted_side", "i8"),
        ("boost", "f8"),  # e^|bias| - 1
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
    exchange, memory = state.exchange, state.memory
    kind, side = memory.event & 7, (memory.event >> 3) & 1
    memory.log_flow -= tables.flow_rate * memory.wait
    memory.in_burst = memory.wait < tables.burst_seconds
    if kind >= TRADE:
        changed: bool = _rare_event(state, tables, tape, kind, side)
    else:
        changed = _add_or_cancel(state, tables, tape, kind, side)
    if exchange.time >= exchange.memory_time:
        update_bias(state, tables, 0.0)
    schedule(state, tables)
    return changed


@jit
def mirror(state: Record, tables: Record) -> None:
    memory = state.memory
    memory.event ^= 8
    memory.boosted_side ^= 1
    memory.backlog = -memory.backlog
    memory.flow_sign = -memory.flow_sign
    memory.cell = cell_index(state, tables)
    for part in range(DECAYS):
        memory.impact[part] = -memory.impact[part]
