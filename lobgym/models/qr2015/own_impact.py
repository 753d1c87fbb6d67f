"""How own orders enter the 2015 model.

By the paper's rules an own order's permanent impact depends on how it is cut up, and a resting one pushes the
price for nothing; both allow price manipulation. So the linear rule keeps an account, `memory.owed`, of what
own orders do to the expected price beyond a fixed amount for each share filled, and the next move of the
reference price settles it.
"""

from lobgym.engine.compile.jit import inline, jit
from lobgym.engine.rng import Record, uniform
from lobgym.engine.state import ADD, TRADE
from lobgym.models.qr2015.parameters import QUEUES
from lobgym.models.qr2015.queues import expected_move, measure, nearest, pull, sum_rates

MAX_LAG = 64  # ticks that the reference price may trail the book by, whatever θ is


@inline
def keeps_account(exchange: Record, tables: Record) -> bool:
    return tables.theta > 0 and (exchange.rules.linear_flow or not exchange.rules.self_impact)


@jit
def owe(state: Record, tables: Record, ticks: float) -> None:
    """Add `ticks` and the impact of new fills. The price moves once it is expected a whole tick away."""
    exchange, memory = state.exchange, state.memory
    filled, memory.position = exchange.ledger.position - memory.position, exchange.ledger.position
    memory.owed += ticks + exchange.rules.self_impact * tables.per_share * filled
    memory.moving |= abs(memory.owed + expected_move(memory, tables, 0)) >= 1


@jit
def on_own_order(state: Record, tables: Record, kind: int, side: int, distance: int, size: int) -> None:
    exchange, memory = state.exchange, state.memory
    before, front, expected = nearest(memory, side), memory.front[side], expected_move(memory, tables, 0)
    measure(state, tables, side)
    gap, outward = memory.front[side] - memory.first[side], 2 * side - 1
    if keeps_account(exchange, tables):
        owe(state, tables, expected - expected_move(memory, tables, 0))
        memory.moving |= kind == TRADE and gap > 1
    else:
        direction = -outward if kind == ADD and distance < 0 and memory.units[1 - side, 0] == 0 else 0
        direction = pull(memory, side, before) if direction == 0 else direction
        probabilities, ticks = abs(direction), 0
        if kind == TRADE:  # a sweep is a market order for each queue that it empties, as in section 2.4.2
            direction, probabilities = outward, memory.front[side] - front
        for _ in range(probabilities):
            ticks += uniform(exchange.depth_rng) < tables.theta
        if kind == TRADE:
            ticks = max(ticks, gap - outward * memory.due - MAX_LAG)
        memory.due += direction * ticks
        memory.moving = memory.due != 0
    # The other traders follow at once, in an event of their own. Otherwise the clock runs on at the new rate.
    left = 0.0 if memory.moving else (exchange.next_time - exchange.time) * memory.running[2 * QUEUES - 1]
    exchange.next_time = exchange.time + left / sum_rates(memory, tables)
