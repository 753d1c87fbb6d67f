"""The 2015 model's parameters. Both sides of the book share them."""

from typing import Annotated, ClassVar, Literal, Self, get_args

import numpy as np
from pydantic import Field, model_validator

from lobgym.models.base import Model, NonNegative, Probability, SizeDistribution
from lobgym.settings import Checked

QUEUES = 3
CONDITIONS = 4
MAX_QUEUE = 1023
LONGEST_OUTLOOK = 127
_LEAST_RATE = 1e-9

Variant = Literal["I", "IIa", "IIb", "poisson"]
VARIANTS = get_args(Variant)
Rate = Annotated[float, Field(ge=0, le=1e6)]
EventSize = Annotated[int, Field(ge=1, le=2_000_000)]


class Intensities(Checked):
    """Orders per second at a queue of 0, 1, 2, ... event sizes. The longest queue takes no more orders."""

    add: tuple[Rate, ...] = Field(min_length=2, max_length=MAX_QUEUE + 1)
    cancel: tuple[Rate, ...]
    trade: tuple[Rate, ...]
    events: tuple[NonNegative, ...] = ()
    """How many events each estimate rests on. Only `intervals` reads them."""

    @model_validator(mode="after")
    def _keeps_moving(self) -> Self:
        if {len(self.cancel), len(self.trade), len(self.events or self.add)} != {len(self.add)}:
            raise ValueError("add, cancel, trade and events must be equally long")
        rates = self.rates()
        if rates[0, 0] < _LEAST_RATE or rates[1:, 1:].sum(axis=1).min() < _LEAST_RATE:
            raise ValueError("an empty queue needs adds, and every other one cancellations or trades")
        return self

    def rates(self) -> np.ndarray:
        """[queue size, (add, cancel, trade)]."""
        rates = np.array([self.add, self.cancel, self.trade]).T
        rates[-1, 0] = rates[0, 1:] = 0
        return rates

    def intervals(self) -> tuple[np.ndarray, np.ndarray]:
        """The ends of the 95% Poisson interval around each of `rates`. NaN without `events`."""
        from scipy.special import gammaincinv

        rates = np.array([self.add, self.cancel, self.trade]).T
        events = np.array(self.events or [0] * len(rates), float)
        seconds = (np.where(events > 0, events, np.nan) / np.maximum(rates.sum(axis=1), _LEAST_RATE))[:, None]
        counts = rates * seconds
        low = np.where(counts == 0, 0, gammaincinv(counts, 0.025))
        return low / seconds, gammaincinv(counts + 1, 0.975) / seconds

    def invariant_law(self) -> np.ndarray:
        """The closed form of section 2.3.3, for a queue that depends on no other."""
        rates = self.rates()
        with np.errstate(divide="ignore"):
            logarithms = np.cumsum(np.log(np.append(1, rates[:-1, 0] / rates[1:, 1:].sum(axis=1))))
        distribution = np.exp(logarithms - logarithms.max())
        return distribution / distribution.sum()


class PoissonRates(Checked):
    """The paper's baseline at one queue: constant adds and trades, and a rate for each resting event size."""

    add: Annotated[Rate, Field(ge=_LEAST_RATE)]
    cancel_each: Annotated[float, Field(ge=_LEAST_RATE, le=1e6 / MAX_QUEUE)]
    trade: Rate

    def up_to(self, longest: int) -> Intensities:
        sizes = range(longest + 1)
        cancel = tuple(self.cancel_each * size for size in sizes)
        return Intensities(add=(self.add,) * len(sizes), cancel=cancel, trade=(self.trade,) * len(sizes))


class QR2015(Model):
    """Three queues per side around a reference price. `theta=0` fixes that price, as in Models I and II."""

    kind: ClassVar[str] = "qr2015"

    variant: Variant = "I"
    """Which of the tables below drive the queues."""
    theta: Probability = 0.0
    """The probability that the reference price follows a move of the mid."""
    theta_reinit: Probability = 0.0
    """The probability that the book is then drawn afresh."""
    event_sizes: tuple[EventSize, ...] = Field(min_length=QUEUES, max_length=QUEUES)
    """AES: the shares of an order at each queue, and the unit of its size."""
    small_queue: Annotated[int, Field(ge=0, le=MAX_QUEUE)] = 0
    large_queue: Annotated[int, Field(ge=0, le=MAX_QUEUE)] = 0
    """m and l of Model IIb: the opposite first queue is small up to the one, and large above the other."""

    independent: tuple[Intensities, ...] = Field(min_length=QUEUES, max_length=QUEUES)
    """Model I, for each queue. The other variants take from here whatever they do not replace."""
    second_queue: tuple[Intensities, Intensities] | None = None
    """Models IIa and IIb: when the first queue is empty, and when it is not."""
    first_queue: tuple[Intensities, Intensities, Intensities, Intensities] | None = None
    """Model IIb: when the opposite first queue is empty, small, usual and large."""
    poisson: tuple[PoissonRates, PoissonRates, PoissonRates] | None = None

    @model_validator(mode="after")
    def _tables_fit_together(self) -> Self:
        needs = {"IIa": ["second_queue"], "IIb": ["second_queue", "first_queue"], "poisson": ["poisson"]}
        for name in needs.get(self.variant, ()):
            if getattr(self, name) is None:
                raise ValueError(f"variant {self.variant} needs the parameter {name}")
        for name, plain in zip(("first_queue", "second_queue"), self.independent, strict=False):
            if any(len(table.add) != len(plain.add) for table in getattr(self, name) or ()):
                raise ValueError(f"the tables of {name} must be as long as that queue's in independent")
        if self.small_queue > self.large_queue:
            raise ValueError("small_queue cannot be above large_queue")
        return self

    def intensities(self, queue: int) -> tuple[Intensities, ...]:
        """The variant's tables for a queue, counted from 0: one, or one for each condition."""
        if self.variant == "poisson" and self.poisson:
            return (self.poisson[queue].up_to(len(self.independent[queue].add) - 1),)
        if queue == 0 and self.variant == "IIb" and self.first_queue:
            return self.first_queue
        if queue == 1 and self.variant != "I" and self.second_queue:
            return self.second_queue
        return (self.independent[queue],)

    def invariant_law(self, queue: int) -> np.ndarray:
        """Of a queue's size under Model I, or under the Poisson baseline. New queues are drawn from it."""
        return (
            self.intensities(queue)[0] if self.variant == "poisson" else self.independent[queue]
        ).invariant_law()

    def depth_distributions(self) -> list[SizeDistribution]:
        """Only third queues and deeper ones are revealed. A size is rounded up, so its last unit is half."""
        distribution = self.invariant_law(QUEUES - 1)
        shares = np.ceil(np.maximum(np.arange(len(distribution)) - 0.5, 0) * self.event_sizes[-1])
        return [SizeDistribution.of(shares, distribution, atoms=128)]

    @property
    def memory_events(self) -> int:
        """A queue is a random walk, which needs the square of its range to cross it."""
        distribution = self.invariant_law(0)
        sizes = np.arange(len(distribution))
        return int(np.clip(10 * (distribution @ sizes**2 - (distribution @ sizes) ** 2), 500, 20_000))
