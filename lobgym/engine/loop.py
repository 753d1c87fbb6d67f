"""The event loop, and the four hooks through which it drives a model.

A model's kernel module has the record types `MEMORY` and `TABLES`, and a compiled function for each hook.
`state` holds `exchange` and `memory`; `tables` is the model's parameters, shared by all markets.
"""

import numpy as np

from lobgym.engine.book import imbalance
from lobgym.engine.compile.jit import model_hook, per_model
from lobgym.engine.rng import Record

ENDLESS = 1 << 60  # as a count of events
NO_THRESHOLD = 2.0


@model_hook
def start(state: Record, tables: Record) -> None:
    """Lay any book, set the memory and schedule the first event. A long warm-up follows."""


@model_hook
def next_event(state: Record, tables: Record, tape: np.ndarray) -> bool:  # type: ignore[empty-body]
    """Apply the pending event, set `exchange.next_time`, and say whether the book changed."""


@model_hook
def on_own_order(state: Record, tables: Record, kind: int, side: int, distance: int, size: int) -> None:
    """An own order has just added, cancelled or traded `size` shares on `side` of the book, `distance`
    ticks behind what was then the best price (negative inside the spread).

    It is called whatever `rules.self_impact` is.
    """


@model_hook
def mirror(state: Record, tables: Record) -> None:
    """Swap bids and asks in the memory, as the ladder just was. Levels stay; prices change sign."""


@per_model
def run(state: Record, tables: Record, tape: np.ndarray, until: float, events: int, threshold: float) -> bool:
    """Let the market run until the time `until`, which must be finite.

    Returns True, with the clock at that update, if it stops early: after `events` updates, or at one that
    leaves the imbalance past `threshold` in either direction.
    """
    exchange = state.exchange
    last = exchange.events + events
    while exchange.next_time <= until:
        exchange.time = exchange.next_time
        if next_event(state, tables, tape):
            exchange.events += 1
            if exchange.events >= last or (threshold < 1.0 and abs(imbalance(exchange)) > threshold):
                return True
        else:
            exchange.voids += 1
    exchange.time = max(until, exchange.time)
    return False
