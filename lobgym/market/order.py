"""An own order, as `Market` hands it back."""

from dataclasses import dataclass, field
from typing import Literal

from lobgym.market.view import MarketView


@dataclass(eq=False)
class Order:
    """An own order. Its market keeps it up to date."""

    id: int
    time: float
    """When it was sent."""
    side: str
    """"buy" or "sell"."""
    size: int
    price: float | None
    """None for a market order."""
    _market: MarketView = field(repr=False)
    filled: int = 0
    status: Literal["pending", "open", "filled", "cancelled", "lost", "rejected"] = "pending"
    """"cancelled" may follow some fills, as with an immediate-or-cancel order. "lost" is a lost race,
    and "rejected" a post-only order that would have crossed. "pending" waits inside `Market.together`."""
    _value: int = field(default=0, repr=False)  # ticks x shares

    @property
    def average_price(self) -> float | None:
        """Before fees. None until something fills."""
        return self._market.simulator.venue.currency(self._value / self.filled) if self.filled else None

    @property
    def queue_ahead(self) -> int:
        """Shares that trade before it at its price; an estimate beyond the known depth. 0 once done."""
        return next((row["queue_ahead"] for row in self._market._resting() if row["id"] == self.id), 0)
