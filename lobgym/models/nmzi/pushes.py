"""The linear rule for own takes: a lot's lasting impact does not depend on the gap that lay behind it.

In the paper's model a take moves the price for good by the gap that it opens. Buying before wide gaps and
selling before narrow ones would walk the price anywhere. So what a take pushes beyond the usual is a debt,
which other traders' limit orders work off by leaning against it. For takes blind to the book its mean is 0.

The constants were measured on the plain model at three sets of rates, then trimmed until takes before wide
and before narrow gaps had the same lasting impact.
"""

import math
from typing import Any

from lobgym.engine.draws import Record
from lobgym.engine.jit import inline, jit
from lobgym.engine.ladder import spread
from lobgym.engine.state import FAR

PUSH_MEMORY = [
    ("debt", "f8"),  # ticks of a side's outlook, upward
    ("taken", "f8", (2,)),  # orders that the agent has removed, fading over an order's life and a fifth of it
    ("taken_at", "i8"),  # the event up to which they have faded
]
# A side's outlook is where its best price is bound. It is this mean of its four best orders' levels, from a
# regression of the mid's later move on the gaps between them.
_WEIGHTS = (0.6, 0.2, 0.11, 0.09)
_WIDENING_BY_OTHERS, _WIDENING_BY_OWN = 0.22, 0.045  # of the gaps, for each take within an order's life
_QUICKER = 5.0
_LEAN_A_GAP, _MOST_LEAN = 0.15, 0.25  # on the chance that a limit order is a sell
_MOST_GAPS_OWED, _SETTLED_GAPS = 16.0, 0.02


@inline
def _usual_gap(tables: Record) -> Any:
    return (tables.cancel_rate + _WIDENING_BY_OTHERS * tables.markets / 2) * tables.grid / tables.limits


@jit
def outlook(memory: Record, side: int) -> tuple[Any, Any]:
    """A side's outlook, as a level, and how many orders it has."""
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
    """The agent has just removed orders from `side`, whose outlook was `before`.

    Steady taking widens the spread, and then the gaps as it refills. That impact is the paper's, and stays.
    """
    memory = state.memory
    after, orders = outlook(memory, side)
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
    lean = min(max(_LEAN_A_GAP * memory.debt / gap, -_MOST_LEAN), _MOST_LEAN)
    # A limit order's push on its side's outlook, averaged over where it can fall.
    push = (0.26 * width**2 + 0.43 * width * gap + 0.85 * gap**2) / ((tables.grid + width) / 2)
    share = tables.limits / (tables.limits + tables.markets + tables.cancel_rate * memory.count)
    debt = memory.debt - 2 * lean * share * push
    memory.debt = debt if abs(debt) > _SETTLED_GAPS * gap and debt * lean > 0 else 0.0
    return lean
