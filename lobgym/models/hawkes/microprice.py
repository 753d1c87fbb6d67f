"""What the microprice needs to know of the compound Hawkes model, beyond the volumes in the book.

A cancellation takes a whole order, so a queue lasts by its number of orders more than by its shares. And the
excitation has events yet to come, whose effect on the price depends on the queues that they will meet.
"""

import math
from typing import Any

from lobgym.engine.compile.jit import inline, jit
from lobgym.engine.rng import Record
from lobgym.engine.state import ASK, BID
from lobgym.models.hawkes.intensity import count_pending
from lobgym.models.hawkes.parameters import TYPES
from lobgym.models.hawkes.queues import queue_at

_TYPES = len(TYPES)


@jit
def memory_terms(state: Record, tables: Record) -> int:
    """Each term is the ask's less the bid's. It comes twice, so that its weight can vary with the spread."""
    exchange, memory = state.exchange, state.memory
    values = exchange.memory_values
    count_pending(memory, tables, exchange.time - exchange.memory_time)
    for side in (BID, ASK):
        few, small = _weakness(memory, tables, side, 0)
        few_behind, small_behind = _weakness(memory, tables, side, 1)
        few_opposite, small_opposite = _weakness(memory, tables, 1 - side, 0)
        count = 0
        for first in (few, few * few, few * small):
            for second in (1.0, few * few, small, few_opposite, small_opposite):
                count = _add(values, count, side, first * second)
        for first in (few_behind, small_behind):
            for second in (1.0, few, small, few_opposite):
                count = _add(values, count, side, first * second)
        for kind in range(_TYPES):
            pending = memory.pending[0, 2 * kind + side]
            count = _add(values, count, side, pending)
            count = _add(values, count, side, pending * tables.time_of_day[memory.period].amplification)
            for second in (1.0, few, small, few_opposite):  # only the first events will meet these queues
                count = _add(values, count, side, pending / (1 + abs(pending)) * second)
    for term in range(count):
        values[count + term] = values[term] / (memory.top[BID] + memory.top[ASK])
    return 2 * count


@inline
def _weakness(memory: Record, tables: Record, side: int, behind: int) -> tuple[Any, Any]:
    """How few orders a queue has, and how few shares: each from 0 to 1."""
    queue, unit = queue_at(memory, side, memory.top[side] + behind), tables.impact.unit
    return 1 / math.sqrt(queue.count), unit / (unit + queue.shares)


@inline
def _add(values: Any, count: int, side: int, value: float) -> int:
    values[count] = value - values[count] if side == ASK else value
    return count + 1
