"""How own orders enter the 2015 model: through its reference price."""

from typing import Any

from lobgym.engine.compile.jit import jit
from lobgym.engine.rng import Record, uniform
from lobgym.engine.state import ADD, ASK, BID, TRADE
from lobgym.models.qr2015.parameters import LONGEST_OUTLOOK, QUEUES
from lobgym.models.qr2015.queues import measure, nearest, pull, sum_rates

MAX_LAG = 64  # ticks that the reference price may trail the book by, whatever θ is


@jit
def expected_price(state: Record, tables: Record) -> Any:
    """The reference price and its expected move, which has a closed form."""
    memory = state.memory
    bids, asks = min(memory.units[BID, 0], LONGEST_OUTLOOK), min(memory.units[ASK, 0], LONGEST_OUTLOOK)
    return (memory.first[ASK] - memory.first[BID]) / 2 + (
        0.0 if memory.swept else tables.by_queues[bids, asks]
    )


@jit
def on_own_fill(state: Record, tables: Record, shares: int, ticks: int) -> None:
    """The reference price is the model's memory, and moves with the impact account alone.

    A sweep through the second queue leaves a book that the closed form does not cover, so it is drawn afresh.
    """
    exchange, memory = state.exchange, state.memory
    memory.first[ASK] += ticks
    memory.first[BID] -= ticks
    if not exchange.rules.self_impact:
        exchange.owed -= tables.impact.per_share * shares
    for side in range(2):
        lag = max(exchange.best[side] - memory.first[side] - MAX_LAG, 0)
        memory.first[side], memory.first[1 - side] = memory.first[side] + lag, memory.first[1 - side] - lag
    for side in range(2):
        measure(state, tables, side)
        hit = shares * (2 * side - 1) > 0 and tables.theta > 0
        memory.swept |= hit and memory.front[side] - memory.first[side] > 1
    _reschedule(state, tables)


@jit
def on_own_order(state: Record, tables: Record, kind: int, side: int, distance: int, size: int) -> None:
    exchange, memory = state.exchange, state.memory
    before, front = nearest(memory, side), memory.front[side]
    measure(state, tables, side)
    if exchange.rules.self_impact:
        gap, outward = memory.front[side] - memory.first[side], 2 * side - 1
        direction = -outward if kind == ADD and distance < 0 and memory.units[1 - side, 0] == 0 else 0
        direction = pull(memory, side, before) if direction == 0 else direction
        trials, ticks = abs(direction), 0
        if kind == TRADE:  # a sweep is a market order for each queue that it empties, as in section 2.4.2
            direction, trials = outward, memory.front[side] - front
        for _ in range(trials):
            ticks += uniform(exchange.depth_rng) < tables.theta
        if kind == TRADE:
            ticks = max(ticks, gap - outward * memory.due - MAX_LAG)
        memory.due += direction * ticks
    _reschedule(state, tables)


@jit
def _reschedule(state: Record, tables: Record) -> None:
    """Other traders follow a move at once, as an event. Otherwise the clock runs on at the new rate."""
    exchange, memory = state.exchange, state.memory
    left = (
        0.0
        if memory.due or memory.swept
        else (exchange.next_time - exchange.time) * memory.running[2 * QUEUES - 1]
    )
    exchange.next_time = exchange.time + left / sum_rates(memory, tables)
