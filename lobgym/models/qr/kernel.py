"""The queue-reactive model's events, with the mixture clock and the impact feedback of equation 2."""

import math

import numpy as np

from lobgym.engine.book import lay, spread
from lobgym.engine.compile.jit import inline, jit
from lobgym.engine.matching import adjust, post, trade
from lobgym.engine.rng import ALIAS, Record
from lobgym.models.qr.feedback import DECAYS, update_bias
from lobgym.models.qr.own_impact import on_own_fill, on_own_order, spares_the_queue
from lobgym.models.qr.parameters import (
    CANCEL_1,
    CREATE,
    IMBALANCE_BINS,
    LEVELS,
    MAX_COMPONENTS,
    MAX_DEPTH_BINS,
    MAX_LAWS,
    MAX_SIZE_ATOMS,
    SPREAD_CLASSES,
    TRADE,
)
from lobgym.models.qr.schedule import EVENT_SLOTS, cell_index, schedule

__all__ = ["MEMORY", "TABLES", "mirror", "next_event", "on_own_fill", "on_own_order", "start"]

FOLLOWS_SIGNAL = True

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
        ("decay_step", "f8"),  # seconds
        ("depth_edges", "i8", (MAX_DEPTH_BINS,)),
        ("weights", "f8", (DECAYS,)),
        ("decays", "f8", (DECAYS,)),  # over one decay step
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
        ("cell", "i8"),  # that it was drawn from
        ("drawn_at", "f8"),
        ("impact", "f8", (DECAYS,)),  # the parts of φ
    ],
    align=True,
)


@jit
def _trade_or_create(
    state: Record, tables: Record, tape: np.ndarray, kind: int, side: int, size: int
) -> None:
    exchange = state.exchange
    level = exchange.best[side]
    if kind == CREATE:
        post(exchange, tape, side, level - (spread(exchange) > 1), size)
        return
    filled = trade(exchange, tape, side, size, level)
    post(exchange, tape, 1 - side, -level, size - filled)  # a trade is a marketable limit order
    update_bias(state, tables, (2 * side - 1) * math.sqrt(filled / tables.lot))


@jit
def start(state: Record, tables: Record) -> None:
    lay(state.exchange, LEVELS)
    schedule(state, tables)


@inline
def next_event(state: Record, tables: Record, tape: np.ndarray) -> bool:
    exchange, memory = state.exchange, state.memory
    kind, side = memory.event & 7, (memory.event >> 3) & 1
    changed = True
    if kind >= TRADE:
        _trade_or_create(state, tables, tape, kind, side, memory.size)
    else:
        level = exchange.best[side] + (kind & 1)
        if exchange.rules.paper_flow and kind >= CANCEL_1 and spares_the_queue(exchange, side, level):
            changed = False
        else:
            changed = adjust(exchange, tape, side, level, memory.size * (1 - (kind & CANCEL_1)))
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
    memory.cell = cell_index(state.exchange, tables)
    for part in range(DECAYS):
        memory.impact[part] = -memory.impact[part]
