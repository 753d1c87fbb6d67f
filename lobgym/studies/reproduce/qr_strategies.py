"""The two strategies of the QR paper's section 5, which decide after every event, in compiled code."""

from functools import partial
from typing import NamedTuple

import numpy as np

from lobgym.engine.book import spread
from lobgym.engine.compile.jit import per_model
from lobgym.engine.gateway import send
from lobgym.engine.loop import NO_THRESHOLD, run
from lobgym.engine.quotes import imbalance, quoted_twice_mid
from lobgym.engine.signal import current_signal
from lobgym.engine.state import ASK, BID
from lobgym.engine.tape import NO_TAPE
from lobgym.market.simulator import Simulator
from lobgym.market.venue import Venue
from lobgym.montecarlo.script import path_keys
from lobgym.runs.parallel import chunks, map_in_order

MINUTE = np.dtype([("signal", "f8"), ("mid", "f8"), ("position", "f8"), ("realized", "f8")])
"""At the end of a minute. `realized` is the cash, in ticks x lots, when the position was last zero."""
_PATHS_PER_CHUNK = 4


class Strategy(NamedTuple):
    """Takes the best quote at a spread of one tick, while the market's signal passes `threshold`. On a market
    without a signal it follows the imbalance. Sizes are in lots."""

    threshold: float
    inventory: int
    order: int


@per_model
def _trade(
    states: np.ndarray,
    tables: np.ndarray,
    tape: np.ndarray,
    threshold: float,
    inventory: int,
    order: int,
    minutes: np.ndarray,
) -> None:
    for path in range(len(states)):
        state, realized = states[path], 0.0
        exchange, ledger, seen = state.exchange, state.exchange.ledger, state.exchange.events
        for minute in range(minutes.shape[1]):
            # An event comes between any two orders. One that came while the last order travelled will do.
            while exchange.events > seen or run(state, tables[0], tape, 60.0 * (minute + 1), 1, NO_THRESHOLD):
                seen = exchange.events
                signal = current_signal(exchange) if exchange.rules.signal_deviation else imbalance(exchange)
                side, sign = (BID, 1) if signal > 0 else (ASK, -1)
                position, cash = ledger.position, ledger.cash
                if abs(signal) > threshold and sign * position < inventory and spread(exchange) == 1:
                    level = -exchange.best[1 - side]
                    send(state, tables[0], tape, side, level, order, False, inventory)
                    if position != 0 and position * ledger.position <= 0:
                        realized = cash + (ledger.cash - cash) * position / (position - ledger.position)
            row = minutes[path, minute]
            row.signal, row.mid = current_signal(exchange), quoted_twice_mid(exchange) / 2
            row.position, row.realized = ledger.position / tables[0].lot, realized / tables[0].lot


def play(venue: Venue, strategy: Strategy, paths: int, hours: int, key: int, workers: int = 1) -> np.ndarray:
    """[path, minute] of `MINUTE`. As in the authors' code, only closed round trips count as profit."""
    work = partial(_play, venue, strategy, hours, key)
    return np.concatenate(list(map_in_order(work, chunks(paths, _PATHS_PER_CHUNK), workers)))


def _play(venue: Venue, strategy: Strategy, hours: int, key: int, paths: range) -> np.ndarray:
    simulator, minutes = Simulator(venue, len(paths)), np.zeros((len(paths), 60 * hours), MINUTE)
    simulator.restart(np.arange(len(paths)), path_keys(key, paths))
    shares = strategy.inventory * venue.lot_size, strategy.order * venue.lot_size
    venue.compiled(_trade)(simulator.states, simulator.tables, NO_TAPE, strategy.threshold, *shares, minutes)
    return minutes
