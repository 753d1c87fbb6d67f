"""The compound Hawkes model's events.

Other traders place their orders by one another's best prices, not by the agent's. The model knows nothing of
queue sizes, so a single own share would otherwise hold a price, or lead it away, for free.
"""

import numpy as np

from lobgym.engine.draws import ALIAS, Record, exponential, halves, pick, uniform
from lobgym.engine.jit import inline, jit
from lobgym.engine.ladder import lay
from lobgym.engine.matching import adjust, post, trade
from lobgym.engine.state import ADD, ASK, BID, FAR, TRADE
from lobgym.models.hawkes.anchor import ANCHOR_MEMORY, ANCHOR_TABLES, closing_side, drop_anchor
from lobgym.models.hawkes.intensity import (
    BOUND,
    EVENT_COUNT,
    INTENSITY_MEMORY,
    INTENSITY_TABLES,
    choose,
    excite,
    fade,
    interrupt,
    renew,
    schedule,
    set_gains,
)
from lobgym.models.hawkes.lanes import load, store, swap_pairs
from lobgym.models.hawkes.parameters import (
    CANCEL_TOP,
    LIMIT_INSIDE,
    LIMIT_TOP,
    MARKET,
    MAX_SPIKES,
    TYPES,
)
from lobgym.models.hawkes.queues import QUEUE_MEMORY, begin, follow, join_or_leave, queue_at

TABLES = np.dtype(
    [
        *INTENSITY_TABLES,
        *ANCHOR_TABLES,
        ("orders_per_queue", "i8"),
        ("mean_trade", "f8"),
        ("own_weight_limit", "f8"),
        ("geometric_scales", "f8", (len(TYPES),)),
        ("spikes", ALIAS, (len(TYPES), MAX_SPIKES + 1)),  # a size of 0 stands for the geometric part
    ],
    align=True,
)
MEMORY = np.dtype(
    [
        *INTENSITY_MEMORY,
        *ANCHOR_MEMORY,
        ("last_event", "i8"),
        ("own_weight_clock", "f8"),  # when the limit on own weight is whole again
        *QUEUE_MEMORY,
    ],
    align=True,
)


@jit
def start(state: Record, tables: Record) -> None:
    lay(state.exchange, 2)
    for side in range(2):
        follow(state, side, tables.orders_per_queue)
    interrupt(state)


@inline
def fire(state: Record, tables: Record, tape: np.ndarray) -> bool:
    exchange, memory = state.exchange, state.memory
    which, how_large = halves(exchange.market_draws)
    event = choose(memory, fade(memory, tables, memory.wait), which * 2.0**-32)
    memory.age += memory.wait
    moved = exchange.time >= memory.period_end
    if moved:
        event = EVENT_COUNT
        renew(memory, tables, exchange.time)
    if event < EVENT_COUNT:
        kind, side = event >> 1, event & 1
        spike = pick(tables.spikes[kind], how_large)
        geometric = 1 + np.int64(exponential(exchange.market_draws) * tables.geometric_scales[kind])
        size = spike + (geometric & -np.int64(spike == 0))
        if kind >= MARKET:
            moved, made, hit, limit = True, exchange.ledger.made, side, FAR
            if kind == LIMIT_INSIDE:  # only the agent can be in its way
                side = closing_side(state, tables, side, uniform(exchange.depth_draws))
                hit, limit = 1 - side, 1 - memory.top[side]
            size -= trade(exchange, tape, hit, size, limit, 0)
            if exchange.ledger.made != made:
                drop_anchor(state)
            if kind == LIMIT_INSIDE:
                post(exchange, tape, side, -limit, size)
                begin(queue_at(memory, side, -limit), -limit, size, 1)
        else:
            level = memory.top[side] + (kind & 1)
            queue = queue_at(memory, side, level)
            adjust(exchange, tape, side, level, join_or_leave(queue, kind >= CANCEL_TOP, size, how_large))
            moved = queue.count == 0
        if moved:
            follow(state, side, tables.orders_per_queue)
        memory.last_event = 2 * kind + side
        excite(memory, tables, memory.last_event, 1.0)
    if moved:
        set_gains(memory, tables, memory.top[BID] + memory.top[ASK])
    schedule(state, tables)
    return event < EVENT_COUNT


@jit
def react(state: Record, tables: Record, kind: int, side: int, distance: int, size: int) -> None:
    """Under the linear rule only trades excite. Orders and cancellations cost nothing, so any push that
    they gave the price could be repeated without limit."""
    exchange, memory = state.exchange, state.memory
    event, weight = LIMIT_INSIDE, 1.0
    if kind == TRADE:
        event = MARKET
        drop_anchor(state)
        if exchange.rules.linear_flow:
            used = max(memory.own_weight_clock - exchange.time, 0.0)
            weight = min(size / tables.mean_trade, (1.0 - used) * tables.own_weight_limit)
            memory.own_weight_clock = exchange.time + used + weight / tables.own_weight_limit
    elif exchange.rules.linear_flow or distance > 1:
        weight = 0.0
    elif distance >= 0:
        event = (LIMIT_TOP if kind == ADD else CANCEL_TOP) + distance
    weight *= exchange.rules.self_impact
    top = memory.top[side]
    follow(state, side, tables.orders_per_queue)
    if weight > 0.0 or memory.top[side] != top:
        memory.own_weights[2 * event + side] += max(weight, 0.0)
        interrupt(state)


@jit
def mirror(state: Record, tables: Record) -> None:
    memory = state.memory
    for row in range(BOUND):
        store(memory.excitation, row, swap_pairs(load(memory.excitation, row)))
    memory.top[BID], memory.top[ASK] = memory.top[ASK], memory.top[BID]
    memory.block_mid = -memory.block_mid
    for parity in range(2):
        bids, asks = memory.queues[BID, parity], memory.queues[ASK, parity]
        for place in range(max(bids.count, asks.count)):
            bids.orders[place], asks.orders[place] = asks.orders[place], bids.orders[place]
        bids.level, asks.level = asks.level, bids.level
        bids.count, asks.count = asks.count, bids.count
        bids.shares, asks.shares = asks.shares, bids.shares
