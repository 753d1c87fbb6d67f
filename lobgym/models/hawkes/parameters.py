"""The compound Hawkes model's parameters.

Event i arrives at the rate f_i(t) · max(0, baseline_i + Σ kernel_ji(time since each past event j)), where
f_i is the time of day. Orders inside the spread are further multiplied by (spread - 1)^spread_exponent.
"""

from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from lobgym.errors import unknown
from lobgym.models.base import Model, Probability, SizeDistribution
from lobgym.settings import Checked

TYPES = ("limit_top", "limit_deep", "cancel_top", "cancel_deep", "market", "limit_inside")
LIMIT_TOP, LIMIT_DEEP, CANCEL_TOP, CANCEL_DEEP, MARKET, LIMIT_INSIDE = range(len(TYPES))
EVENTS = tuple(f"{name}_{side}" for name in TYPES for side in ("bid", "ask"))
"""An event's place is 2 × type + side. The side is the one that it touches: `market_ask` is a buy."""
MIRRORED = np.arange(len(EVENTS)) ^ 1
SIZED_TYPES = ("limit_top", "limit_deep", "market", "limit_inside")
CUTOFF_SECONDS = 10.0
PERIOD_SECONDS = 1800.0
MAX_PERIODS = 48
MAX_SPIKES = 15
MAX_TRADE_EXPONENT = 8
MAX_ORDERS_PER_QUEUE = 100
_OWN_CASCADE, _LARGEST_CASCADE = 32, 10_000  # events
_LARGEST_SWEEP = 1000  # queues

Rate = Annotated[float, Field(ge=0, le=1e5)]
Size = Annotated[int, Field(ge=1, le=10**8)]
Profile = Annotated[tuple[Annotated[float, Field(ge=1e-3, le=1e3)], ...], Field(max_length=MAX_PERIODS)]


class Kernel(Checked):
    """alpha·(1 + gamma·t)^-beta, or alpha·exp(-beta·t) where there is no gamma. A negative alpha inhibits."""

    source: str
    target: str
    alpha: Annotated[float, Field(ge=-1e8, le=1e8)]
    beta: Annotated[float, Field(ge=0.1, le=1e7)]
    gamma: Annotated[float, Field(ge=0.1, le=1e7)] | None = None

    @field_validator("source", "target")
    @classmethod
    def _is_an_event(cls, name: str) -> str:
        if name not in EVENTS:
            raise unknown("event", name, EVENTS)
        return name

    @model_validator(mode="after")
    def _outlasts_the_clock(self) -> Self:
        if self.beta * (self.gamma or 1) > 1e8:
            raise ValueError("a kernel's beta × gamma must be at most 1e8 per second")
        return self

    def integral(self, seconds: Any = CUTOFF_SECONDS) -> Any:
        """The events that one source event has caused by then. At the cut-off, the kernel's norm."""
        return self.alpha * shape_integral(self.beta, self.gamma, seconds)


def shape_integral(beta: float, gamma: float | None, seconds: Any) -> Any:
    """The running integral of a kernel whose alpha is 1."""
    seconds = np.minimum(seconds, CUTOFF_SECONDS)
    if gamma is None:
        return -np.expm1(-beta * seconds) / beta
    span = np.log1p(gamma * seconds)
    return span / gamma if beta == 1 else np.expm1((1 - beta) * span) / (gamma * (1 - beta))


class SpikedGeometric(Checked):
    """p(1-p)^k on k = 1, 2, …, plus the `spikes` at round sizes, then normalised."""

    p: Annotated[float, Field(ge=1e-7, lt=1)]
    spikes: dict[Size, Annotated[float, Field(ge=0, le=1e12)]] = Field({}, max_length=MAX_SPIKES)

    @property
    def mean(self) -> float:
        weighted = sum(size * weight for size, weight in self.spikes.items())
        return ((1 - self.p) / self.p + weighted) / (1 - self.p + sum(self.spikes.values()))

    def atoms(self, slices: int = 2000) -> tuple[np.ndarray, np.ndarray]:
        """Sizes and weights, with the geometric part cut into equally likely slices."""
        smooth = np.ceil(np.log((np.arange(slices) + 0.5) / slices) / np.log1p(-self.p))
        weights = np.full(slices, (1 - self.p) / slices)
        return np.append(smooth, list(self.spikes)), np.append(weights, list(self.spikes.values()))

    @property
    def median(self) -> int:
        sizes, weights = self.atoms()
        return int(np.quantile(sizes, 0.5, weights=weights, method="inverted_cdf"))


