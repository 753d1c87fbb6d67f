"""What can happen to the book. A model makes its market out of `post`, `withdraw` and `trade`.

One rule holds for own resting orders in every model. Other traders steer by one another's orders alone, and
trade with own orders that they reach, by price and time priority. So a model need not know of the agent.
"""

from typing import Any

import numpy as np

from lobgym.engine.account import book_fill
from lobgym.engine.book import improve, move_edge, others_at, settle
from lobgym.engine.compile.jit import inline, jit
from lobgym.engine.own_orders import first_at, shrink
from lobgym.engine.quotes import best_quote, quoted_twice_mid
from lobgym.engine.rng import Record
from lobgym.engine.state import ADD, ASK, CANCEL, FAR, RING, RING_MASK, TRADE
from lobgym.engine.tape import ALL_ROWS, record


@inline
def adjust(exchange: Record, tape: np.ndarray, side: int, level: int, change: int) -> Any:
    """`post` or `withdraw`, by the sign of `change`, at a known level. Says whether the book changed.

    Most events only resize a queue. This does so without a branch on their kind.
    """
    before = exchange.others[side, level & RING_MASK]
    if before + change >= (level <= exchange.best[side]) and exchange.taping != ALL_ROWS:
        exchange.others[side, level & RING_MASK] = before + change
        for slot in range(exchange.open_count):
            order = exchange.orders[slot]
            shrinks = (order.side == side) & (order.level == level) & (change < 0)
            order.ahead = order.ahead * (before + change) / before if shrinks else order.ahead
        return True
    if change > 0:
        return post(exchange, tape, side, level, change)
    return withdraw(exchange, tape, side, level, -change) > 0


@jit
def post(exchange: Record, tape: np.ndarray, side: int, level: int, size: int) -> bool:
    """Another trader's order joins the back of a queue. Void if it would cross, or lies past the edge.

    If it crosses only own orders, it trades with them when the event is over: see `uncross`.
    """
    if level + exchange.best[1 - side] <= 0 or level > exchange.edge[side] or size <= 0:
        return False
    if level < exchange.best[side]:
        improve(exchange, side, level)
    if level + exchange.own_best[1 - side] <= 0:
        exchange.crossing[side], exchange.disturbed = -exchange.own_best[1 - side], True
    exchange.others[side, level & RING_MASK] += size
    _keep_quotes(exchange)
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
    _keep_quotes(exchange)
    record(exchange, tape, CANCEL, side, level, size, 0)
    return size


@jit
def trade(exchange: Record, tape: np.ndarray, side: int, size: int, limit: int) -> int:
    """Another trader takes up to `size` shares from `side`, as deep as level `limit`. Returns how many.

    The shares that it takes from own orders displace as many of other traders', who cancel them. Their book
    is then what it would have been without the agent, so such a fill moves the price only by way of the
    impact account.
    """
    made, overlaid = exchange.ledger.made, exchange.own_best[side] <= limit and not exchange.rules.paper_flow
    if overlaid and limit <= exchange.edge[side]:
        depth = 0
        for level in range(exchange.best[side], limit + 1):
            depth += exchange.others[side, level & RING_MASK]
        size = min(size, depth)
    taken = match(exchange, tape, side, size, limit, 0)
    displaced = exchange.ledger.made - made if overlaid else 0
    exchange.disturbed |= displaced > 0
    while displaced > 0 and exchange.best[side] <= limit:
        displaced -= withdraw(exchange, tape, side, exchange.best[side], displaced)
    return taken


