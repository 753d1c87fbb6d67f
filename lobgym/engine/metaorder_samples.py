"""Long metaorders under the impact account: how far each moves the mid, and what its fills do to the
microprice's terms. If the microprice is right, the mean move is the impact that the account intends."""

import numpy as np

from lobgym.engine.book import touch, twice_mid
from lobgym.engine.compile.jit import per_model
from lobgym.engine.gateway import cancel_down_to
from lobgym.engine.hooks import expected_price, memory_terms, next_event, pressure
from lobgym.engine.impact import after_event, enter
from lobgym.engine.matching import match, uncross
from lobgym.engine.microprice import FIRST_MEMORY, WEIGHTS, list_terms
from lobgym.engine.own_orders import rest
from lobgym.engine.rng import Record
from lobgym.engine.state import FAR, TERMS

METAORDER = np.dtype(
    [
        ("events", "i8"),  # its length
        ("side", "i8"),  # that it takes from, or would cross to
        ("posts", "?"),  # whether it keeps a clip at the best price, in place of taking
        ("improves", "?"),  # or else a tick from the opposite price
        ("rate", "f8"),  # the most shares per second
        ("clip", "i8"),
        ("paced_as", "f8"),  # if not 0, each take counts as so many shares toward the rate
        ("leave", "i8"),  # shares of the best queue. If negative, a clip may walk the book
        ("queues", "f8", (2,)),  # the shortest and the longest best queue that it takes from
        ("stride", "i8"),  # events between looks at the book. With 0 it looks when a take is due
        ("self_impact", "?"),
        ("jumps", "f8", (WEIGHTS,)),  # of the terms, summed over the fills
        ("excess", "f8"),  # the move of the expected price, less the intended impact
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
        order.excess -= _unintended(state, model)
        due, exchange.rules.self_impact = exchange.time, order.self_impact
        for event in range(order.events):
            while not order.stride and due < min(exchange.next_time, exchange.time + 100 * gap):
                exchange.time = max(due, exchange.time)
                due += _take(state, model, tape, order) / order.rate
                due += 0.0 if due > exchange.time else gap
            exchange.time = exchange.next_time
            next_event(state, model, tape)
            if exchange.disturbed:
                before = _add_terms(state, model, order, -1.0)
                uncross(exchange, tape)
                exchange.disturbed = False
                enter(state, model, before, 0)
                _add_terms(state, model, order, 1.0)
            if exchange.owed:
                after_event(state, model, tape)
            if order.stride and event % order.stride == 0 and exchange.time >= due:
                due += _take(state, model, tape, order) / order.rate
        cancel_down_to(state, model, tape, 0)
        order.excess += _unintended(state, model)


@per_model
def _take(state: Record, tables: Record, tape: np.ndarray, order: Record) -> float:
    """Send the next child order. Returns the shares that it counts as."""
    exchange, side = state.exchange, order.side
    if order.posts:
        level = 1 - exchange.best[side] if order.improves else exchange.best[1 - side]
        if exchange.own_best[1 - side] != level:
            cancel_down_to(state, tables, tape, 0)
            rest(exchange, tape, 1, 1 - side, level, order.clip)
        return 0.0
    queue = touch(exchange, side)
    if not order.queues[0] <= queue <= order.queues[1]:
        return 0.0
    size = order.clip if order.leave < 0 else min(order.clip, queue - order.leave)
    before = _add_terms(state, tables, order, -1.0)
    match(exchange, tape, side, size, FAR, 1)
    enter(state, tables, before, 0)
    _add_terms(state, tables, order, 1.0)
    return float(order.paced_as if order.paced_as else size)


@per_model
def _unintended(state: Record, tables: Record) -> float:
    exchange = state.exchange
    intended = tables.impact.per_share * exchange.ledger.position
    return float(expected_price(state, tables) + exchange.owed - intended)


@per_model
def _add_terms(state: Record, tables: Record, order: Record, sign: float) -> float:
    """Returns the expected price."""
    exchange, price = state.exchange, twice_mid(state.exchange) / 2
    list_terms(exchange, tables.impact.unit, pressure(state, tables))
    for term in range(TERMS):
        order.jumps[exchange.term_places[term]] += sign * exchange.term_values[term]
        price += tables.impact.weights[exchange.term_places[term]] * exchange.term_values[term]
    for term in range(memory_terms(state, tables)):
        order.jumps[FIRST_MEMORY + term] += sign * exchange.memory_values[term]
        price += tables.impact.weights[FIRST_MEMORY + term] * exchange.memory_values[term]
    return float(price)
