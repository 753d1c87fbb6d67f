"""The NMZI model's parameters."""

import math
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from lobgym.models.base import Model, SizeDistribution

MAX_ORDERS = 1024
PAPER_BETA = 0.001 / 21
Rate = Annotated[float, Field(ge=1e-6, le=1e3)]


class NMZI(Model):
    """`lot_size` is the paper's q0, the size of every order. Only the ratios of the rates matter."""

    kind: ClassVar[str] = "nmzi"

    limit_rate: Rate
    """λ: limit orders, for each tick of the grid."""
    market_rate: Annotated[float, Field(ge=0, le=1e7)]
    """μ: market orders, for each side."""
    cancel_rate: Rate
    """δ: cancellations, for each resting order."""
    grid: Annotated[int, Field(ge=4, le=1000)] = 300
    """K: the ticks around the mid on which orders rest."""
    alpha: Annotated[float, Field(ge=0, le=1e3)] = 0.0
    """How strongly the price trend, in ticks, tilts limit orders against it. 0 is the plain ZI model."""
    beta: Annotated[float, Field(ge=0, le=1e3)] = PAPER_BETA
    """How fast the trend is forgotten, an event."""
    mean_gap: Annotated[float, Field(ge=1e-6, le=1e4)]
    """Seconds between events."""
    thin_ticks: Annotated[float, Field(ge=0, le=1000)] = 0.0
    """Limit orders inside the spread thin out this close to the opposite quote. The paper has 0."""
    thin_power: Annotated[float, Field(ge=0, le=100)] = 1.0
    """At a distance d below `thin_ticks`, their rate is λ (d / `thin_ticks`) to this power."""
    run_probability: Annotated[float, Field(ge=0, le=0.99)] = 0.0
    """The probability that a market order is followed by another on its side. The paper has 0."""
    run_rate: Annotated[float, Field(ge=1e-6, le=1e7)] = 1.0
    """Those following orders, for each run that is pending."""
    spread_aversion: Annotated[float, Field(ge=0, le=10)] = 0.0
    """Each tick of spread past the first lowers both rates of market orders by e to this. The paper has 0."""

    @property
    def orders_per_tick(self) -> float:
        return self.limit_rate / self.cancel_rate

    @model_validator(mode="after")
    def _book_is_neither_bare_nor_too_full(self) -> Self:
        if not 1 <= self.orders_per_tick * self.grid <= 0.75 * MAX_ORDERS:
            raise ValueError(
                f"limit_rate x grid / cancel_rate gives {self.orders_per_tick * self.grid:.3g} orders, "
                f"and it must be 1 to {0.75 * MAX_ORDERS:.0f}: change the grid"
            )
        return self

    def without_feedback(self) -> Self:
        """β then has no effect. It is reset, so that models that differ only in it share one microprice."""
        return self.replace(alpha=0.0, beta=PAPER_BETA)

    def depth_distributions(self) -> list[SizeDistribution]:
        """Far from the price, a level holds a Poisson number of orders."""
        mean = self.orders_per_tick
        counts = range(int(mean + 8 * mean**0.5) + 4)
        probabilities = [math.exp(count * math.log(mean) - mean - math.lgamma(count + 1)) for count in counts]
        return [SizeDistribution.of(np.array(counts) * self.lot_size, probabilities, atoms=len(counts))]

    @property
    def memory_events(self) -> int:
        return 2500
