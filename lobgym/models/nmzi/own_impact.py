"""The linear rule for own takes: a lot's permanent impact does not depend on the gap that lay behind it.

In the paper's model a take moves the price for good by the gap that it opens. Buying before wide gaps and
selling before narrow ones would walk the price anywhere. So what a take pushes beyond the usual is a debt,
which other traders' limit orders work off by leaning against it. For takes blind to the book its mean is 0.

The constants were measured on the plain model at three sets of rates, then trimmed until takes before wide
and before narrow gaps had the same permanent impact.
"""

import math
from typing import Any

import numpy as np

from lobgym.engine.book import spread
from lobgym.engine.compile.jit import inline, jit
from lobgym.engine.matching import post, withdraw
from lobgym.engine.rng import Record, uniform
from lobgym.engine.state import FAR, RING_MASK, TRADE
from lobgym.models.nmzi.orders import relist, seen_twice_mid

PUSH_MEMORY = [
    ("debt", "f8"),  # ticks of a side's expected level, upward
    ("taken", "f8", (2,)),  # orders that the agent has removed, fading over an order's life and a fifth of it
    ("taken_at", "i8"),  # the event up to which they have faded
]
# A side's expected best level is this weighted mean of the levels of its four best orders, from a
# regression of the mid's later move on the gaps between them.
_WEIGHTS = (0.6, 0.2, 0.11, 0.09)
_WIDENING_BY_OTHERS, _WIDENING_BY_OWN = 0.22, 0.045  # of the gaps, for each take within an order's life
_QUICKER = 5.0
_LEAN_A_GAP, _MOST_LEAN = 0.15, 0.25  # on the probability that a limit order is a sell
_MOST_GAPS_OWED, _SETTLED_GAPS = 16.0, 0.02


@inline
def _usual_gap(tables: Record) -> Any:
    return (tables.cancel_rate + _WIDENING_BY_OTHERS * tables.markets / 2) * tables.grid / tables.limits


@jit
def expected_level(memory: Record, side: int) -> tuple[Any, Any]:
    """A side's expected level, as a level, and how many orders it has."""
    first = second = third = fourth = FAR
    count = 0
    for place in range(memory.count):
        ours = memory.orders[place] & 1 == side
        level = memory.orders[place] >> 1 if ours else FAR
        count += ours
        fourth, third = min(fourth, max(third, level)), min(third, max(second, level))
        second, first = min(second, max(first, level)), min(first, level)
    return _WEIGHTS[0] * first + _WEIGHTS[1] * second + _WEIGHTS[2] * third + _WEIGHTS[3] * fourth, count


@jit
def charge(state: Record, tables: Record, side: int, before: float, orders_before: int) -> None:
    """The agent has just removed orders from `side`, whose expected_level was `before`.

    Steady taking widens the spread, and then the gaps as it refills. That impact is the paper's, and stays.
    """
    memory = state.memory
    after, orders = expected_level(memory, side)
    if not orders_before > orders >= len(_WEIGHTS):
        return
    lives = (state.exchange.events - memory.taken_at) * tables.cancel_rate / (2 * tables.limits)
    slow, quick = memory.taken[0] * math.exp(-lives), memory.taken[1] * math.exp(-_QUICKER * lives)
    removed, gap = orders_before - orders, _usual_gap(tables)
    usual = removed * gap * (1 + _WIDENING_BY_OWN * (slow - quick) / (1 - 1 / _QUICKER))
    debt = memory.debt + (2 * side - 1) * (after - before - usual)
    memory.debt = min(max(debt, -_MOST_GAPS_OWED * gap), _MOST_GAPS_OWED * gap)
    memory.taken[0], memory.taken[1], memory.taken_at = slow + removed, quick + removed, state.exchange.events


@jit
def repay(state: Record, tables: Record) -> Any:
    """How much likelier this event's limit order is to be a sell. The debt falls by the mean push of that."""
    memory, gap, width = state.memory, _usual_gap(tables), min(spread(state.exchange), tables.grid)
    skew = min(max(_LEAN_A_GAP * memory.debt / gap, -_MOST_LEAN), _MOST_LEAN)
    # A limit order's push on its side's expected level, averaged over where it can fall.
    push = (0.26 * width**2 + 0.43 * width * gap + 0.85 * gap**2) / ((tables.grid + width) / 2)
    share = tables.limits / (tables.limits + tables.markets + tables.cancel_rate * memory.count)
    debt = memory.debt - 2 * skew * share * push
    memory.debt = debt if abs(debt) > _SETTLED_GAPS * gap and debt * skew > 0 else 0.0
    return skew


@jit
def _relist_after_take(state: Record, tables: Record, side: int) -> Any:
    before, orders = expected_level(state.memory, side)
    move = relist(state, tables)
    if state.exchange.rules.linear_flow and state.exchange.rules.self_impact:
        charge(state, tables, side, before, orders)
    return move


@jit
def round_odd_lots(state: Record, tables: Record, tape: np.ndarray) -> None:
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
            if odd and uniform(exchange.depth_rng) * tables.lot < odd:
                post(exchange, tape, side, level, tables.lot - odd)
            elif odd:
                pulled = withdraw(exchange, tape, side, level, odd) > 0
        if pulled:
            move = _relist_after_take(state, tables, side)
            state.memory.trend += move if exchange.rules.self_impact else 0.0
    state.memory.odd_lots = False


@jit
def on_own_order(state: Record, tables: Record, kind: int, side: int, distance: int, size: int) -> None:
    exchange, memory = state.exchange, state.memory
    if kind != TRADE and distance >= 0 and seen_twice_mid(exchange) == memory.twice_mid:
        return
    move = _relist_after_take(state, tables, side) if kind == TRADE else relist(state, tables)
    if exchange.rules.self_impact:
        if kind == TRADE:
            # Part of a lot is part of an event, or a flood of single shares would wipe the memory.
            memory.trend *= tables.decay ** (
                min(size / tables.lot, 1.0) if exchange.rules.linear_flow else 1.0
            )
        memory.trend += move
