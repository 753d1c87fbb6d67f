"""How own orders enter the NMZI model: through the moves of the mid that they add to its trend."""

import numpy as np

from lobgym.engine.book import twice_mid
from lobgym.engine.compile.jit import jit
from lobgym.engine.matching import post, withdraw
from lobgym.engine.rng import Record, uniform
from lobgym.engine.state import RING_MASK, TRADE
from lobgym.models.nmzi.orders import relist


@jit
def on_own_fill(state: Record, tables: Record, shares: int, ticks: int) -> None:
    """Part of a lot counts as part of an event, or a flood of single shares would wipe the trend."""
    _add_to_trend(state, tables, min(abs(shares) / tables.lot, 1.0))


@jit
def on_own_order(state: Record, tables: Record, kind: int, side: int, distance: int, size: int) -> None:
    if kind == TRADE or distance < 0 or twice_mid(state.exchange) != state.memory.twice_mid:
        _add_to_trend(state, tables, 1.0 if kind == TRADE else 0.0)


@jit
def _add_to_trend(state: Record, tables: Record, events: float) -> None:
    move = relist(state, tables)
    if state.exchange.rules.self_impact:
        state.memory.trend = state.memory.trend * tables.decay**events + move


@jit
def round_odd_lots(state: Record, tables: Record, tape: np.ndarray) -> None:
    """The owner of a partly taken order pulls it or tops it up, keeping its size on average.

    Left alone, one share would hold the price as long as a whole lot, and taking all but that share would
    have no impact.
    """
    exchange = state.exchange
    for side in range(2):
        pulled = False
        for level in range(exchange.edge[side], exchange.best[side] - 1, -1):
            shares = exchange.others[side, level & RING_MASK]
            odd = shares % tables.lot if shares else 0
            if odd and uniform(exchange.depth_rng) * tables.lot < odd:
                post(exchange, tape, side, level, tables.lot - odd)
            elif odd:
                pulled = withdraw(exchange, tape, side, level, odd) > 0
        if pulled:
            _add_to_trend(state, tables, 0.0)
    state.memory.odd_lots = False
