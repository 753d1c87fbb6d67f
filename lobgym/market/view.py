"""One market as its trader sees it, in public units. `Market` and single environments share this."""

from typing import TYPE_CHECKING, Any

from lobgym.display.html import as_html
from lobgym.display.ladder import Ladder, Rung, decimals
from lobgym.engine.state import ASK, BID, RING_MASK
from lobgym.errors import LobgymError, whole_number
from lobgym.market.log import Log
from lobgym.market.simulator import Simulator

if TYPE_CHECKING:
    import pandas as pd

TRADER_SIDES = ("buy", "sell")


class MarketView:
    """Prices are in currency, sizes in shares and time in seconds."""

    simulator: Simulator
    _log: Log | None

    @property
    def time(self) -> float:
        return float(self.simulator.exchange["time"])

    @property
    def tick_size(self) -> float:
        return self.simulator.venue.tick_size

    @property
    def lot_size(self) -> int:
        """The model's unit: q0, or the median event size."""
        return self.simulator.venue.lot_size

    @property
    def best_bid(self) -> float:
        return self._price(BID, self._best(BID))

    @property
    def best_ask(self) -> float:
        return self._price(ASK, self._best(ASK))

    @property
    def mid(self) -> float:
        return self.simulator.venue.currency(self._origin + (self._best(ASK) - self._best(BID)) / 2)

    @property
    def spread(self) -> float:
        return self.simulator.venue.currency(self._best(ASK) + self._best(BID))

    @property
    def imbalance(self) -> float:
        """Best bid size less best ask size, over their sum. Own orders count."""
        bids, asks = self._best_size(BID), self._best_size(ASK)
        return (bids - asks) / (bids + asks)

    @property
    def position(self) -> int:
        return int(self.simulator.exchange["ledger"]["position"])

    @property
    def fees(self) -> float:
        """Paid so far, less rebates."""
        ledger, venue = self.simulator.exchange["ledger"], self.simulator.venue
        return int(ledger["taken"]) * venue.taker_fee + int(ledger["made"]) * venue.maker_fee

    @property
    def cash(self) -> float:
        """From 0, after fees."""
        ticks = int(self.simulator.exchange["ledger"]["cash"]) - self.position * self._origin
        return self.simulator.venue.currency(ticks) - self.fees

    def book(self, levels: int | None = None) -> "pd.DataFrame":
        """The known book from the highest price down, or its best `levels` prices per side.

        Columns: `side` ("bid" or "ask"), `price`, `size`, and `own`, the part of `size` that is the agent's.
        """
        import pandas as pd

        count = None if levels is None else whole_number("levels", levels, 1)
        rows = [*self._levels(ASK)[:count][::-1], *self._levels(BID)[:count]]
        return pd.DataFrame(rows, columns=["side", "price", "size", "own"])

    def fills(self) -> "pd.DataFrame":
        """Own trades: `time`, `order` (its id), `side` (buy or sell), `price`, `size`, `passive`, `fee`."""
        origin = self._origin  # first, so that an environment that was never reset says so
        if self._log is None:
            raise LobgymError("fills are kept only with log=True")
        return self._log.fills(origin)

    def events(self) -> "pd.DataFrame":
        """The event table so far, own orders included."""
        origin = self._origin
        if self._log is None or not self._log.levels:
            raise LobgymError("events are kept only with log=True")
        table = self._log.events(origin)
        if replay := self.simulator.venue.replay:
            table.attrs["opening_time"] = float(
                replay.time_of_day(self.simulator.states["memory"]["start"][0])
            )
        return table

    def _repr_html_(self) -> str | None:
        return as_html(self.ladder())

    def ladder(self) -> Ladder:
        exchange = self.simulator.exchange
        own: dict[float, list[tuple[int, int]]] = {}
        for order in self._resting():
            own.setdefault(order["price"], []).append((order["queue_ahead"], order["remaining"]))
        sides = []
        for side in (BID, ASK):
            edge, outward = self._price(side, int(exchange["edge"][side])), 2 * side - 1
            sides.append(
                [
                    Rung(name, price, size, own.get(price, ()), known=(price - edge) * outward <= 0)
                    for name, price, size, _ in self._levels(side)
                ]
            )
        title = f"{type(self.simulator.venue.model).__name__} market at {self.time:,.3f} s"
        return Ladder(title, self.tick_size, sides[BID], sides[ASK], self.facts())

    def facts(self) -> dict[str, str]:
        """The figures under the ladder."""
        places = max(decimals(self.tick_size), 2)
        facts = {
            "imbalance": f"{self.imbalance:+z.2f}",
            "position": f"{self.position:,}",
            "P&L at mid": f"{self.cash + self.position * self.mid:+z,.{places}f}",
        }
        if self.races_lost:
            facts["races lost"] = f"{self.races_lost:,}"
        return facts

    def _resting(self) -> list[dict[str, Any]]:
        """The open own orders, oldest first: `id`, `side`, `price`, `remaining`, `queue_ahead`."""
        exchange = self.simulator.exchange
        own_ahead: dict[tuple[int, int], int] = {}
        rows = []
        for order_id, side, level, left, ahead, rank in exchange["orders"][: exchange["open_count"]].tolist():
            seen = ahead and self.simulator.venue.replay
            if level > exchange["edge"][side] and not seen:  # the queue there is not drawn yet
                ahead = rank * self.simulator.venue.model.depth_distributions()[-1].mean
            earlier = own_ahead.get((side, level), 0)
            own_ahead[side, level] = earlier + left
            place = {
                "price": self._price(side, level),
                "remaining": left,
                "queue_ahead": int(ahead + 0.5) + earlier,
            }
            rows.append({"id": order_id, "side": TRADER_SIDES[side], **place})
        return rows

    def _levels(self, side: int) -> list[tuple[str, float, int, int]]:
        exchange = self.simulator.exchange
        known = range(int(exchange["best"][side]), int(exchange["edge"][side]) + 1)
        others = {
            level: shares for level in known if (shares := int(exchange["others"][side, level & RING_MASK]))
        }
        own: dict[int, int] = {}
        for order in exchange["orders"][: exchange["open_count"]]:
            if order["side"] == side:
                own[int(order["level"])] = own.get(int(order["level"]), 0) + int(order["left"])
        return [
            (
                ("bid", "ask")[side],
                self._price(side, level),
                others.get(level, 0) + own.get(level, 0),
                own.get(level, 0),
            )
            for level in sorted({*others, *own})
        ]

    @property
    def races_lost(self) -> int:
        return int(self.simulator.exchange["ledger"]["races_lost"])

    @property
    def _origin(self) -> int:
        return int(self.simulator.exchange["origin"])

    def _best(self, side: int) -> int:
        exchange = self.simulator.exchange
        return int(min(exchange["best"][side], exchange["own_best"][side]))

    def _best_size(self, side: int) -> int:
        exchange, level = self.simulator.exchange, self._best(side)
        orders = exchange["orders"][: exchange["open_count"]].tolist()
        own = sum(
            left for _, its_side, its_level, left, *_ in orders if (its_side, its_level) == (side, level)
        )
        return own + int(
            exchange["others"][side, level & RING_MASK] if level == exchange["best"][side] else 0
        )

    def _price(self, side: int, level: int) -> float:
        return self.simulator.venue.currency(self._origin + level * (2 * side - 1))
