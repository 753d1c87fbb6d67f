"""The queue-reactive model's events, with the mixture clock and the impact feedback of equation 2."""

import math
from statistics import NormalDist
from typing import Any

import numpy as np

from lobgym.engine.draws import ALIAS, Record, exponential, halves, pick, uniform
from lobgym.engine.fastmath import exp
from lobgym.engine.jit import inline, jit
from lobgym.engine.ladder import lay, others_at, own_at, spread, touch
from lobgym.engine.matching import adjust, post, trade
from lobgym.engine.signal import current_signal
from lobgym.engine.state import ASK, BID
from lobgym.engine.state import TRADE as OWN_TRADE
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

FOLLOWS_SIGNAL = True
DECAYS = 12
EVENT_SLOTS = 16  # an event is 8 x side + its kind
NORMAL_QUANTILES = np.array([NormalDist().inv_cdf((k + 0.5) / 4096) for k in range(4096)], np.float32)
_MAX_BIAS = 30.0

CELL = np.dtype(
    [
        ("events", ALIAS, (EVENT_SLOTS,)),
        ("size_law", "u2", (EVENT_SLOTS,)),
        ("mixture", "u2", (EVENT_SLOTS,)),
        ("mean_gap", "f4", (EVENT_SLOTS,)),
        ("trade_chance", "f8", (2,)),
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


@jit
def _update_bias(state: Record, tables: Record, flow: float) -> None:
    """Bring φ up to date and add `flow` to it. It decays in steps; `exchange.memory_time` is the next.

    The backlog enters as far as `own_limit` allows. Fed in at once, a large order would meet an exponentially
    large answer, which pushes the price below where it began and pays for the order.
    """
    exchange, memory = state.exchange, state.memory
    while exchange.memory_time <= exchange.time:
        exchange.memory_time += tables.decay_step
        for part in range(DECAYS):
            memory.impact[part] = memory.impact[part] * tables.decays[part] + 1e-200  # never a slow subnormal
    impact = 0.0
    for part in range(DECAYS):
        memory.impact[part] += flow * tables.weights[part]
        impact += memory.impact[part]
    if memory.backlog:
        lowest, highest = min(-tables.own_limit - impact, 0.0), max(tables.own_limit - impact, 0.0)
        admitted = min(max(memory.backlog, lowest), highest)
        memory.backlog -= admitted
        impact += admitted
        for part in range(DECAYS):
            memory.impact[part] += admitted * tables.weights[part]
    bias = tables.m * impact
    if exchange.rules.signal_strength:
        bias -= exchange.rules.signal_strength * current_signal(exchange)
    memory.boosted_side = bias < 0.0
    memory.boost = exp(min(abs(bias), _MAX_BIAS)) - 1.0


@inline
def _cell(exchange: Record, tables: Record) -> Any:
    bids, asks = touch(exchange, BID), touch(exchange, ASK)
    depth = 0
    for edge in range(MAX_DEPTH_BINS):
        depth += bids + asks >= tables.depth_edges[edge]
    if tables.whole_lots:
        bids, asks = math.ceil(bids / tables.lot), math.ceil(asks / tables.lot)
    tenths = np.int64(np.uint64(10 * abs(bids - asks) + bids + asks - 1) // np.uint64(bids + asks))
    lean = np.int64(bids > asks) - np.int64(bids < asks)
    row = (np.int64(spread(exchange) > 1) * MAX_DEPTH_BINS + depth) * 2 + np.int64(exchange.last_move > 0)
    return tables.cells[np.uint64(row * IMBALANCE_BINS + 10 + lean * tenths)]


@inline
def _note_book(state: Record) -> None:
    exchange, memory = state.exchange, state.memory
    memory.touch[BID], memory.touch[ASK] = touch(exchange, BID), touch(exchange, ASK)
    memory.best[BID], memory.best[ASK] = exchange.best[BID], exchange.best[ASK]
    memory.last_move = exchange.last_move


@inline
def _schedule(state: Record, tables: Record) -> None:
    exchange, memory = state.exchange, state.memory
    _note_book(state)
    cell = _cell(exchange, tables)
    which, how_large = halves(exchange.market_draws)
    tilt, when = halves(exchange.market_draws)
    event = pick(cell.events, which) & (EVENT_SLOTS - 1)
    if tilt * 2.0**-32 * (1.0 + cell.trade_chance[memory.boosted_side & 1] * memory.boost) >= 1.0:
        event = 8 * (memory.boosted_side & 1) + TRADE
    memory.event = event
    memory.size = pick(tables.sizes[cell.size_law[event]], how_large)
    if tables.exponential_clock:
        gap = exponential(exchange.market_draws)
    else:
        mixture = tables.mixtures[cell.mixture[event]]
        part = pick(mixture.components, halves(exchange.market_draws)[0]) & (MAX_COMPONENTS - 1)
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
    _update_bias(state, tables, (2 * side - 1) * math.sqrt(filled / tables.lot))


@jit
def _spares_the_queue(exchange: Record, side: int, level: int) -> Any:
    """The cell's rate of cancellations is that of the whole queue. The agent's share of them is void."""
    own = own_at(exchange, side, level)
    return own > 0 and uniform(exchange.depth_draws) * (own + others_at(exchange, side, level)) < own


@jit
def start(state: Record, tables: Record) -> None:
    lay(state.exchange, LEVELS)
    _schedule(state, tables)


@inline
def fire(state: Record, tables: Record, tape: np.ndarray) -> bool:
    exchange, memory = state.exchange, state.memory
    kind, side = memory.event & 7, (memory.event >> 3) & 1
    changed = True
    if kind >= TRADE:
        _trade_or_create(state, tables, tape, kind, side, memory.size)
    else:
        level = exchange.best[side] + (kind & 1)
        if exchange.open_count and kind >= CANCEL_1 and _spares_the_queue(exchange, side, level):
            changed = False
        else:
            changed = adjust(exchange, tape, side, level, memory.size * (1 - (kind & CANCEL_1)))
    if exchange.time >= exchange.memory_time:
        _update_bias(state, tables, 0.0)
    _schedule(state, tables)
    return changed


@jit
def _node_of(tables: Record, shares: int) -> tuple[int, float]:
    """The node below a queue, and how far it lies toward the next."""
    place = min(max(math.log2(shares / tables.first_node), 0.0), QUEUE_NODES - 1.000001)
    return int(place), place - int(place)


@jit
def _expected_price(memory: Record, tables: Record) -> Any:
    """In ticks, of the noted book. It is smooth in the queues, so that no tiny order can make it jump."""
    ahead = np.int64(memory.last_move > 0)  # the side that the price last moved into
    row, down = _node_of(tables, memory.touch[1 - ahead])
    column, right = _node_of(tables, memory.touch[ahead])
    moves = tables.expected_moves[np.int64(memory.best[BID] + memory.best[ASK] > 1)]
    upper = (1.0 - right) * moves[row, column] + right * moves[row, column + 1]
    lower = (1.0 - right) * moves[row + 1, column] + right * moves[row + 1, column + 1]
    return (memory.best[ASK] - memory.best[BID]) / 2 + (2 * ahead - 1) * (upper + down * (lower - upper))


@jit
def react(state: Record, tables: Record, kind: int, side: int, distance: int, size: int) -> None:
    """Under linear flow, feedback must take back the same part of what any own trade did to the price.
    Otherwise it would pay to buy in one way and sell in another."""
    exchange, memory = state.exchange, state.memory
    if kind != OWN_TRADE or not exchange.rules.self_impact:
        _note_book(state)
        return
    sign, lots, flow = 2 * side - 1, size / tables.lot, 0.0
    before = _expected_price(memory, tables) if tables.lot_push else 0.0
    _note_book(state)
    if not exchange.rules.linear_flow:
        flow = sign * math.sqrt(lots)
    elif tables.lot_push:
        memory.backlog += (_expected_price(memory, tables) - before) / tables.lot_push / tables.clip_root
    else:  # a gap closes from both sides, so an order that opens one moves the price half as far a share
        memory.backlog += sign * min(0.5 + 1.0 / spread(exchange), 1.0) * lots / tables.clip_root
    _update_bias(state, tables, flow)


@jit
def mirror(state: Record, tables: Record) -> None:
    memory = state.memory
    memory.event ^= 8
    memory.boosted_side ^= 1
    memory.backlog = -memory.backlog
    _note_book(state)
    for part in range(DECAYS):
        memory.impact[part] = -memory.impact[part]
