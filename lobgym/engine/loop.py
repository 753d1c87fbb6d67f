"""The event loop."""

import numpy as np

from lobgym.engine.compile.jit import hot, per_model
from lobgym.engine.hooks import next_event
from lobgym.engine.impact import after_event
from lobgym.engine.quotes import imbalance
from lobgym.engine.rng import Record

ENDLESS = 1 << 60  # as a count of events
NO_THRESHOLD = 2.0


@per_model
@hot
def run(state: Record, tables: Record, tape: np.ndarray, until: float, events: int, threshold: float) -> bool:
    """Let the market run until the time `until`, which must be finite.

    Returns True, with the clock at that update, if it stops early: after `events` updates, or at one that
    leaves the imbalance past `threshold` in either direction.
    """
    exchange = state.exchange
    last = exchange.events + events
    while exchange.next_time <= until:
        exchange.time = exchange.next_time
        changed = next_event(state, tables, tape)
        if exchange.disturbed | (exchange.owed != 0.0):
            after_event(state, tables, tape)
        if changed:
            exchange.events += 1
            if exchange.events >= last or (threshold < 1.0 and abs(imbalance(exchange)) > threshold):
                return True
        else:
            exchange.voids += 1
    exchange.time = max(until, exchange.time)
    return False
