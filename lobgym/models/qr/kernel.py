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
    SPREAD_CLASSES,
    TRADE,
)

FOLLOWS_SIGNAL = True
DECAYS = 12
EVENT_SLOTS = 16  # an event is 8 x side + its kind
NORMAL_QUANTILES = np.array([NormalDist().inv_cdf((k + 0.5) / 4096) for k in range(4096)], np.float32)
_MAX_BIAS = 30.0
_ABSORBED = 0.25  # of the mean queue: own bursts up to this size move the price in proportion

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
        ("burst_weight", "f8"),
        ("burst_seconds", "f8"),
        ("mean_queue", "f8"),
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
        ("burst", "f8"),  # own signed shares, fading over `burst_seconds`
        ("burst_time", "f8"),  # of the last own trade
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
def _schedule(state: Record, tables: Record) -> None:
    exchange, memory = state.exchange, state.memory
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
def _own_weight(state: Record, tables: Record, sign: int, size: int) -> Any:
    """How far this own trade moved the price a share, relative to a small one. The feedback must take back the
    same part of each, or it would pay to buy in one way and sell in another."""
    exchange, memory = state.exchange, state.memory
    age = min(abs(exchange.time - memory.burst_time) / tables.burst_seconds, _MAX_BIAS)
    memory.burst, memory.burst_time = memory.burst * exp(-age) + sign * size, exchange.time
    pressure = (sign * memory.burst / tables.mean_queue - _ABSORBED) / (1.0 - _ABSORBED)
    gap_closing = min(0.5 + 1.0 / spread(exchange), 1.0)  # a gap closes from both sides
    return gap_closing * (1.0 + tables.burst_weight * min(max(pressure, 0.0), 1.0))


@jit
def react(state: Record, tables: Record, kind: int, side: int, distance: int, size: int) -> None:
    rules = state.exchange.rules
    if kind == OWN_TRADE and rules.self_impact:
        sign, lots, flow = 2 * side - 1, size / tables.lot, 0.0
        if rules.linear_flow:
            state.memory.backlog += sign * _own_weight(state, tables, sign, size) * lots / tables.clip_root
        else:
            flow = sign * math.sqrt(lots)
        _update_bias(state, tables, flow)


@jit
def mirror(state: Record, tables: Record) -> None:
    memory = state.memory
    memory.event ^= 8
    memory.boosted_side ^= 1
    memory.backlog, memory.burst = -memory.backlog, -memory.burst
    for part in range(DECAYS):
        memory.impact[part] = -memory.impact[part]
