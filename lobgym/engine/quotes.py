"""The best quotes as the agent sees them, own orders included."""

from typing import Any

from lobgym.engine.book import others_at, own_at
from lobgym.engine.compile.jit import inline
from lobgym.engine.rng import Record
from lobgym.engine.state import ASK, BID


@inline
def best_quote(exchange: Record, side: int) -> Any:
    return min(exchange.best[side], exchange.own_best[side])


@inline
def quoted_spread(exchange: Record) -> Any:
    return best_quote(exchange, BID) + best_quote(exchange, ASK)


@inline
def quoted_twice_mid(exchange: Record) -> Any:
    return best_quote(exchange, ASK) - best_quote(exchange, BID)


@inline
def quoted_size(exchange: Record, side: int) -> Any:
    level = best_quote(exchange, side)
    return others_at(exchange, side, level) + own_at(exchange, side, level)


@inline
def imbalance(exchange: Record) -> Any:
    bids, asks = quoted_size(exchange, BID), quoted_size(exchange, ASK)
    return (bids - asks) / (bids + asks)
