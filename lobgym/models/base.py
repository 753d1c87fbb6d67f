"""What every model's parameters have in common."""

import hashlib
import importlib
from collections.abc import Mapping
from functools import cached_property
from types import ModuleType
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from lobgym.files import PathLike
from lobgym.settings import Checked, checked

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Probability = Annotated[float, Field(ge=0, le=1)]
Shares = Annotated[int, Field(ge=0, le=2**31 - 1)]


class SizeLaw(Checked):
    """A law over whole numbers of shares. The weights need not sum to 1."""

    sizes: tuple[Shares, ...]
    weights: tuple[NonNegative, ...]

    @model_validator(mode="after")
    def _is_a_law(self) -> Self:
        if len(self.sizes) != len(self.weights) or not 0 < sum(self.weights) < np.inf:
            raise ValueError("a size law needs one weight for each size, and some weight above 0")
        return self

    @property
    def mean(self) -> float:
        return float(np.average(self.sizes, weights=self.weights))

    @classmethod
    def of(cls, sizes: Any, weights: Any = None, atoms: int = 64) -> "SizeLaw":
        """The law of a sample in at most `atoms` sizes. Close, rare sizes merge first, at their mean."""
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
    """A calibrated market. A subclass adds its parameters, and has a `kernel` module beside it."""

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

    def tables(self) -> np.ndarray:
        """The parameters as the kernel reads them: one record of its `TABLES` type."""
        raise NotImplementedError

    def depth_laws(self) -> list[SizeLaw]:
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
    def symmetric(self) -> bool:
        """Whether swapping bids and asks leaves the model's law unchanged."""
        return True

    @property
    def opening_time(self) -> float:
        """The time of day at which the clock reads 0, in seconds after midnight."""
        return 34_200.0

    def activity(self, seconds: np.ndarray) -> np.ndarray:
        """Expected trading at these clock times, relative to that at time 0."""
        return np.ones(np.shape(seconds))

    @property
    def kernel(self) -> ModuleType:
        return importlib.import_module(f"{type(self).__module__.rpartition('.')[0]}.kernel")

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
        from lobgym.models.files import write_market

        write_market(self, path)

    def __repr__(self) -> str:
        scalars = (f"{name}={value!r}" for name, value in self if isinstance(value, int | float | str))
        return f"{type(self).__name__}({', '.join(text for text in scalars if 'fingerprint' not in text)})"

    __str__ = __repr__
