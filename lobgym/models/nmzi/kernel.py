"""The NMZI model's events: algorithm 1, with equations 3 and 4."""

import math
from typing import Any

import numpy as np

from lobgym.engine.draws import Record, exponential, halves, uniform
from lobgym.engine.jit import inline, jit
from lobgym.engine.ladder import best_of_others, lay, move_edge
from lobgym.engine.matching import adjust, post, trade, withdraw
from lobgym.engine.state import ASK, BID, FAR, RING_MASK, TRADE
from lobgym.models.nmzi.parameters import MAX_ORDERS
from lobgym.models.nmzi.pushes import PUSH_MEMORY, charge, outlook, repay

TABLES = np.dtype(
    [
        ("limits", "f8"),  # λK
        ("markets", "f8"),  # 2μ
        ("cancel_rate", "f8"),
        ("alpha", "f8"),
        ("decay", "f8"),  # e^-β
        ("mean_gap", "f8"),
        ("grid", "i8"),
        ("lot", "i8"),
    ],
    align=True,
)
MEMORY = np.dtype(
    [
        ("trend", "f8"),  # R̄, in ticks
        ("twice_mid", "i8"),  # as the trend last saw it
        ("odd_lots", "?"),  # whether the agent has left part of someone's order
        *PUSH_MEMORY,
        ("count", "i8"),
        ("asks", "i8"),  # how many of them are asks
        ("orders", "i8", (MAX_ORDERS,)),  # other traders' orders, each as 2 x level + side, in no order
    ],
    align=True,
)
_MAX_REDRAWS = 1000


@inline
def _top(exchange: Record, side: int) -> Any:
    """The best level as other traders heed it. Under the linear rule that is their own: the agent's orders
    are not cancelled at their rate, so one share pegged to the best bid would ratchet the price up."""
    if exchange.open_count and exchange.rules.linear_flow:
        return best_of_others(exchange, side)
    return exchange.best[side]


@inline
def _twice_mid(exchange: Record) -> Any:
    return _top(exchange, ASK) - _top(exchange, BID)


@inline
def _grid_edge(memory: Record, tables: Record, side: int) -> Any:
    """The deepest level within half a grid of the mid."""
    return ((2 * side - 1) * memory.twice_mid + tables.grid - 1) >> 1


@inline
def _remove(memory: Record, place: int) -> None:
    memory.asks -= memory.orders[place] & 1
    memory.count -= 1
    memory.orders[place] = memory.orders[memory.count]


@jit
def _recentre(state: Record, tables: Record) -> Any:
    """Drop the orders that the grid leaves behind, but never the best. Returns the mid's move in ticks."""
    exchange, memory = state.exchange, state.memory
    before, memory.twice_mid = memory.twice_mid, _twice_mid(exchange)
    for side in range(2):
        edge = max(_grid_edge(memory, tables, side), _top(exchange, side))
        if move_edge(exchange, side, edge, False):
            for place in range(memory.count - 1, -1, -1):
                if (memory.orders[place] > 2 * edge + 1) & (memory.orders[place] & 1 == side):
                    _remove(memory, place)
    return (memory.twice_mid - before) / 2


@jit
def _relist(state: Record, tables: Record) -> Any:
    """`_recentre`, then list the orders afresh from the ladder, which the agent has had a hand in."""
    exchange, memory = state.exchange, state.memory
    move = _recentre(state, tables)
    memory.count = memory.asks = 0
    memory.odd_lots = False
    for side in range(2):
        for level in range(exchange.best[side], exchange.edge[side] + 1):
            shares = exchange.others[side, level & RING_MASK]
            while shares > 0 and memory.count < MAX_ORDERS:
                memory.orders[memory.count] = 2 * level + side
                memory.count += 1
                memory.asks += side
                shares -= tables.lot
            memory.odd_lots |= shares < 0
    return move


@jit
def _relist_after_take(state: Record, tables: Record, side: int) -> Any:
    before, orders = outlook(state.memory, side)
    move = _relist(state, tables)
    if state.exchange.rules.linear_flow and state.exchange.rules.self_impact:
        charge(state, tables, side, before, orders)
    return move


@jit
def _round_odd_lots(state: Record, tables: Record, tape: np.ndarray) -> None:
    """The owner of a partly taken order pulls it or tops it up, keeping its size on average.

    Left alone, one share would hold the price as long as a whole lot, and taking all but that share would
    have no impact.
    """
    exchange = state.exchange
    for side in range(2):
        pulled = False
        for level in range(exchange.edge[side], exchange.best[side] - 1, -1):
            shares = exchange.others[side, level & RING_MASK]
            odd = shares % tables.lot if shares else 0
            if odd and uniform(exchange.depth_draws) * tables.lot < odd:
                post(exchange, tape, side, level, tables.lot - odd)
            elif odd:
                pulled = withdraw(exchange, tape, side, level, odd) > 0
        if pulled:
            move = _relist_after_take(state, tables, side)
            state.memory.trend += move if exchange.rules.self_impact else 0.0
    state.memory.odd_lots = False


