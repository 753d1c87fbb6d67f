"""The order book as other traders see it: reading it, and maintaining its best prices and known depth."""

from typing import Any

from lobgym.engine.compile.jit import inline, jit
from lobgym.engine.rng import Record, halves, pick
from lobgym.engine.state import ASK, BID, DEPTH_DISTRIBUTIONS, FAR, RING, RING_MASK


@inline
def spread(exchange: Record) -> Any:
    return exchange.best[BID] + exchange.best[ASK]


@inline
def twice_mid(exchange: Record) -> Any:
    """The mid in half ticks, which is a whole number."""
    return exchange.best[ASK] - exchange.best[BID]


@inline
def touch(exchange: Record, side: int) -> Any:
    """All shares at the best price. Never 0."""
    return exchange.others[side, exchange.best[side] & RING_MASK] + exchange.own_touch[side]


@inline
def others_at(exchange: Record, side: int, level: int) -> Any:
    """Other traders' shares at any level: 0 where they are unknown."""
    known = exchange.best[side] <= level <= exchange.edge[side]
    return exchange.others[side, level & RING_MASK] if known else 0


@inline
def own_at(exchange: Record, side: int, level: int) -> int:
    total = 0
    for slot in range(exchange.open_count):
        order = exchange.orders[slot]
        if order.side == side and order.level == level:
            total += order.left
    return total


@inline
def visible_own(exchange: Record, side: int, level: int) -> Any:
    """Own shares that other traders react to."""
    return own_at(exchange, side, level) if exchange.rules.paper_flow else 0


@inline
def best_of_others(exchange: Record, side: int) -> Any:
    """The best level with another trader's order, or the edge if none is known."""
    level = exchange.best[side]
    while level < exchange.edge[side] and exchange.others[side, level & RING_MASK] == 0:
        level += 1
    return level


@jit
def move_edge(exchange: Record, side: int, edge: int, reveal: bool) -> bool:
    """Make `edge` the deepest known level, and say whether any order was forgotten.

    New levels come from the stationary distribution if `reveal`, and are otherwise empty. Own orders stay
    where they are, and keep their rank in a queue that is forgotten and drawn again.
    """
    old = exchange.edge[side]
    for slot in range(exchange.open_count):
        order = exchange.orders[slot]
        if order.side == side and edge < order.level <= old:
            order.rank = order.ahead / max(exchange.others[side, order.level & RING_MASK], 1)
    forgotten = 0
    for level in range(max(edge + 1, old - RING_MASK), old + 1):
        forgotten |= exchange.others[side, level & RING_MASK]
        exchange.others[side, level & RING_MASK] = 0
    if reveal:
        for level in range(old + 1, edge + 1):
            distribution = exchange.rules.depth_distributions[
                min(max(level - exchange.best[side], 0), DEPTH_DISTRIBUTIONS - 1)
            ]
            exchange.others[side, level & RING_MASK] = pick(distribution, halves(exchange.depth_rng)[0])
    exchange.edge[side] = edge
    for slot in range(exchange.open_count):
        order = exchange.orders[slot]
        if order.side == side and old < order.level <= edge:
            order.ahead = order.rank * exchange.others[side, order.level & RING_MASK]
    return forgotten != 0


@jit
def improve(exchange: Record, side: int, level: int) -> None:
    """Make `level`, which is inside the spread, the best one. The caller puts shares there."""
    kept = exchange.rules.kept_levels
    if kept or exchange.edge[side] - level >= RING:
        move_edge(exchange, side, level + (kept if kept else RING) - 1, False)
    exchange.best[side] = level
    exchange.own_touch[side] = 0
    exchange.last_move = 1 - 2 * side


@jit
def settle(exchange: Record, side: int) -> None:
    """Find the best level again, after shares have left it. A side never runs out."""
    level, own = exchange.best[side], exchange.own_best[side] if exchange.rules.paper_flow else FAR
    while exchange.others[side, level & RING_MASK] == 0 and level != own:
        level += 1
        if level > exchange.edge[side]:
            exchange.best[side] = level - DEPTH_DISTRIBUTIONS  # so that it is drawn as a deep queue
            move_edge(exchange, side, level, True)
        exchange.last_move = 2 * side - 1
    exchange.best[side] = level
    exchange.own_touch[side] = visible_own(exchange, side, level)
    exchange.reached_zero |= (side == BID) & (level >= exchange.origin)
    if exchange.rules.kept_levels:
        move_edge(exchange, side, level + exchange.rules.kept_levels - 1, True)


@jit
def clear(exchange: Record) -> None:
    """Empty the book, own orders included. The caller must lay a new one."""
    exchange.open_count = exchange.accounted_position = 0
    exchange.owed, exchange.disturbed = 0.0, False
    for side in range(2):
        for level in range(exchange.best[side], exchange.edge[side] + 1):
            exchange.others[side, level & RING_MASK] = 0
        exchange.own_touch[side] = 0
        exchange.own_best[side], exchange.crossing[side] = FAR, -FAR


@jit
def lay(exchange: Record, levels: int) -> None:
    """Fill an empty book with random queues: a spread of one tick, and `levels` known ticks per side."""
    for side in range(2):
        exchange.best[side] = side
        exchange.edge[side] = side - 1
        move_edge(exchange, side, side + levels - 1, True)
        settle(exchange, side)
