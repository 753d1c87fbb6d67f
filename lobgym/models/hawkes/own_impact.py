"""How own orders excite the compound Hawkes model."""

from typing import Any

from lobgym.engine.compile.jit import jit
from lobgym.engine.rng import Record
from lobgym.engine.state import ADD, ASK, BID, TRADE
from lobgym.models.hawkes.exponentials import DECAYS
from lobgym.models.hawkes.intensity import interrupt
from lobgym.models.hawkes.parameters import CANCEL_TOP, LIMIT_INSIDE, LIMIT_TOP, MARKET
from lobgym.models.hawkes.queues import follow, shift_queues


@jit
def on_own_fill(state: Record, tables: Record, shares: int, ticks: int) -> None:
    """Fills excite as market orders do, by their size. Orders and cancellations cost nothing, so any push
    that they gave the price could be repeated without limit."""
    exchange, memory = state.exchange, state.memory
    spread = memory.top[BID] + memory.top[ASK]
    shift_queues(memory, ticks)
    for side in range(2):
        follow(state, side, tables.orders_per_queue)
    weight = 0.0
    if exchange.rules.self_impact:
        used = max(memory.own_weight_clock - exchange.time, 0.0)
        weight = max(min(abs(shares) / tables.mean_trade, (1.0 - used) * tables.own_weight_limit), 0.0)
        memory.own_weight_clock = exchange.time + used + weight / tables.own_weight_limit
        memory.own_weights[2 * MARKET + (shares > 0)] += weight
    if weight > 0.0 or memory.top[BID] + memory.top[ASK] != spread:
        interrupt(state)


@jit
def pressure(state: Record, tables: Record) -> Any:
    """The buys less the sells that past events have yet to set off directly, over those of one buy."""
    exchange, memory = state.exchange, state.memory
    sells, buys = 2 * MARKET + BID, 2 * MARKET + ASK
    total = one_buy = 0.0
    for row in range(DECAYS):
        faded = 2.0 ** (tables.halvings[row] * (exchange.time - exchange.memory_time))
        total += (
            (memory.excitation[row, buys] - memory.excitation[row, sells]) * faded * tables.lifetimes[row]
        )
        one_buy += (tables.jumps[buys, row, buys] - tables.jumps[buys, row, sells]) * tables.lifetimes[row]
    return (
        (total / one_buy if abs(one_buy) > 1e-3 else 0.0)
        + memory.own_weights[buys]
        - memory.own_weights[sells]
    )


@jit
def on_own_order(state: Record, tables: Record, kind: int, side: int, distance: int, size: int) -> None:
    """Each own order in the two best ticks excites as one event of its type."""
    exchange, memory = state.exchange, state.memory
    event, top = MARKET if kind == TRADE else LIMIT_INSIDE, memory.top[side]
    if kind != TRADE and 0 <= distance <= 1:
        event = (LIMIT_TOP if kind == ADD else CANCEL_TOP) + distance
    excites = exchange.rules.self_impact and distance <= 1
    follow(state, side, tables.orders_per_queue)
    if excites or memory.top[side] != top:
        memory.own_weights[2 * event + side] += excites
        interrupt(state)