@jit
def _market_order(state: Record, tables: Record, tape: np.ndarray, side: int) -> bool:
    exchange, memory = state.exchange, state.memory
    meets_own = exchange.own_touch[side] > 0
    if not meets_own and (memory.asks if side == ASK else memory.count - memory.asks) <= 1:
        return False
    code = 2 * exchange.best[side] + side
    trade(exchange, tape, side, tables.lot, FAR, 0)
    if meets_own:
        memory.trend += _relist(state, tables)
    else:
        for place in range(memory.count):
            if memory.orders[place] == code:
                _remove(memory, place)
                break
    return True


@jit
def _limit_order_inside(state: Record, tables: Record, tape: np.ndarray, side: int, level: int) -> None:
    """It trades with any own order that it crosses."""
    exchange, filled = state.exchange, 0
    far = exchange.edge[side] - level > RING_MASK  # the ladder will drop orders that a sweep left behind
    if level + exchange.best[1 - side] <= 0:
        filled = trade(exchange, tape, 1 - side, tables.lot, -level, 0)
    post(exchange, tape, side, level, tables.lot - filled)
    if far or filled:
        state.memory.trend += _relist(state, tables)


@inline
def _is_sell(tilt: float, chance: float) -> Any:
    """Whether `chance` falls below the logistic function of `tilt`, which lies within tilt/4 of a half."""
    if abs(chance - 0.5) > 0.25 * abs(tilt):
        return chance < 0.5
    return chance * (1.0 + math.exp(-tilt)) < 1.0


@jit
def start(state: Record, tables: Record) -> None:
    lay(state.exchange, tables.grid // 2)
    _relist(state, tables)
    state.exchange.next_time = state.exchange.time


@inline
def fire(state: Record, tables: Record, tape: np.ndarray) -> bool:
    exchange, memory = state.exchange, state.memory
    if memory.odd_lots:
        _round_odd_lots(state, tables, tape)
    tilt = tables.alpha * memory.trend
    lean = repay(state, tables) if memory.debt else 0.0
    memory.trend *= tables.decay
    exchange.next_time = exchange.time + tables.mean_gap * exponential(exchange.market_draws)
    for _ in range(_MAX_REDRAWS):  # an event that would empty a side is drawn again
        which, where = halves(exchange.market_draws)
        weight = which * 2.0**-32 * (tables.limits + tables.markets + tables.cancel_rate * memory.count)
        if weight < tables.limits:
            if memory.count == MAX_ORDERS:
                continue
            side: Any = np.int64(_is_sell(tilt, weight / tables.limits - lean)) & 1
            first = max(1 - _top(exchange, 1 - side), -_grid_edge(memory, tables, 1 - side))
            level = first + ((where * (_grid_edge(memory, tables, side) - first + 1)) >> 32)
            memory.orders[memory.count] = 2 * level + side
            memory.count += 1
            memory.asks += side
            if level < exchange.best[side]:
                _limit_order_inside(state, tables, tape, side, level)
            else:
                adjust(exchange, tape, side, level, tables.lot)
        elif weight >= tables.limits + tables.markets:
            place = (where * memory.count) >> 32
            side, level = memory.orders[place] & 1, memory.orders[place] >> 1
            if (memory.count - memory.asks) + side * (2 * memory.asks - memory.count) <= 1:
                continue
            _remove(memory, place)
            adjust(exchange, tape, side, level, -tables.lot)
        elif not _market_order(state, tables, tape, where & 1):
            continue
        if _twice_mid(exchange) != memory.twice_mid:
            memory.trend += _recentre(state, tables)
        return True
    return False


@jit
def react(state: Record, tables: Record, kind: int, side: int, distance: int, size: int) -> None:
    exchange, memory = state.exchange, state.memory
    if kind != TRADE and distance >= 0 and _twice_mid(exchange) == memory.twice_mid:
        return
    move = _relist_after_take(state, tables, side) if kind == TRADE else _relist(state, tables)
    if exchange.rules.self_impact:
        if kind == TRADE:
            # Part of a lot is part of an event, or a flood of single shares would wipe the memory.
            memory.trend *= tables.decay ** (
                min(size / tables.lot, 1.0) if exchange.rules.linear_flow else 1.0
            )
        memory.trend += move


@jit
def mirror(state: Record, tables: Record) -> None:
    memory = state.memory
    memory.trend, memory.twice_mid = -memory.trend, -memory.twice_mid
    memory.asks = memory.count - memory.asks
    for place in range(memory.count):
        memory.orders[place] ^= BID ^ ASK
