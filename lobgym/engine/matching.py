"""What can happen to the book. A model makes its market out of `post`, `withdraw` and `trade`."""

from typing import Any

import numpy as np

from lobgym.engine.account import book_fill
from lobgym.engine.book import improve, others_at, settle, twice_mid
from lobgym.engine.compile.jit import inline, jit
from lobgym.engine.own_orders import first_at, shrink
from lobgym.engine.rng import Record
from lobgym.engine.state import ADD, ASK, CANCEL, RING_MASK, TRADE
from lobgym.engine.tape import ALL_ROWS, record


@inline
def adjust(exchange: Record, tape: np.ndarray, side: int, level: int, change: int) -> Any:
    """`post` or `withdraw`, by the sign of `change`, at a known level. Says whether the book changed.

    Most events only resize a queue. This does so without a branch on their kind.
    """
    before = exchange.others[side, level & RING_MASK]
    simple = (before + change > 0) | ((before + change == 0) & (level > exchange.best[side]))
    if simple & (exchange.taping != ALL_ROWS) & (exchange.open_count == 0):
        exchange.others[side, level & RING_MASK] = before + change
        return True
    if change > 0:
        return post(exchange, tape, side, level, change)
    return withdraw(exchange, tape, side, level, -change) > 0


@jit
def post(exchange: Record, tape: np.ndarray, side: int, level: int, size: int) -> bool:
    """Another trader's order joins the back of a queue. Void if it would cross, or lies past the edge."""
    if level + exchange.best[1 - side] <= 0 or level > exchange.edge[side] or size <= 0:
        return False
    if level < exchange.best[side]:
        improve(exchange, side, level)
    exchange.others[side, level & RING_MASK] += size
    record(exchange, tape, ADD, side, level, size, 0)
    return True


@jit
def withdraw(exchange: Record, tape: np.ndarray, side: int, level: int, size: int) -> Any:
    """Other traders cancel up to `size` shares, evenly along the queue. Returns how many."""
    before = others_at(exchange, side, level)
    size = min(size, before)
    if size <= 0:
        return 0
    exchange.others[side, level & RING_MASK] = before - size
    for slot in range(exchange.open_count):
        order = exchange.orders[slot]
        if order.side == side and order.level == level:
            order.ahead = order.ahead * (before - size) / before
    if size == before and level == exchange.best[side]:
        settle(exchange, side)
    record(exchange, tape, CANCEL, side, level, size, 0)
    return size


@jit
def trade(exchange: Record, tape: np.ndarray, side: int, size: int, limit: int, taker: int) -> int:
    """Take up to `size` shares from `side`, front first, as deep as level `limit`. Returns how many.

    `taker` is an own order's id, or 0 for another trader. The agent cannot trade with itself: its resting
    order is cancelled instead.
    """
    left, mid, ledger = size, twice_mid(exchange), exchange.ledger
    while left > 0 and exchange.best[side] <= limit:
        level = exchange.best[side]
        slot = first_at(exchange, side, level)
        in_front = exchange.others[side, level & RING_MASK]
        if slot >= 0:
            in_front = min(in_front, int(exchange.orders[slot].ahead + 0.5))
        if in_front > 0:
            shares, order_id = min(left, in_front), -taker
            exchange.others[side, level & RING_MASK] -= shares
            for behind in range(exchange.open_count):
                order = exchange.orders[behind]
                if order.side == side and order.level == level:
                    order.ahead = max(order.ahead - shares, 0.0)
            if exchange.others[side, level & RING_MASK] == 0:
                settle(exchange, side)
            if taker:
                book_fill(exchange, 1 - side, -level, shares, mid)
                ledger.taken += shares
        else:
            order_id, shares = exchange.orders[slot].id, exchange.orders[slot].left
            shares = shares if taker else min(left, shares)
            shrink(exchange, slot, shares)
            if taker:
                record(exchange, tape, CANCEL, side, level, shares, order_id)
                continue
            book_fill(exchange, side, level, shares, mid)
            ledger.made += shares
        sign = 1 if side == ASK else -1
        left -= shares
        ledger.market_volume += shares
        ledger.market_value += float(sign * level) * shares
        ledger.others_flow += 0 if taker else sign * shares
        record(exchange, tape, TRADE, side, level, shares, order_id)
    return size - left