class Hawkes(Model):
    """`lot_size` is the median size of a limit order at the best price."""

    kind: ClassVar[str] = "hawkes"

    arrivals: Literal["hawkes", "poisson"] = "hawkes"
    """With "poisson", events come at `poisson_rates` and excite nothing."""
    sizes: Literal["random", "constant"] = "random"
    """With "constant", each order has the median size of its type."""
    spread_exponent: Annotated[float, Field(ge=0, le=4)]
    orders_per_queue: Annotated[int, Field(ge=1, le=MAX_ORDERS_PER_QUEUE)] = 5
    """Into about how many orders a newly revealed queue is split."""
    trade_spread_exponent: Annotated[float, Field(ge=0, le=MAX_TRADE_EXPONENT)] = 0.0
    """The intensity of market orders is divided by the spread to this power."""
    queue_reversion: Probability = 0.0
    """An order or cancellation that would take a best queue of q shares further from its mean m does the
    opposite, with this probability times |q - m| / (q + m)."""
    clearing_size: Annotated[float, Field(ge=0, le=1e9)] = 0.0
    """A market order takes exactly the best queue, of q shares, with probability
    exp(-(q / clearing_size)²)."""
    short_queue_probability: Probability = 0.0
    """That a market order which no event set off goes to the shorter best queue, whatever its drawn side."""
    refill_probability: Probability = 0.0
    """That a trade which empties a queue is followed at once by an order inside the spread on its taker's
    side."""
    time_of_day: Profile = ()
    """The factor f for each half hour from `day_start`. The first and last also serve outside that span."""
    time_of_day_by_type: dict[str, Profile] = Field({})
    """Further factors for some types of event, by half hour in the same way."""
    day_start: Annotated[float, Field(ge=0, le=86_400)] = 34_200.0
    start_time: Annotated[float, Field(ge=0, le=86_400)] = 34_200.0
    """The time of day at which an episode starts. Both are in seconds after midnight."""

    baselines: dict[str, Rate]
    poisson_rates: dict[str, Rate]
    """Events per second by event. For orders inside the spread, while it is two ticks wide."""
    kernels: tuple[Kernel, ...] = Field(max_length=8 * len(EVENTS) ** 2)
    order_sizes: dict[str, SpikedGeometric]
    queue_sizes: dict[str, SpikedGeometric | SizeDistribution]
    """The stationary queue at the best price ("top") and behind it ("deep")."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        keys = {"baselines": EVENTS, "poisson_rates": EVENTS, "order_sizes": SIZED_TYPES}
        for name, needed in (keys | {"queue_sizes": ("top", "deep")}).items():
            for key in getattr(self, name):
                if key not in needed:
                    raise unknown(f"key of {name}", key, needed)
            if missing := [key for key in needed if key not in getattr(self, name)]:
                raise ValueError(f"{name} lacks {', '.join(missing)}")
        for name in self.time_of_day_by_type:
            if name not in TYPES:
                raise unknown("key of time_of_day_by_type", name, TYPES)
        if self.base_rates()[: 2 * LIMIT_INSIDE].sum() < 1e-6:
            name = "baselines" if self.arrivals == "hawkes" else "poisson_rates"
            raise ValueError(f"{name} are all 0 at a spread of one tick, so nothing could ever happen")
        if any(
            isinstance(distribution, SizeDistribution) and min(distribution.sizes) < 1
            for distribution in self.queue_sizes.values()
        ):
            raise ValueError("each of queue_sizes must be at least one share")
        trades = self.order_sizes["market"]
        if max([1 / trades.p, *trades.spikes]) > _LARGEST_SWEEP * self.queue_sizes["deep"].mean:
            raise ValueError(f"a market order in order_sizes would sweep over {_LARGEST_SWEEP:,} deep queues")
        return self

    @model_validator(mode="after")
    def _is_stable(self) -> Self:
        offspring = self.offspring(self.period_factors())
        radius = spectral_radius(offspring)
        if radius >= 1:
            peak = " at the busiest time of day" if self.time_of_day or self.time_of_day_by_type else ""
            raise ValueError(
                f"the Hawkes process is explosive: its exciting kernels have a spectral radius of "
                f"{radius:.3g}{peak}, which must be below 1. Scale the kernels' alpha down."
            )
        cascades = _cascades(offspring).max(axis=0)
        if cascades.max() > _LARGEST_CASCADE:
            raise ValueError(
                f"the Hawkes process is all but explosive: one {EVENTS[cascades.argmax()]} sets off "
                f"{cascades.max():.3g} events, and the limit is {_LARGEST_CASCADE:,}"
            )
        return self

    def active_kernels(self) -> tuple[Kernel, ...]:
        return self.kernels if self.arrivals == "hawkes" else ()

    def base_rates(self) -> np.ndarray:
        rates = self.baselines if self.arrivals == "hawkes" else self.poisson_rates
        return np.array([rates[name] for name in EVENTS])

    def norms(self, exciting_only: bool = False) -> np.ndarray:
        """[target, source]: the kernels' integrals."""
        norms = np.zeros((len(EVENTS), len(EVENTS)))
        for kernel in self.active_kernels():
            if kernel.alpha > 0 or not exciting_only:
                norms[EVENTS.index(kernel.target), EVENTS.index(kernel.source)] += kernel.integral()
        return norms

    def period_factors(self) -> np.ndarray:
        """[half hour, event]: the time of day."""
        profiles = self.profiles()
        return np.repeat(profiles[:, :1] * profiles[:, 1:], 2, axis=1)

    def profiles(self) -> np.ndarray:
        """By half hour: the common factor, then each type's own."""
        given = [self.time_of_day, *(self.time_of_day_by_type.get(name, ()) for name in TYPES)]
        profiles = [profile or (1.0,) for profile in given]
        periods = max(map(len, profiles))
        return np.array([profile + profile[-1:] * (periods - len(profile)) for profile in profiles]).T

    def offspring(self, factors: Any = 1.0, refill_probability: float | None = None) -> np.ndarray:
        """[..., target, source]: the most events that one sets off directly, at these factors by target."""
        offspring = np.expand_dims(factors, -1) * self.norms(exciting_only=True)
        refills = self.refill_probability if refill_probability is None else refill_probability
        offspring[..., 2 * LIMIT_INSIDE :, 2 * MARKET : 2 * LIMIT_INSIDE] += refills * (1 - np.eye(2))
        return offspring

    @property
    def radius(self) -> float:
        """The spectral radius of the exciting kernels. Inhibition is floored, so it cannot be counted on."""
        return spectral_radius(self.offspring())

    @property
    def excited_share(self) -> float:
        """The share of events that others set off, with `poisson_rates` taken for the mean rates."""
        means = np.array([self.poisson_rates[name] for name in EVENTS])
        return excited_share(self.base_rates()[::2], means[::2], self.radius)

    @property
    def own_weight_limit(self) -> float:
        """Own trades excite as at most this many of mean size at once, and as many again each second.

        With no limit, a sweep would call up enough followers to carry the price on, and could sell to them.
        """
        cascade = _cascades(self.offspring())[2 * MARKET : 2 * MARKET + 2].max()
        return _OWN_CASCADE / float(np.clip(cascade, 1, _OWN_CASCADE))

    @property
    def mean_trade(self) -> float:
        """The mean size of a market order, if it meets the stationary best queue."""
        trades = self.order_sizes["market"]
        drawn = trades.median if self.sizes == "constant" else trades.mean
        if not self.clearing_size:
            return drawn
        queues = self.depth_distributions()[0]
        sizes = np.array(queues.sizes)
        clears = np.exp(-((sizes / max(self.clearing_size, 1e-3)) ** 2))
        return float(np.average(clears * sizes + (1 - clears) * drawn, weights=queues.weights))

    def depth_distributions(self) -> list[SizeDistribution]:
        distributions = [self.queue_sizes[name] for name in ("top", "deep")]
        return [
            distribution
            if isinstance(distribution, SizeDistribution)
            else SizeDistribution.of(*distribution.atoms())
            for distribution in distributions
        ]

    @property
    def microprice_events(self) -> int:
        return 16

    @property
    def corrects_microprice(self) -> bool:
        return True

    @property
    def symmetric(self) -> bool:
        def listed(flip: int) -> list[tuple[float, ...]]:
            return sorted(
                (EVENTS.index(k.source) ^ flip, EVENTS.index(k.target) ^ flip, k.alpha, k.beta, k.gamma or 0)
                for k in self.active_kernels()
            )

        rates = self.base_rates()
        return bool((rates == rates[MIRRORED]).all()) and listed(0) == listed(1)

    @property
    def opening_time(self) -> float:
        return self.start_time

    def times_of_day(self) -> list[Self]:
        return [
            self.replace(
                time_of_day=[common],
                time_of_day_by_type={name: [one] for name, one in zip(TYPES, own, strict=True)},
            )
            for common, *own in self.profiles().tolist()
        ]

    def activity(self, seconds: np.ndarray) -> np.ndarray:
        factors = self.profiles()[:, 0]
        levels = self.period_factors()[:, 2 * MARKET] / np.maximum(1 - factors * self.excited_share, 1e-3)

        def level_at(clock: Any) -> Any:
            period = (self.start_time - self.day_start + np.maximum(clock, 0)) // PERIOD_SECONDS
            return levels[np.clip(period, 0, len(levels) - 1).astype(int)]

        return level_at(seconds) / level_at(0.0)


def excited_share(baselines: np.ndarray, rates: np.ndarray, radius: float) -> float:
    """Both are by type. It is this, not the radius, that says how the total rate answers the time of day."""
    spontaneous = baselines[:LIMIT_INSIDE].sum() / max(rates[:LIMIT_INSIDE].sum(), 1e-9)
    return float(np.clip(1 - spontaneous, 0, radius))


def _cascades(offspring: np.ndarray) -> np.ndarray:
    """[..., event]: how many events one sets off, directly or not."""
    return np.linalg.inv(np.eye(len(EVENTS)) - offspring).sum(axis=-2) - 1


def spectral_radius(norms: np.ndarray) -> float:
    """Of a stack of matrices, the largest."""
    return float(np.abs(np.linalg.eigvals(norms)).max())
