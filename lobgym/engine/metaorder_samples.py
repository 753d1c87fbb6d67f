"""Long metaorders outside the impact account: how far each moves the mid, and what its takes do to the
microprice's terms. A microprice that is right gives the takes the whole of that move, on average."""

import numpy as np

from lobgym.engine.book import touch, twice_mid
from lobgym.engine.compile.jit import per_model
from lobgym.engine.hooks import memory_terms, on_own_fill, pressure
from lobgym.engine.loop import ENDLESS, NO_THRESHOLD, run
from lobgym.engine.matching import match
from lobgym.engine.microprice import FIRST_MEMORY, WEIGHTS, list_terms
from lobgym.engine.rng import Record
from lobgym.engine.state import FAR, TERMS

METAORDER = np.dtype(
    [
        ("events", "i8"),  # its length
        ("side", "i8"),  # that it takes from
        ("rate", "f8"),  # the most shares per second
        ("clip", "i8"),
        ("paced_as", "f8"),  # if not 0, each take counts as so many shares toward the rate
        ("leave", "i8"),  # shares of the best queue. If negative, a clip may walk the book
        ("queues", "f8", (2,)),  # the shortest and the longest best queue that it takes from
        ("stride", "i8"),  # events between looks at the book. With 0 it looks on a timer
        ("self_impact", "?"),
        ("jumps", "f8", (WEIGHTS,)),  # of the terms, summed over the takes
        ("move", "f8"),  # of the mid, between the takes
    ],
    align=True,
)


@per_model
def run_metaorders(
    states: np.ndarray, tables: np.ndarray, tape: np.ndarray, metaorders: np.ndarray, gap: float
) -> None:
    """Events are `gap` seconds apart."""
    state, model = states[0], tables[0]
    exchange = state.exchange
    for index in range(len(metaorders)):
        order = metaorders[index]
        side, mid, last = order.side, twice_mid(exchange), exchange.events + order.events
        due, exchange.rules.self_impact = exchange.time, order.self_impact
        for _ in range(order.events):  # even if the market has stopped
            until = exchange.time + gap * (1e4 if order.stride else 2.0)
            run(state, model, tape, until, order.stride if order.stride else ENDLESS, NO_THRESHOLD)
            if exchange.events >= last:
                break
            queue = touch(exchange, side)
            if exchange.time >= due and order.queues[0] <= queue <= order.queues[1]:
                size = order.clip if order.leave < 0 else min(order.clip, queue - order.leave)
                _add_terms(state, model, order, -1.0)
                on_own_fill(state, model, (2 * side - 1) * match(exchange, tape, side, size, FAR, 1), 0)
                _add_terms(state, model, order, 1.0)
                due += (order.paced_as if order.paced_as else size) / order.rate
        order.move += (twice_mid(exchange) - mid) / 2


@per_model
def _add_terms(state: Record, tables: Record, order: Record, sign: float) -> None:
    exchange = state.exchange
    list_terms(exchange, tables.impact.unit, pressure(state, tables))
    for term in range(TERMS):
        order.jumps[exchange.term_places[term]] += sign * exchange.term_values[term]
    for term in range(memory_terms(state, tables)):
        order.jumps[FIRST_MEMORY + term] += sign * exchange.memory_values[term]
    order.move -= sign * twice_mid(exchange) / 2
