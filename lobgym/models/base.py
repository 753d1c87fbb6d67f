"""What every model's parameters have in common."""

import hashlib
from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from lobgym.files import PathLike
from lobgym.models.files import write_market
from lobgym.settings import Checked, checked

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Probability = Annotated[float, Field(ge=0, le=1)]
Shares = Annotated[int, Field(ge=0, le=2**31 - 1)]


class SizeDistribution(Checked):
    """A distribution over whole numbers of shares. The weights need not sum to 1."""

    sizes: tuple[Shares, ...]
    weights: tuple[NonNegative, ...]

    @model_validator(mode="after")
    def _is_a_distribution(self) -> Self:
        if len(self.sizes) != len(self.weights) or not 0 < sum(self.weights) < np.inf:
            raise ValueError("a size distribution needs one weight for each size, and some weight above 0")
        return self

    @property
    def mean(self) -> float:
        return float(np.average(self.sizes, weights=self.weights))

    @classmethod
    def of(cls, sizes: Any, weights: Any = None, atoms: int = 64) -> "SizeDistribution":
        """A sample's distribution on at most `atoms` sizes. Close, rare sizes merge at their mean."""
        values, places = np.unique(np.asarray(sizes), return_inverse=True)
        mass = np.bincount(places, weights).astype(float)
        values, mass = values[mass > 0].astype(float), mass[mass > 0] / mass.sum()
        while len(values) > atoms:
            cost = np.diff(np.sqrt(values)) ** 2 * mass[1:] * mass[:-1] / (mass[1:] + mass[:-1])
            cost[values[:-1] == 0] = np.inf  # an empty level is not a small one
            lowest = np.flatnonzero(
                (cost < np.append(np.inf, cost[:-1])) & (cost <= np.append(cost[1:], np.inf))
            )
            merged = lowest[np.argsort(cost[lowest])][: max((len(values) - atoms) // 8, 1)]
            starts = np.delete(np.arange(len(values)), merged + 1)
            total, mass = np.add.reduceat(values * mass, starts), np.add.reduceat(mass, starts)
            values = total / mass
        return cls(sizes=np.rint(values).astype(int).tolist(), weights=tuple(float(f"{w:.5g}") for w in mass))


class Model(Checked):
    """A calibrated market. A subclass adds its parameters, with `kernel` and `tables` modules beside it."""

    kind: ClassVar[str]

    tick_size: Annotated[float, Field(ge=1e-9, le=1e6)]
    price: Positive
    """Where the bid starts, in currency."""
    lot_size: Annotated[int, Field(ge=1, le=10**7)]
    provenance: dict[str, Any] = Field(default_factory=dict)
    """Where the parameters come from: `description`, `data`, `window`, `method`, `statistics`."""

    @model_validator(mode="after")
    def _price_is_on_a_usable_grid(self) -> Self:
        if not 1 <= self.price / self.tick_size <= 1e9:
            raise ValueError(f"price {self.price:g} must be 1 to 1e9 ticks of {self.tick_size:g}")
        return self

    def depth_distributions(self) -> list[SizeDistribution]:
        """The stationary queue at the best price and at up to three ticks behind. The last serves beyond."""
        raise NotImplementedError

    @property
    def kept_levels(self) -> int:
        """How many ticks of each side the engine keeps, from the best price. 0 leaves that to the kernel."""
        return 0

    @property
    def memory_events(self) -> int:
        """About how many events the market needs to forget its state."""
        return 1000

    @property
    def microprice_events(self) -> int:
        """The horizon of the microprice's fit. A short one is less noisy, but needs fuller terms."""
        return 64

    @property
    def corrects_microprice(self) -> bool:
        """Whether the microprice is also fitted to metaorders, which takes a few seconds more."""
        return False

    @property
    def symmetric(self) -> bool:
        """Whether swapping bids and asks leaves the model's distribution unchanged."""
        return True

    @property
    def opening_time(self) -> float:
        """The time of day at which the clock reads 0, in seconds after midnight."""
        return 34_200.0

    def without_feedback(self) -> Self:
        """This model without the slow mechanism, if any, by which it takes impact back."""
        return self

    def times_of_day(self) -> list[Self]:
        """A steady model for each part of this one's day."""
        return [self]

    def activity(self, seconds: np.ndarray) -> np.ndarray:
        """Expected trading at these clock times, relative to that at time 0."""
        return np.ones(np.shape(seconds))

    @cached_property
    def fingerprint(self) -> str:
        """The same for models with the same parameters."""
        return hashlib.sha256((self.kind + self.model_dump_json(exclude={"provenance"})).encode()).hexdigest()

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """pydantic's own would keep the fingerprint, and the copy would be simulated as the original."""
        return super().model_copy(deep=deep).replace(**update or {})

    def replace(self, /, **changes: Any) -> Self:
        """A copy with some parameters changed, checked like the original."""
        kept = {name: getattr(self, name) for name in type(self).model_fields}
        return checked(type(self), kept | changes, f"{self.kind} parameter")

    def save(self, path: PathLike) -> None:
        """Write a market file, which `Market`, the environments and the commands all take."""
        parameters = self.model_dump(mode="json", exclude={"provenance"})
        write_market(path, self.kind, self.provenance, parameters)

    def __repr__(self) -> str:
        scalars = (f"{name}={value!r}" for name, value in self if isinstance(value, int | float | str))
        return f"{type(self).__name__}({', '.join(text for text in scalars if 'fingerprint' not in text)})"

    __str__ = __repr__
