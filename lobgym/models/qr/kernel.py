"""The queue-reactive model's events, with the mixture clock and the impact feedback of equation 2."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np

from lobgym.engine.book import lay, spread, touch
from lobgym.engine.compile.fastmath import exp
from lobgym.engine.compile.jit import inline, jit
from lobgym.engine.matching import adjust, post, trade
from lobgym.engine.rng import ALIAS, Record, exponential, halves, pick
from lobgym.engine.state import ASK, BID
from lobgym.models.qr.feedback import DECAYS, update_bias
from lobgym.models.qr.own_impact import note_book, on_own_order, spares_the_queue
from lobgym.models.qr.parameters import (
    CANCEL_1,
    CREATE,
    IMBALANCE_BINS,
    LEVELS,
    MAX_COMPONENTS,
    MAX_DEPTH_BINS,
    MAX_LAWS,
    MAX_SIZE_ATOMS,
    QUEUE_NODES,
    SPREAD_CLASSES,
    TRADE,
)

__all__ = ["MEMORY", "TABLES", "mirror", "next_event", "on_own_order", "start"]

FOLLOWS_SIGNAL = True
EVENT_SLOTS = 16  # an event is 8 x side + its kind
NORMAL_QUANTILES = np.array([NormalDist().inv_cdf((k + 0.5) / 4096) for k in range(4096)], np.float32)

CELL = np.dtype(
    [
        ("events", ALIAS, (EVENT_SLOTS,)),
        ("size_law", "u2", (EVENT_SLOTS,)),
        ("mixture", "u2", (EVENT_SLOTS,)),
        ("mean_gap", "f4", (EVENT_SLOTS,)),
        ("trade_probability", "f8", (2,)),
    ],
    align=True,
)
MIXTURE = np.dtype(  # of the natural logarithm of a gap whose mean is 1
    [
        ("components", ALIAS, (MAX_COMPONENTS,)),
        ("mean", "f4", (MAX_COMPONENTS,)),
        ("deviation", "f4", (MAX_COMPONENTS,)),
    ],
    align=True,
)
TABLES = np.dtype(
    [
        ("lot", "i8"),
        ("whole_lots", "?"),
        ("exponential_clock", "?"),
        ("m", "f8"),
        ("clip_root", "f8"),
        ("own_limit", "f8"),  # the |φ| past which own flow waits
        ("lot_push", "f8"),  # 0 if own trades are weighed by their size
        ("first_node", "f8"),  # shares
        ("decay_step", "f8"),  # seconds
        ("depth_edges", "i8", (MAX_DEPTH_BINS,)),
        ("weights", "f8", (DECAYS,)),
        ("decays", "f8", (DECAYS,)),  # over one decay step
        ("expected_moves", "f8", (SPREAD_CLASSES, QUEUE_NODES, QUEUE_NODES)),
        ("cells", CELL, (SPREAD_CLASSES * MAX_DEPTH_BINS * 2 * IMBALANCE_BINS,)),
        ("mixtures", MIXTURE, (MAX_LAWS,)),
        ("sizes", ALIAS, (MAX_LAWS, MAX_SIZE_ATOMS)),
    ],
    align=True,
)
MEMORY = np.dtype(
    [
        ("event", "i8"),  # the pending one
        ("size", "i8"),
        ("boosted_side", "i8"),
        ("boost", "f8"),  # e^|bias| - 1
        ("backlog", "f8"),  # own flow that has yet to enter φ
        ("touch", "i8", (2,)),  # with the next two, the book as the next own order will meet it
        ("best", "i8", (2,)),
        ("last_move", "i8"),
        ("impact", "f8", (DECAYS,)),  # the parts of φ
    ],
    align=True,
)


@inline
def _cell(exchange: Record, tables: Record) -> Any:
    bids, asks = touch(exchange, BID), touch(exchange, ASK)
    depth = 0
    for edge in range(MAX_DEPTH_BINS):
        depth += bids + asks >= tables.depth_edges[edge]
    if tables.whole_lots:
        bids, asks = math.ceil(bids / tables.lot), math.ceil(asks / tables.lot)
    tenths = np.int64(np.uint64(10 * abs(bids - asks) + bids + asks - 1) // np.uint64(bids + asks))
    direction = np.int64(bids > asks) - np.int64(bids < asks)
    row = (np.int64(spread(exchange) > 1) * MAX_DEPTH_BINS + depth) * 2 + np.int64(exchange.last_move > 0)
    return tables.cells[np.uint64(row * IMBALANCE_BINS + 10 + direction * tenths)]


@inline
def _schedule(state: Record, tables: Record) -> None:
    exchange, memory = state.exchange, state.memory
    note_book(state)
    cell = _cell(exchange, tables)
    which, how_large = halves(exchange.market_rng)
    tilt, when = halves(exchange.market_rng)
    event = pick(cell.events, which) & (EVENT_SLOTS - 1)
    if tilt * 2.0**-32 * (1.0 + cell.trade_probability[memory.boosted_side & 1] * memory.boost) >= 1.0:
        event = 8 * (memory.boosted_side & 1) + TRADE
    memory.event = event
    memory.size = pick(tables.sizes[cell.size_law[event]], how_large)
    if tables.exponential_clock:
        gap = exponential(exchange.market_rng)
    else:
        mixture = tables.mixtures[cell.mixture[event]]
        part = pick(mixture.components, halves(exchange.market_rng)[0]) & (MAX_COMPONENTS - 1)
        gap = exp(np.float64(mixture.mean[part] + mixture.deviation[part] * NORMAL_QUANTILES[when & 4095]))
    exchange.next_time = exchange.time + gap * cell.mean_gap[event]


@jit
def _trade_or_create(
    state: Record, tables: Record, tape: np.ndarray, kind: int, side: int, size: int
) -> None:
    exchange = state.exchange
    level = exchange.best[side]
    if kind == CREATE:
        post(exchange, tape, side, level - (spread(exchange) > 1), size)
        return
    filled = trade(exchange, tape, side, size, level, 0)
    post(exchange, tape, 1 - side, -level, size - filled)  # a trade is a marketable limit order
    update_bias(state, tables, (2 * side - 1) * math.sqrt(filled / tables.lot))


@jit
def start(state: Record, tables: Record) -> None:
    lay(state.exchange, LEVELS)
    _schedule(state, tables)


@inline
def next_event(state: Record, tables: Record, tape: np.ndarray) -> bool:
    exchange, memory = state.exchange, state.memory
    kind, side = memory.event & 7, (memory.event >> 3) & 1
    changed = True
    if kind >= TRADE:
        _trade_or_create(state, tables, tape, kind, side, memory.size)
    else:
        level = exchange.best[side] + (kind & 1)
        if exchange.open_count and kind >= CANCEL_1 and spares_the_queue(exchange, side, level):
            changed = False
        else:
            changed = adjust(exchange, tape, side, level, memory.size * (1 - (kind & CANCEL_1)))
    if exchange.time >= exchange.memory_time:
        update_bias(state, tables, 0.0)
    _schedule(state, tables)
    return changed


@jit
def mirror(state: Record, tables: Record) -> None:
    memory = state.memory
    memory.event ^= 8
    memory.boosted_side ^= 1
    memory.backlog = -memory.backlog
    note_book(state)
    for part in range(DECAYS):
        memory.impact[part] = -memory.impact[part]
