"""The impact account: each share filled moves the expected price by the same amount, however it was filled.

Left to the book, a share taken from a thin queue moves the price more than one from a thick queue, and a
passive fill does not move it at all. Buying in one way and selling in another would then earn. So the account
`exchange.owed` keeps the intended impact, less what the fill did to the expected price. Other traders settle
it by moving their whole book: whole ticks at the next event, and a fraction, rounded at random, when they
next move the mid.
"""

import numpy as np

from lobgym.engine.book import move_edge, others_at, twice_mid
from lobgym.engine.compile.jit import inline, jit, per_model
from lobgym.engine.hooks import expected_price, on_own_fill
from lobgym.engine.matching import post, uncross, withdraw
from lobgym.engine.rng import Record, uniform
from lobgym.engine.state import ASK, BID, RING

_MOST_TICKS_PER_EVENT = 64
_ROUNDING = 1e-9  # ticks


@per_model
def enter(state: Record, tables: Record, expected_before: float, ticks: int) -> None:
    """Account for the fills since the last entry, and for a move of the whole book by `ticks`."""
    exchange = state.exchange
    shares = exchange.ledger.position - exchange.accounted_position
    on_own_fill(state, tables, shares, ticks)
    owed = (
        exchange.owed + tables.impact.per_share * shares - (expected_price(state, tables) - expected_before)
    )
    exchange.owed = owed if abs(owed) > _ROUNDING else 0.0
    exchange.accounted_position, exchange.accounted_mid = exchange.ledger.position, twice_mid(exchange)


@per_model
def after_event(state: Record, tables: Record, tape: np.ndarray) -> None:
    """Fill the own orders that an event crossed, account for its fills, and settle what is due."""
    exchange = state.exchange
    rounding = twice_mid(exchange) != exchange.accounted_mid and exchange.owed != 0.0
    for _ in range(_MOST_TICKS_PER_EVENT):
        ticks = 0
        if not exchange.disturbed:
            if rounding and abs(exchange.owed) < 1.0:
                exchange.owed = np.sign(exchange.owed) * (uniform(exchange.agent_rng) < abs(exchange.owed))
                rounding = False
            if abs(exchange.owed) < 1.0:
                return
            ticks = 1 if exchange.owed > 0 else -1
        before = expected_price(state, tables)
        if ticks:
            _shift_book(exchange, tape, ASK if ticks > 0 else BID)
        uncross(exchange, tape)
        exchange.disturbed = False
        enter(state, tables, before, ticks)


@jit
def _shift_book(exchange: Record, tape: np.ndarray, retreating: int) -> None:
    """Other traders move every order by a tick: back on the side `retreating`, and forward on the other."""
    last_move, side = exchange.last_move, retreating
    best = exchange.best[side]
    move_edge(exchange, side, min(exchange.edge[side] + 1, best + RING - 1), False)
    for level in range(exchange.edge[side], best - 1, -1):
        _set_queue(exchange, tape, side, level, others_at(exchange, side, level - 1))
    side = 1 - retreating
    edge = min(exchange.edge[side], exchange.best[side] + RING - 2)
    deepest = others_at(exchange, side, edge)  # the first order below may push it off the known book
    for level in range(exchange.best[side] - 1, edge):
        _set_queue(
            exchange,
            tape,
            side,
            level,
            deepest if level == edge - 1 else others_at(exchange, side, level + 1),
        )
    move_edge(exchange, side, edge - 1, False)
    exchange.last_move = last_move


@inline
def _set_queue(exchange: Record, tape: np.ndarray, side: int, level: int, shares: int) -> None:
    change = shares - others_at(exchange, side, level)
    if change > 0:
        post(exchange, tape, side, level, change)
    elif change < 0:
        withdraw(exchange, tape, side, level, -change)
