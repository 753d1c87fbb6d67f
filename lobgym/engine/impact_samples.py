"""The run of a market that its microprice and its permanent impact are measured on."""

import numpy as np

from lobgym.engine.book import touch, twice_mid
from lobgym.engine.compile.jit import per_model
from lobgym.engine.hooks import expected_price, memory_terms, on_own_fill, pressure
from lobgym.engine.loop import ENDLESS, NO_THRESHOLD, run
from lobgym.engine.matching import match
from lobgym.engine.microprice import list_terms
from lobgym.engine.rng import Record, uniform
from lobgym.engine.state import FAR, MEMORY_TERMS, TERMS

SAMPLE = np.dtype(
    [
        ("events", "i8"),  # how long to watch
        ("size", "i8"),  # of a take: positive buys. If `of_queue` is above 0, that fraction of the best queue
        ("of_queue", "f8"),
        ("queue", "i8"),  # the best queue that it met
        ("premium", "f8"),  # ticks by which its price was worse than the expected price
        ("push", "f8"),  # ticks by which it moved the expected price its way
        ("places", "i4", (2, TERMS)),  # the microprice's terms after the take, and some events later
        ("values", "f4", (2, TERMS)),
        ("memory_values", "f4", (2, MEMORY_TERMS)),
        ("move", "f8"),  # of the mid in that time
    ],
    align=True,
)


@per_model
def take_samples(
    states: np.ndarray, tables: np.ndarray, tape: np.ndarray, samples: np.ndarray, gap: float
) -> None:
    """Take liquidity outside the impact account, and watch what follows. Events are `gap` seconds apart."""
    state, model = states[0], tables[0]
    exchange = state.exchange
    for index in range(len(samples)):
        sample = samples[index]
        for turn in range(2):
            if turn:
                mid = twice_mid(exchange)
                run(state, model, tape, exchange.time + 1e4 * gap, sample.events, NO_THRESHOLD)
                sample.move = (twice_mid(exchange) - mid) / 2
            elif sample.size:
                # Half of the takes come just after an event, and half at an arbitrary instant.
                wait = max(2 * uniform(exchange.agent_rng) - 1, 0.0) * sample.events * gap
                run(state, model, tape, exchange.time + wait, ENDLESS, NO_THRESHOLD)
                _take(state, model, tape, sample)
            list_terms(exchange, model.impact.unit, pressure(state, model))
            for term in range(TERMS):
                sample.places[turn, term] = exchange.term_places[term]
                sample.values[turn, term] = exchange.term_values[term]
            for term in range(memory_terms(state, model)):
                sample.memory_values[turn, term] = exchange.memory_values[term]


@per_model
def _take(state: Record, tables: Record, tape: np.ndarray, sample: Record) -> None:
    exchange, side = state.exchange, int(sample.size > 0)
    sign, before = 2 * side - 1, expected_price(state, tables)
    sample.queue, sample.premium = touch(exchange, side), exchange.best[side] - sign * before
    size = max(int(sample.of_queue * sample.queue), 1) if sample.of_queue else abs(sample.size)
    on_own_fill(state, tables, sign * match(exchange, tape, side, size, FAR, 1), 0)
    exchange.owed = 0.0
    sample.push = sign * (expected_price(state, tables) - before)
