"""What Python asks of one market. The requests share one entry, which is compiled once."""

from typing import Any

import numpy as np

from lobgym.engine.compile.jit import per_model
from lobgym.engine.gateway import cancel, send, travel
from lobgym.engine.loop import NO_THRESHOLD, run
from lobgym.engine.own_orders import slot_of
from lobgym.engine.restart import restart
from lobgym.engine.state import FAR

ADVANCE, SEND, SEND_AND_REST, CANCEL_ORDER = range(4)


@per_model
def restart_all(
    states: np.ndarray,
    tables: np.ndarray,
    tape: np.ndarray,
    origin: np.ndarray,
    snapshots: np.ndarray,
    books: np.ndarray,
    places: np.ndarray,
    keys: np.ndarray,
) -> None:
    for index in range(len(places)):
        restart(states[places[index]], tables[0], tape, keys[index], origin[0], snapshots, books)


@per_model
def call(
    states: np.ndarray,
    tables: np.ndarray,
    tape: np.ndarray,
    what: int,
    until: float,
    count: int,
    side: int,
    level: int,
) -> Any:
    """`count` is a number of events, an order's size or an order's id."""
    state = states[0]
    if what == ADVANCE:
        run(state, tables[0], tape, until, count, NO_THRESHOLD)
    elif what == CANCEL_ORDER:
        travel(state, tables[0], tape)
        slot = slot_of(state.exchange, count)
        if slot >= 0:
            cancel(state, tables[0], tape, slot, state.exchange.orders[slot].left)
    else:
        send(state, tables[0], tape, side, level, count, what == SEND_AND_REST, FAR)
