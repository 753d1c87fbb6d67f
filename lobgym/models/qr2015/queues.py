"""The 2015 kernel's records, and how it reads the ladder as six queues around a reference price."""

from typing import Any

import numpy as np

from lobgym.engine.book import best_of_others, others_at, visible_own
from lobgym.engine.compile.jit import inline, jit
from lobgym.engine.rng import Record
from lobgym.models.qr2015.parameters import CONDITIONS, LONGEST_OUTLOOK, MAX_QUEUE, QUEUES

RATES = np.dtype([("add", "f8"), ("add_or_cancel", "f8"), ("total", "f8")], align=True)
TABLES = np.dtype(
    [
        ("theta", "f8"),
        ("theta_reinit", "f8"),
        ("small_queue", "i8"),
        ("large_queue", "i8"),
        ("event_sizes", "i8", (QUEUES,)),
        ("longest", "i8", (QUEUES,)),
        ("rates", RATES, (QUEUES, MAX_QUEUE + 1, CONDITIONS)),
        ("distributions", "f8", (QUEUES, MAX_QUEUE + 1)),  # summed over sizes
        ("by_queues", "f8", (LONGEST_OUTLOOK + 1, LONGEST_OUTLOOK + 1)),  # see `chains.expected_moves`
    ],
    align=True,
)
MEMORY = np.dtype(
    [
        ("first", "i8", (2,)),  # the level of each side's first queue: the reference price lies between
        ("front", "i8", (2,)),  # the other traders' best level
        ("units", "i8", (2, QUEUES)),  # queue sizes as other traders see them, rounded up to event sizes
        ("running", "f8", (2 * QUEUES,)),  # the queues' intensities, summed
        ("swept", "?"),  # whether the next event draws the book afresh, after an own sweep
        ("due", "i8"),  # ticks by which the next event moves the reference price
    ],
    align=True,
)


@inline
def rates_at(memory: Record, tables: Record, side: int, queue: int) -> Any:
    opposite = memory.units[1 - side, 0]
    by_opposite = np.int64(opposite > 0) + (opposite > tables.small_queue) + (opposite > tables.large_queue)
    condition = by_opposite * (queue == 0) + (memory.units[side, 0] > 0) * (queue == 1)
    return tables.rates[np.uint64(queue), np.uint64(memory.units[side, queue]), np.uint64(condition)]


@inline
def sum_rates(memory: Record, tables: Record) -> Any:
    total = 0.0
    for side in range(2):
        for queue in range(QUEUES):
            total += rates_at(memory, tables, side, queue).total
            memory.running[QUEUES * side + queue] = total
    return total


@inline
def in_units(tables: Record, queue: int, shares: int) -> Any:
    return min((shares + tables.event_sizes[queue] - 1) // tables.event_sizes[queue], tables.longest[queue])


@jit
def measure(state: Record, tables: Record, side: int) -> None:
    exchange, memory = state.exchange, state.memory
    for queue in range(QUEUES):
        level = memory.first[side] + queue
        others = others_at(exchange, side, level)
        # The longest queue takes no more orders, so only other traders' shares can make it that long.
        room = max((tables.longest[queue] - 1) * tables.event_sizes[queue] - others, int(others == 0))
        memory.units[side, queue] = in_units(
            tables, queue, others + min(visible_own(exchange, side, level), room)
        )
    memory.front[side] = best_of_others(exchange, side)


@inline
def nearest(memory: Record, side: int) -> int:
    """The first queue that is not empty."""
    queue = 0
    while queue < QUEUES and memory.units[side, queue] == 0:
        queue += 1
    return queue


@jit
def pull(memory: Record, side: int, nearest_before: int) -> int:
    """The direction in which the reference price may follow a change to one side, or 0 (section 3.1.1)."""
    now = nearest(memory, side)
    if now > nearest_before:
        return 2 * side - 1
    return 1 - 2 * side if now < nearest_before and memory.units[1 - side, 0] == 0 else 0
