"""Compiled code that reads the `MarketState` and the book observation out of a batch.

It sees only the fields that all models and tasks share, through strided views, so it is compiled once.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from lobgym.engine.book import others_at, own_at
from lobgym.engine.compile.jit import entry, inline, jit, without_type_lookup
from lobgym.engine.own_orders import first_at
from lobgym.engine.quotes import best_quote, imbalance, quoted_spread, quoted_twice_mid
from lobgym.engine.rng import Record
from lobgym.engine.state import ASK, BID, EXCHANGE, FAR, RING_MASK
from lobgym.envs.state import MarketState
from lobgym.market.simulator import Simulator
from lobgym.tasks.base import Task
from lobgym.tasks.observations import side_of
from lobgym.tasks.records import DONE, SHARED_EPISODE

_FLOATS, _COUNTS = 12, 8  # the scalar fields of `MarketState`, which come first and in this order
_NANO = 1e9
_CONSTANTS = np.dtype(
    [
        ("market_index", "i8"),
        ("tick_nanos", "f8"),
        ("taker_fee", "f8"),  # this and the next: currency per share
        ("maker_fee", "f8"),
        ("horizon", "f8"),
        ("steps", "i8"),
        ("lot", "i8"),
        ("queue", "f8"),  # the typical best queue
        ("deep_queue", "f8"),  # the mean of a queue that has not been drawn yet
        ("replayed", "?"),
    ],
    align=True,
)


class StateReader:
    """A live view of `simulators` and `episodes`. `features` is the array of their default observations."""

    def __init__(
        self, task: Task, simulators: Sequence[Simulator], episodes: np.ndarray, features: np.ndarray
    ) -> None:
        shared = np.ndarray(episodes.shape, SHARED_EPISODE, episodes, strides=episodes.strides)
        self._markets = [
            (simulator.states["exchange"], shared, _constants(task, index))
            for index, simulator in enumerate(simulators)
        ]
        self._features = features

    def state(self, levels: int) -> MarketState:
        """A read-only copy, since one state can go to several of a user's functions."""
        arrays = (*self._filled(levels), self._features.copy())
        for array in arrays:
            array.setflags(write=False)
        floats, counts, prices, sizes, order_prices, order_shares, done, features = arrays
        book = prices[BID], prices[ASK], sizes[BID], sizes[ASK]
        orders = order_prices, order_shares[0], order_shares[1]
        return MarketState._make((*floats, *counts, *book, *orders, features, done))

    def only_state(self, levels: int) -> MarketState:
        """`state` of a batch of one, without the leading axis."""
        floats, counts, prices, sizes, order_prices, order_shares, done = self._filled(levels)
        scalars = floats.ravel().tolist() + counts.ravel().tolist()
        book = prices[BID, 0], prices[ASK, 0], sizes[BID, 0], sizes[ASK, 0]
        orders = order_prices[0], order_shares[0, 0], order_shares[1, 0]
        return MarketState._make((*scalars, *book, *orders, self._features[0].copy(), done.item()))

    def book_observations(self, levels: int) -> np.ndarray:
        """The entries named by `book_names`, after the default ones."""
        count, width = self._features.shape
        seen = np.empty((count, width + 4 * levels), np.float32)
        for market in self._markets:
            _book_kernel()(*market, self._features, seen)
        return seen

    def _filled(self, levels: int) -> tuple[np.ndarray, ...]:
        arrays = _blank(len(self._features), levels)
        for market in self._markets:
            _state_kernel()(*market, *arrays)
        return arrays


def book_names(levels: int) -> tuple[str, ...]:
    return tuple(
        f"{side}_{what}_{level + 1}"
        for side in ("near", "far")
        for what in ("ticks", "size")
        for level in range(levels)
    )


def _constants(task: Task, index: int) -> np.ndarray:
    venue, plan = task.venues[index], task.plans[index]
    values = index, venue.currency(_NANO), venue.taker_fee, venue.maker_fee
    planned = (plan[name] for name in ("horizon", "steps", "lot", "queue"))
    deep_queue = venue.model.depth_distributions()[-1].mean
    return np.array([(*values, *planned, deep_queue, venue.replay is not None)], _CONSTANTS)


def _blank(count: int, levels: int) -> tuple[np.ndarray, ...]:
    return (
        np.empty((_FLOATS, count)),
        np.empty((_COUNTS, count), np.int64),
        np.empty((2, count, levels)),
        np.empty((2, count, levels), np.int64),
        np.empty((count, 2)),
        np.empty((2, count, 2), np.int64),
        np.empty(count, bool),
    )


def _compiled(function: Any, *arrays: np.ndarray) -> Any:
    strided = (np.zeros(4, dtype)[::2] for dtype in (EXCHANGE, SHARED_EPISODE))
    return without_type_lookup(entry(function), (*strided, np.zeros(1, _CONSTANTS), *arrays))


@cache
def _state_kernel() -> Any:
    return _compiled(_write_states, *_blank(2, 2))


@cache
def _book_kernel() -> Any:
    return _compiled(_write_books, *np.zeros((2, 2, 2), np.float32))


