"""Buttons to trade in a `Market` from a notebook."""

import re
from collections.abc import Callable
from functools import partial
from html import escape
from typing import Any

from lobgym.display.html import as_html
from lobgym.display.ladder import COLOURS, decimals
from lobgym.display.text import as_text
from lobgym.errors import LobgymError, number
from lobgym.market import Market, Order
from lobgym.models import MarketLike

_MAX_SECONDS = 3600  # a click must come back soon
_THOUSANDS = re.compile(r"[1-9]\d{0,2}(,\d{3})+")
_LOOKS = {"layout": {"width": "220px"}, "style": {"description_width": "60px"}}
_ALL = 0  # no order has this id


def panel(market: Market | MarketLike = "qr-msft") -> Any:
    """An ipywidgets panel that trades in `market`: a `Market`, or anything that makes one.

    Buy and Sell take liquidity: at market, or up to the price if there is one. Rest bid and Rest ask place a
    limit order, at the best price if there is none. The panel's `market` is the one that it trades in.
    """
    try:
        import ipywidgets
    except ModuleNotFoundError:
        raise LobgymError("the panel needs ipywidgets: pip install 'lobgym[notebook]'") from None
    return _Panel(ipywidgets, market if isinstance(market, Market) else Market(market, log=True)).box


class _Panel:
    def __init__(self, widgets: Any, market: Market) -> None:
        self._market = market
        self._places = decimals(market.tick_size)

        def entry(name: str, value: str, hint: str = "") -> Any:
            # Text, since a number box would silently change what it cannot read.
            return widgets.Text(value, description=name, placeholder=hint, **_LOOKS)

        def button(name: str, action: Callable[[], str]) -> Any:
            made = widgets.Button(description=name, layout={"width": "108px"})
            made.on_click(lambda _: self._do(action))
            return made

        self._shares = entry("Shares", str(market.lot_size))
        self._price = entry("Price", "", "market, or best")
        self._seconds = entry("Seconds", "1")
        self._chosen = widgets.Dropdown(description="Order", **_LOOKS)
        self._ladder, self._message = widgets.HTML(), widgets.HTML(layout={"min_height": "24px"})
        buy, sell, bid, ask = (
            partial(self._send, side, rest) for rest in (False, True) for side in ("buy", "sell")
        )
        rows = [
            [self._shares, button("Buy", buy), button("Sell", sell)],
            [self._price, button("Rest bid", bid), button("Rest ask", ask)],
            [self._chosen, button("Cancel", self._cancel)],
            [self._seconds, button("Advance", self._advance)],
        ]
        self.box = widgets.VBox([*map(widgets.HBox, rows), self._message, self._ladder])
        self.box.market = market
        self.box._repr_mimebundle_ = partial(self._forms, self.box._repr_mimebundle_)
        self._refresh()

    def _do(self, action: Callable[[], str]) -> None:
        try:
            text, style = action(), ""
        except LobgymError as error:
            text, style = str(error), f"color:{COLOURS['ask']};font-weight:600"
        self._message.value = f'<div role="status" style="line-height:1.4;{style}">{escape(text)}</div>'
        self._refresh()

    def _send(self, side: str, rest: bool) -> str:
        market = self._market
        price = _typed("price", self._price.value) if self._price.value.strip() else None
        if price is None and rest:
            price = market.best_bid if side == "buy" else market.best_ask
        shares = market.simulator.venue.shares("shares", _typed("shares", self._shares.value))
        order = getattr(market, side)(shares, price, ioc=not rest)
        return self._outcome(order)

    def _cancel(self) -> str:
        orders = [order for order in self._market.open_orders() if self._chosen.value in (_ALL, order.id)]
        if not orders:
            raise LobgymError("there is no open order to cancel")
        for order in orders:
            self._market.cancel(order)
        return " ".join(map(self._outcome, orders))

    def _advance(self) -> str:
        market = self._market
        seconds = number("seconds", _typed("seconds", self._seconds.value), 0, _MAX_SECONDS)
        events, filled = market.event_count, {order: order.filled for order in market.open_orders()}
        market.advance(seconds)
        news = [self._outcome(order) for order, before in filled.items() if order.filled > before]
        return " ".join([f"Events in {seconds:g} s: {market.event_count - events:,}.", *news])

    def _outcome(self, order: Order) -> str:
        text = f"Order {order.id}, {order.side} {order.size:,}: "
        if order.status == "lost":
            return text + "lost the race."
        parts = []
        if order.filled:
            parts.append(
                f"{order.filled:,} filled at {round(order.average_price or 0, self._places + 2):.12g}"
            )
        if left := order.size - order.filled:
            rests = order.status == "open"
            parts.append(
                f"{left:,} resting at {order.price:.{self._places}f}" if rests else f"{left:,} cancelled"
            )
        return f"{text}{', '.join(parts)}."

    def _refresh(self) -> None:
        self._ladder.value = as_html(self._market.ladder())
        chosen, orders = self._chosen.value, self._market.open_orders()
        labels = [
            (f"{order.id}: {order.side} at {order.price:.{self._places}f}", order.id) for order in orders
        ]
        self._chosen.options = [("all open orders", _ALL), *labels]
        self._chosen.value = chosen if any(order.id == chosen for order in orders) else _ALL

    def _forms(self, live: Callable[..., dict[str, Any]], **keywords: Any) -> dict[str, Any]:
        """A viewer without widgets shows the ladder."""
        self._refresh()
        return live(**keywords) | {
            "text/html": self._ladder.value,
            "text/plain": as_text(self._market.ladder()),
        }


def _typed(name: str, text: str) -> float:
    """Parse a number. Only shares may have thousands separators, since a comma in a price is ambiguous."""
    text = text.strip()
    try:
        value = float(text.replace(",", "") if name == "shares" and _THOUSANDS.fullmatch(text) else text)
    except ValueError:
        raise LobgymError(f"{name} must be a number such as 200 or 30.85, not {text!r:.40}") from None
    return int(value) if value.is_integer() and abs(value) < 1e15 else value