@jit
def match(exchange: Record, tape: np.ndarray, side: int, size: int, limit: int, taker: int) -> int:
    """Take up to `size` shares from `side`, front first, as deep as level `limit`. Returns how many.

    `taker` is an own order's id, or 0 for another trader. The agent cannot trade with itself: its resting
    order is cancelled instead.
    """
    left, mid, ledger = size, quoted_twice_mid(exchange), exchange.ledger
    while left > 0 and best_quote(exchange, side) <= limit:
        level = best_quote(exchange, side)
        slot, in_front = first_at(exchange, side, level), others_at(exchange, side, level)
        if slot >= 0:
            in_front = min(in_front, int(exchange.orders[slot].ahead + 0.5))
        if in_front > 0:
            shares = min(left, in_front)
            _remove_front(exchange, side, level, shares)
            if taker:
                book_fill(exchange, 1 - side, -level, shares, mid)
                ledger.taken += shares
            record_trade(exchange, tape, side, level, shares, -taker)
        elif taker:
            order_id, cancelled, shares = exchange.orders[slot].id, exchange.orders[slot].left, 0
            shrink(exchange, slot, cancelled)
            record(exchange, tape, CANCEL, side, level, cancelled, order_id)
        else:
            shares = min(left, exchange.orders[slot].left)
            fill_resting(exchange, tape, slot, shares, mid)
        left -= shares
    return size - left


@jit
def uncross(exchange: Record, tape: np.ndarray) -> None:
    """Other traders' new orders trade with the own orders that they cross, at those orders' prices."""
    _keep_quotes(exchange)
    for side in range(2):
        if exchange.crossing[side] == -FAR:
            continue
        mid = (2 * side - 1) * (_first_uncrossed(exchange, side) - best_quote(exchange, 1 - side))
        while exchange.best[side] + exchange.own_best[1 - side] <= 0:
            level, slot = exchange.best[side], first_at(exchange, 1 - side, exchange.own_best[1 - side])
            shares = min(exchange.orders[slot].left, exchange.others[side, level & RING_MASK])
            _remove_front(exchange, side, level, shares)
            fill_resting(exchange, tape, slot, shares, mid)
        while exchange.crossing[side] >= exchange.best[side]:
            level = exchange.crossing[side]
            exchange.crossing[side] -= 1
            if others_at(exchange, side, level):
                record(exchange, tape, ADD, side, level, others_at(exchange, side, level), 0)
        exchange.crossing[side] = -FAR


@inline
def _keep_quotes(exchange: Record) -> None:
    for side in range(2):
        if exchange.crossing[side] > -FAR:
            _keep_a_quote(exchange, side)


@jit
def _keep_a_quote(exchange: Record, side: int) -> None:
    """If all of a side's known orders cross own ones, reveal one that does not, for the tape to show."""
    if _first_uncrossed(exchange, side) > exchange.edge[side]:
        for edge in range(
            min(exchange.edge[side], exchange.best[side] + RING // 2), exchange.best[side] + RING
        ):
            move_edge(exchange, side, edge, True)
            if _first_uncrossed(exchange, side) <= edge:
                return


@inline
def _first_uncrossed(exchange: Record, side: int) -> Any:
    """The best level of `side` but for the orders that cross; past the edge if none is known."""
    level = max(exchange.crossing[side] + 1, exchange.best[side])
    while level <= exchange.edge[side] and exchange.others[side, level & RING_MASK] == 0:
        level += 1
    return level


@jit
def _remove_front(exchange: Record, side: int, level: int, shares: int) -> None:
    """Take other traders' shares from the front of the best queue."""
    exchange.others[side, level & RING_MASK] -= shares
    for slot in range(exchange.open_count):
        order = exchange.orders[slot]
        if order.side == side and order.level == level:
            order.ahead = max(order.ahead - shares, 0.0)
    if exchange.others[side, level & RING_MASK] == 0:
        settle(exchange, side)


@jit
def fill_resting(exchange: Record, tape: np.ndarray, slot: int, shares: int, twice_mid_before: int) -> None:
    order_id, side, level = exchange.orders[slot].id, exchange.orders[slot].side, exchange.orders[slot].level
    shrink(exchange, slot, shares)
    book_fill(exchange, side, level, shares, twice_mid_before)
    exchange.ledger.made += shares
    record_trade(exchange, tape, side, level, shares, order_id)


@inline
def record_trade(exchange: Record, tape: np.ndarray, side: int, level: int, shares: int, order: int) -> None:
    ledger, sign = exchange.ledger, 1 if side == ASK else -1
    ledger.market_volume += shares
    ledger.market_value += float(sign * level) * shares
    ledger.others_flow += 0 if order < 0 else sign * shares
    record(exchange, tape, TRADE, side, level, shares, order)
