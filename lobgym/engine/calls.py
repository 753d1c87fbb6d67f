"""What Python asks of one market. The requests share one entry, which is compiled once."""

import numpy as np

from lobgym.engine.compile.jit import per_model
from lobgym.engine.gateway import deliver
from lobgym.engine.loop import NO_THRESHOLD, run
from lobgym.engine.restart import restart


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
    states: np.ndarray, tables: np.ndarray, tape: np.ndarray, until: float, events: int, messages: np.ndarray
) -> None:
    """Deliver `messages` or, if there are none, let the market run."""
    if len(messages):
        deliver(states[0], tables[0], tape, messages)
    else:
        run(states[0], tables[0], tape, until, events, NO_THRESHOLD)
