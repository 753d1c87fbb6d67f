"""The agent's position, cash and fees."""

from typing import Any

from lobgym.engine.compile.jit import inline
from lobgym.engine.quotes import quoted_twice_mid
from lobgym.engine.rng import Record
from lobgym.engine.state import BID


@inline
def book_fill(exchange: Record, side: int, level: int, size: int, twice_mid_before: int) -> None:
    """Account for an own order of `side` filled at `level`, in that side's terms."""
    sign = 1 if side == BID else -1
    ledger = exchange.ledger
    ledger.position += sign * size
    ledger.cash += level * size
    ledger.spread_paid -= (2 * level + sign * twice_mid_before) * size


@inline
def fees(exchange: Record) -> Any:
    """In ticks x shares. They are computed from two integer volumes, so no rounding error accumulates."""
    return exchange.ledger.taken * exchange.rules.taker_fee + exchange.ledger.made * exchange.rules.maker_fee


@inline
def wealth(exchange: Record) -> Any:
    """Cash and position at the mid, after fees, in ticks x shares."""
    return (2 * exchange.ledger.cash + exchange.ledger.position * quoted_twice_mid(exchange)) / 2 - fees(
        exchange
    )
