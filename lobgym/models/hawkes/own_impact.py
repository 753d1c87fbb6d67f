"""How own orders excite the compound Hawkes model."""

import numpy as np

from lobgym.engine.compile.jit import jit
from lobgym.engine.rng import Record, uniform
from lobgym.engine.state import ADD, ASK, BID, TRADE
from lobgym.models.hawkes.intensity import interrupt
from lobgym.models.hawkes.parameters import CANCEL_TOP, LIMIT_INSIDE, LIMIT_TOP, MARKET
from lobgym.models.hawkes.queues import follow, shift_queues


@jit
def on_own_fill(state: Record, tables: Record, shares: int, ticks: int) -> None:
    """Shares taken excite as market orders do, by their number. A passive fill does not, as the order that
    caused it already has. Orders and cancellations cost nothing, so any push that they gave the price could
    be repeated without limit."""
    exchange, memory = state.exchange, state.memory
    before, hit = memory.top[BID] + memory.top[ASK], int(shares > 0)
    shift_queues(memory, ticks)
    for side in range(2):
        follow(state, side, tables.orders_per_queue)
    spread, weight = memory.top[BID] + memory.top[ASK], 0.0
    taken, memory.own_taken = exchange.ledger.taken - memory.own_taken, exchange.ledger.taken
    if taken == 0 and ticks == 0 and spread > before:
        # An own order absorbed the whole of a new order inside the spread. Nobody saw that order rest, so it
        # excites nothing: such orders would feed one another, and a wall would blow the spread open.
        exchange.last_move = memory.move_before_inside
        interrupt(state, tables, 2 * LIMIT_INSIDE + hit, -1.0)
        return
    if exchange.rules.self_impact and taken > 0:
        used = max(memory.own_weight_clock - exchange.time, 0.0)
        weight = max(min(taken / tables.mean_trade, (1.0 - used) * tables.own_weight_limit), 0.0)
        memory.own_weight_clock = exchange.time + used + weight / tables.own_weight_limit
        # A wide spread multiplies excitation, which would decide from which side a sweep's whole gap closes.
        weight /= max(spread - 1.0, 1.0) ** tables.spread_exponent
        # Whole events, rounded at random: the microprice knows their effect, and not that of a fraction.
        weight = np.floor(weight + uniform(exchange.agent_rng))
    if weight > 0.0 or spread != before:
        interrupt(state, tables, 2 * MARKET + hit, weight)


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
        interrupt(state, tables, 2 * event + side, 1.0 * excites)
