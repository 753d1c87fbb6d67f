"""A market to step by hand."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from lobgym.engine.calls import call
from lobgym.engine.gateway import AT_MARKET, CANCEL_ALL, CANCEL_ONE, IMMEDIATE, LIMIT, MESSAGE, POST_ONLY
from lobgym.engine.state import ASK, BID, MAX_OPEN_ORDERS, TRADE
from lobgym.engine.tape import ALL_ROWS, OWN_ROWS
from lobgym.errors import LobgymError, number, whole_number
from lobgym.market.log import Log, logged_levels
from lobgym.market.order import Order
from lobgym.market.replay_start import warn_if_large, warn_of_depth
from lobgym.market.simulator import Simulator
from lobgym.market.venue import MAX_SECONDS, Venue, key_of
from lobgym.market.view import TRADER_SIDES, MarketView
from lobgym.models import MarketLike
from lobgym.models.base import Model
from lobgym.models.replay.parameters import Replay

if TYPE_CHECKING:
    import pandas as pd

MAX_EVENTS = 10**12
_EVENTS_PER_CALL = 2_000_000  # so that Ctrl-C is heard
_LOGGED_EVENTS_PER_CALL = 20_000
_VOIDS_OF_A_STANDSTILL = 1000
_ROUNDING_SECONDS = 1e-6
_ORDER_COLUMNS = ("id", "time", "side", "price", "size", "filled", "average_price", "status")
_NO_MESSAGES = np.zeros(0, MESSAGE)
_Message = tuple[int, int, int, int]  # the first four fields of MESSAGE


class Market(MarketView):
    """A simulated market in its stationary state, with one trader's orders and accounts.

    `copy.deepcopy` and `pickle` branch it.

    Args:
        market: A preset's name, a market file's path, a fitted model, or data from `lobgym.replay`.
        seed: The same seed and the same calls give the same path. None takes a fresh one.
        log: Keep every event for `events()`. A number sets how many levels of the book go with each.
        latency: Round trip in seconds: a number, a list of samples, a frozen scipy distribution, or a dict
            with `median`, `log10_deviation`, `low` and `high`. By default around 29 µs.
        race: When an aggressive limit order is contested. "rival": if the queue that it aims at shrank or
            moved while it travelled. "paper": if any event came. "book": never.
        p_fill: The probability that a contested order goes through: a number, a table over gap and signal,
            or a dict with `chances`, `gap_edges` and `signal_edges`. By default 1 minus the imbalance in the
            order's direction.
        partial_fills: Let the share `p_fill` of a contested order through, instead of all or nothing.
        self_impact: Whether own orders feed the model's memory. They always change the book.
        own_flow: "linear": other traders steer by one another's orders, and permanent impact is linear in the
            shares filled. "paper": each paper's own rule, which allows price manipulation.
        taker_fee, maker_fee: Currency per share. Negative is a rebate.
        alpha: The QR paper's signal: True, its strength λ, or a dict with `strength`, `deviation` and
            `kappa_per_minute`.
        params: A dict that overrides the model's parameters.
    """

    _log: Log
    _outbox: list[tuple[_Message, Order | None]] | None = None  # a list inside `together`

    def __init__(
        self, market: MarketLike, seed: int | None = None, *, log: bool | int = False, **options: Any
    ) -> None:
        venue, key = Venue(market, options, window=0), key_of(seed)
        levels = logged_levels(venue.model, log)
        self.simulator = Simulator(venue, 1, ALL_ROWS if levels else OWN_ROWS, levels)
        self.simulator.restart([0], [key])
        self._log = Log(venue, levels)
        self._orders: list[Order] = []
        self._open: dict[int, Order] = {}
        self._warned_of_size = False

    @property
    def model(self) -> Model:
        return self.simulator.venue.model

    @property
    def event_count(self) -> int:
        """Other traders' updates of the book so far."""
        return int(self.simulator.exchange["events"])

    def advance(self, seconds: float | None = None, *, events: int | None = None) -> None:
        """Let the market run for some seconds, or for a number of other traders' events.

        A replay stops at its last event with a warning, and cannot be advanced from there.
        """
        if (seconds is None) == (events is None):
            raise LobgymError("give either seconds or events")
        if self._outbox is not None:
            raise LobgymError("the market cannot advance inside together(): end the block first")
        until = np.inf if seconds is None else self.time + number("seconds", seconds, 0, MAX_SECONDS)
        last = np.inf if events is None else self.event_count + whole_number("events", events, 0, MAX_EVENTS)
        self._log.expect(seconds, events)
        batch = _LOGGED_EVENTS_PER_CALL if self._log.levels else _EVENTS_PER_CALL
        patience = 10 * batch / self.simulator.venue.scales.events_per_second
        if replay := self.simulator.venue.replay:
            until, patience = self._within(replay, until, last), np.inf
        exchange = self.simulator.exchange
        while self.event_count < last and (self.time < until or exchange["next_time"] <= until):
            before, voids, due = self.event_count, int(exchange["voids"]), float(exchange["next_time"])
            start = due if np.isfinite(due) else self.time  # one long wait is no standstill
            self._call(_NO_MESSAGES, min(until, start + patience), int(min(batch, last - before)))
            waiting = exchange["voids"] - voids < _VOIDS_OF_A_STANDSTILL and np.isfinite(
                exchange["next_time"]
            )
            if events is not None and self.event_count == before and not waiting:
                raise LobgymError(f"no event came in {patience:.3g} seconds: the market stands still")

    def buy(
        self, size: int, price: float | None = None, *, ioc: bool = False, post_only: bool = False
    ) -> Order:
        """Send a market order, or a limit order at `price`, and return when it has reached the exchange.

        `ioc` drops what does not fill at once. An own order in its way is cancelled, not traded with.
        A `post_only` order never takes liquidity: if it would cross on arrival, it is "rejected".
        """
        return self._send(BID, size, price, ioc, post_only)

    def sell(
        self, size: int, price: float | None = None, *, ioc: bool = False, post_only: bool = False
    ) -> Order:
        """As `buy`."""
        return self._send(ASK, size, price, ioc, post_only)

    def cancel(self, order: Order) -> None:
        """Cancel what is left of an order once the message arrives. Nothing happens to one that is done.

        An order from before this market was copied will do.
        """
        if not isinstance(order, Order):
            raise LobgymError(f"cancel takes an order from buy or sell, not {order!r:.80}")
        ours = self._orders[order.id - 1] if order.id <= len(self._orders) else None
        if ours is None or any(getattr(ours, name) != getattr(order, name) for name in _ORDER_COLUMNS[:5]):
            raise LobgymError(f"order {order.id} belongs to another market")
        if ours.status in ("open", "pending"):
            self._queue((CANCEL_ONE, 0, 0, ours.id))

    def cancel_all(self) -> None:
        """Cancel every open order with one message. They can still fill while it travels."""
        if self._open:
            self._queue((CANCEL_ALL, 0, 0, 0))

    @contextmanager
    def together(self) -> Iterator[None]:
        """Send the orders and cancellations of a `with` block in one latency, when the block ends.

        They arrive in the order given. Until then the market stands still and the orders are "pending".
        If the block raises an exception, nothing is sent.
        """
        if self._outbox is not None:  # an outer block sends them
            yield
            return
        outbox = self._outbox = []
        try:
            yield
            if outbox:
                self._deliver(outbox)
        finally:
            self._outbox = None
            for _, order in reversed(outbox):
                if order and order.id > self.simulator.exchange["last_id"]:  # it never arrived: free its id
                    del self._orders[-1], self._open[order.id]
                    order.status = "cancelled"

    def open_orders(self) -> list[Order]:
        """The orders that rest in the book, oldest first."""
        return [order for order in self._open.values() if order.status == "open"]

    def orders(self) -> "pd.DataFrame":
        """Every order sent so far, with the fields of `Order`."""
        import pandas as pd

        ahead = {row["id"]: row["queue_ahead"] for row in self._resting()}
        rows = [
            [*(getattr(order, name) for name in _ORDER_COLUMNS), ahead.get(order.id, 0)]
            for order in self._orders
        ]
        table = pd.DataFrame(rows, columns=[*_ORDER_COLUMNS, "queue_ahead"])
        types = dict.fromkeys(("id", "size", "filled", "queue_ahead"), "int64")
        return table.astype(types | dict.fromkeys(("time", "price", "average_price"), "float64"))

    def __repr__(self) -> str:
        quotes = f"{self.best_bid:.10g} / {self.best_ask:.10g}"
        return f"<Market {self.model.kind} at {self.time:.6g} s: {quotes}, position {self.position}>"

    def _within(self, replay: Replay, until: float, last_event: float) -> float:
        """`until`, cut to the end of the data."""
        events = len(replay.recording.events) - 1
        if until > replay.duration + _ROUNDING_SECONDS and last_event > events:
            end = f"the replay ends at {replay.duration:,.9g} seconds, after {events:,} events"
            if self.event_count == events:
                raise LobgymError(f"{end}: it cannot be advanced further")
            warnings.warn(f"{end}: the market stopped there", stacklevel=3)
        return min(until, replay.duration)

    def _warn_of_limits(self, beyond_depth_before: int) -> None:
        """Of a replay, after a fill. Own volume is held against the usual one so far, or in a minute."""
        ledger, seconds = self.simulator.exchange["ledger"], max(self.time, 60.0)
        if self.simulator.states["memory"]["beyond_depth"][0] > beyond_depth_before:
            warn_of_depth()
        if not self._warned_of_size:
            volume = self.simulator.venue.scales.volume_per_second * seconds
            own = int(ledger["taken"] + ledger["made"])
            self._warned_of_size = warn_if_large("own trading", own, volume, seconds)

    def _send(self, side: int, size: object, price: float | None, ioc: bool, post_only: bool) -> Order:
        venue = self.simulator.venue
        shares = venue.shares("size", size)
        level = AT_MARKET if price is None else (venue.ticks(price) - self._origin) * (2 * side - 1)
        stays = price is not None and not ioc
        if post_only and not stays:
            raise LobgymError("a post_only order must rest: give it a price, and no ioc")
        if stays and len(self._open) >= MAX_OPEN_ORDERS:
            raise LobgymError(f"at most {MAX_OPEN_ORDERS} orders can be open: cancel one first")
        limit = None if price is None else self._price(side, level)
        order = Order(len(self._orders) + 1, self.time, TRADER_SIDES[side], shares, limit, self)
        self._queue((POST_ONLY if post_only else LIMIT if stays else IMMEDIATE, side, level, shares), order)
        return order

    def _queue(self, message: _Message, order: Order | None = None) -> None:
        if self._outbox is None:
            with self.together():
                return self._queue(message, order)
        self._outbox.append((message, order))
        if order:
            self._orders.append(order)
            self._open[order.id] = order

    def _deliver(self, outbox: list[tuple[_Message, Order | None]]) -> None:
        blank = (0,) * (len(MESSAGE.names or ()) - 4)
        messages = np.array([message + blank for message, _ in outbox], MESSAGE)
        self._call(messages)
        for (message, order), failed in zip(outbox, messages["failed"].tolist(), strict=True):
            if order and failed and order.status != "open":
                order.status = "rejected" if message[0] == POST_ONLY else "lost"

    def _call(self, messages: np.ndarray, until: float = 0.0, events: int = 0) -> None:
        simulator = self.simulator
        kernel = simulator.venue.compiled(call)
        if not self._open and not self._log.levels:  # nothing can reach the tape
            kernel(simulator.states, simulator.tables, simulator.tape, until, events, messages)
            simulator.warn_of_zero_price()
            return
        before = simulator.states.view(np.uint8).copy()
        try:
            rows = simulator.taped(kernel, until, events, messages)
            fills = rows[(rows["kind"] == TRADE) & (rows["order"] != 0)]
            self._log.add(rows)
        except BaseException:  # Ctrl-C is heard as the kernel returns, before the orders know of their fills
            simulator.states.view(np.uint8)[...] = before
            raise
        self._update_orders(fills)
        simulator.warn_of_zero_price()
        if len(fills) and simulator.venue.replay:
            self._warn_of_limits(before.view(simulator.states.dtype)["memory"]["beyond_depth"][0])

    def _update_orders(self, fills: np.ndarray) -> None:
        for order_id, book_side, at, shares in fills[["order", "side", "level", "size"]].tolist():
            order = self._open[abs(order_id)]
            order.filled += shares
            order._value += shares * (self._origin + at * (2 * book_side - 1))
        exchange = self.simulator.exchange
        for order_id in self._open.keys() - set(exchange["orders"]["id"][: exchange["open_count"]].tolist()):
            order = self._open.pop(order_id)
            order.status = "filled" if order.filled == order.size else "cancelled"
        for order in reversed(self._open.values()):
            if order.status == "open":
                break
            order.status = "open"
