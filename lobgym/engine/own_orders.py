"""The agent's resting orders."""

import numpy as np

from lobgym.engine.book import improve, others_at, settle
from lobgym.engine.compile.jit import inline, jit
from lobgym.engine.rng import Record
from lobgym.engine.state import ADD, FAR
from lobgym.engine.tape import record


@inline
def slot_of(exchange: Record, order_id: int) -> int:
    """Where an open order is in `exchange.orders`, or -1."""
    for slot in range(exchange.open_count):
        if exchange.orders[slot].id == order_id:
            return slot
    return -1


@inline
def first_at(exchange: Record, side: int, level: int) -> int:
    """The slot of the oldest own order at a level, or -1."""
    for slot in range(exchange.open_count):
        if exchange.orders[slot].side == side and exchange.orders[slot].level == level:
            return slot
    return -1


@inline
def resting_shares(exchange: Record) -> int:
    total = 0
    for slot in range(exchange.open_count):
        total += exchange.orders[slot].left
    return total


@jit
def rest(exchange: Record, tape: np.ndarray, order_id: int, side: int, level: int, size: int) -> None:
    """Put an own order at the back of its queue. It must not cross, and a slot must be free."""
    if exchange.rules.paper_flow and level < exchange.best[side]:
        improve(exchange, side, level)
    order = exchange.orders[exchange.open_count]
    order.id, order.side, order.level, order.left = order_id, side, level, size
    order.ahead, order.rank = others_at(exchange, side, level), 1.0
    exchange.open_count += 1
    exchange.own_best[side] = min(exchange.own_best[side], level)
    if exchange.rules.paper_flow and level == exchange.best[side]:
        exchange.own_touch[side] += size
    record(exchange, tape, ADD, side, level, size, order_id)


@jit
def shrink(exchange: Record, slot: int, size: int) -> None:
    """Take shares off an own order, which keeps its place, and close it if none is left."""
    side = exchange.orders[slot].side
    exchange.orders[slot].left -= size
    if exchange.orders[slot].left == 0:
        exchange.open_count -= 1
        for later in range(slot, exchange.open_count):
            exchange.orders[later] = exchange.orders[later + 1]
        exchange.own_best[side] = FAR
        for other in range(exchange.open_count):
            if exchange.orders[other].side == side:
                exchange.own_best[side] = min(exchange.own_best[side], exchange.orders[other].level)
    if exchange.rules.paper_flow:
        settle(exchange, side)