@inline
def _currency(market: Record, ticks: Any) -> Any:
    """As `Venue.currency`."""
    return ticks * market.tick_nanos / _NANO


@inline
def _price(exchange: Record, market: Record, side: int, level: int) -> Any:
    return _currency(market, exchange.origin + level * (2 * side - 1))


@inline
def _next_level(exchange: Record, side: int, after: int) -> tuple[Any, Any]:
    """The first level beyond `after` that holds orders, and its shares. Failing that the next, and 0."""
    level = max(after + 1, exchange.best[side])
    while level <= exchange.edge[side] and exchange.others[side, level & RING_MASK] == 0:
        level += 1
    if level > exchange.edge[side]:
        level = FAR
    for slot in range(exchange.open_count):
        order = exchange.orders[slot]
        if order.side == side and after < order.level < level:
            level = order.level
    if level == FAR:
        return after + 1, 0
    return level, others_at(exchange, side, level) + own_at(exchange, side, level)


@jit
def _own_quote(exchange: Record, market: Record, side: int) -> tuple[Any, Any, Any]:
    """The level, shares and queue ahead of a side's own orders. Tasks keep them at one price."""
    level = exchange.own_best[side]
    if level == FAR:
        return best_quote(exchange, side), 0, 0
    oldest = exchange.orders[first_at(exchange, side, level)]
    undrawn = level > exchange.edge[side] and not (market.replayed and oldest.ahead > 0)
    ahead = oldest.rank * market.deep_queue if undrawn else oldest.ahead
    return level, own_at(exchange, side, level), int(ahead + 0.5)


@jit
def _write_floats(exchange: Record, episode: Record, market: Record, out: np.ndarray) -> None:
    ledger = exchange.ledger
    fees = ledger.taken * market.taker_fee + ledger.made * market.maker_fee
    out[0], out[1] = exchange.time, max(market.horizon - exchange.time, 0.0)
    out[2] = _currency(market, exchange.origin + quoted_twice_mid(exchange) / 2)
    for side in range(2):
        out[3 + side] = _price(exchange, market, side, best_quote(exchange, side))
    out[5], out[6] = _currency(market, quoted_spread(exchange)), imbalance(exchange)
    out[7], out[8] = _currency(market, 1), _currency(market, exchange.origin + episode.first_mid / 2)
    out[9], out[10] = _currency(market, ledger.cash - ledger.position * exchange.origin) - fees, fees
    out[11] = exchange.signal if exchange.rules.signal_deviation > 0.0 else 0.0


@jit
def _write_counts(exchange: Record, episode: Record, market: Record, out: np.ndarray) -> None:
    ledger = exchange.ledger
    step = episode.step
    if episode.phase == DONE:  # steps may have passed while the last order travelled
        step = max(step, int(min(exchange.time / market.horizon, 1.0) * market.steps))
    out[0], out[1], out[2] = market.steps - step, episode.sign, episode.size
    out[3] = abs(episode.target - ledger.position) if episode.target else 0
    out[4], out[5] = ledger.position, market.lot
    out[6], out[7] = ledger.market_volume - ledger.taken, ledger.others_flow


def _write_states(
    exchanges: np.ndarray,
    episodes: np.ndarray,
    constants: np.ndarray,
    floats: np.ndarray,
    counts: np.ndarray,
    prices: np.ndarray,
    sizes: np.ndarray,
    order_prices: np.ndarray,
    order_shares: np.ndarray,
    done: np.ndarray,
) -> None:
    market = constants[0]
    for place in range(len(episodes)):
        exchange, episode = exchanges[place], episodes[place]
        if episode.market_index != market.market_index:
            continue
        _write_floats(exchange, episode, market, floats[:, place])
        _write_counts(exchange, episode, market, counts[:, place])
        done[place] = episode.phase == DONE
        for side in range(2):
            level = -FAR
            for depth in range(prices.shape[2]):
                level, sizes[side, place, depth] = _next_level(exchange, side, level)
                prices[side, place, depth] = _price(exchange, market, side, level)
            far = side ^ side_of(episode)
            level, order_shares[0, place, far], order_shares[1, place, far] = _own_quote(
                exchange, market, side
            )
            order_prices[place, far] = _price(exchange, market, side, level)


def _write_books(
    exchanges: np.ndarray, episodes: np.ndarray, constants: np.ndarray, features: np.ndarray, seen: np.ndarray
) -> None:
    """A seller sees the mirror image, as in the default entries."""
    market, width = constants[0], features.shape[1]
    levels = (seen.shape[1] - width) // 4
    for place in range(len(episodes)):
        exchange, episode = exchanges[place], episodes[place]
        if episode.market_index != market.market_index:
            continue
        for column in range(width):
            seen[place, column] = features[place, column]
        for far in range(2):
            side, first, level = side_of(episode) ^ far, width + 2 * levels * far, -FAR
            mid = (2 * side - 1) * quoted_twice_mid(exchange) / 2  # as a level of this side
            for depth in range(levels):
                level, shares = _next_level(exchange, side, level)
                seen[place, first + depth] = (2 * far - 1) * (level - mid)
                seen[place, first + levels + depth] = shares / market.queue
