"""A model together with the options that it trades under."""

from collections.abc import Mapping
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np

from lobgym.engine.compile.jit import Function, entry
from lobgym.errors import LobgymError, number, whole_number
from lobgym.market.options import MarketOptions, build_rules, replay_options
from lobgym.market.replay_start import ReplayStart
from lobgym.market.stationary import Scales, Stationary, stationary_of
from lobgym.models import MarketLike, load_market
from lobgym.models.registry import kernel_of, tables_of
from lobgym.models.replay.parameters import Replay
from lobgym.runs.fingerprint import digest
from lobgym.settings import checked

MAX_SECONDS = 1e7
_MAX_ORDER_LOTS = 100_000
_MAX_TICKS_SWEPT = 1_000_000
_MAX_PRICE_TICKS = 10**10
_NANO = 10**9


class Venue:
    """Immutable, so that copies of a market share it. It pickles as its parameters alone.

    `window` is how many seconds of a replay each episode needs, or 0 to play it from its beginning. Without
    it, a replay is refused.
    """

    def __init__(self, market: MarketLike, options: Mapping[str, Any], window: float | None = None) -> None:
        settings = checked(MarketOptions, options, "option")
        self.replay = market if isinstance(market, Replay) and window is not None else None
        self._window = window if self.replay else None
        if self.replay:
            settings = replay_options(settings)
        self.model = self.replay or load_market(market, settings.params)
        self.rules = build_rules(self.model, settings)
        self.taker_fee, self.maker_fee = settings.taker_fee, settings.maker_fee
        self.tick_size, self.lot_size = self.model.tick_size, self.model.lot_size
        sweepable = _MAX_TICKS_SWEPT * self.model.depth_distributions()[-1].mean
        self.max_order = int(min(_MAX_ORDER_LOTS * self.lot_size, sweepable, 2e9))

    @cached_property
    def stationary(self) -> Stationary | ReplayStart:
        return ReplayStart(self.replay, self._window or 0) if self.replay else stationary_of(self.model)

    @property
    def tables(self) -> np.ndarray:
        return self.stationary.tables if self.rules["paper_flow"] else self.stationary.tables_with_impact

    @property
    def scales(self) -> Scales:
        return self.stationary.scales

    @property
    def signal_deviation(self) -> float:
        """0 without a signal."""
        return float(self.rules["signal_deviation"])

    def compiled(self, function: Function, *task: ModuleType) -> Function:
        return entry(function, kernel_of(self.model), *task)

    def currency(self, ticks: Any) -> Any:
        """Ticks in currency: the nearest float to the decimal price, which `ticks * 0.01` is not."""
        nanos = round(self.tick_size * _NANO)
        exact = abs(nanos - self.tick_size * _NANO) < 1e-3
        return ticks * float(nanos) / _NANO if exact else ticks * self.tick_size

    def ticks(self, price: object) -> int:
        """A price in currency, which must lie on the grid."""
        value = number("price", price, high=_MAX_PRICE_TICKS * self.tick_size)
        if value <= 0:
            raise LobgymError(f"price must be above 0, not {price}")
        ticks, slack = value / self.tick_size, 1e-4 + value / self.tick_size * 1e-15
        if isinstance(price, np.float32 | np.float16):
            if (step := float(np.spacing(price)) / self.tick_size) > 1:
                raise LobgymError(
                    f"a {price.dtype} near {price} cannot tell ticks of {self.tick_size:g} apart: use a float"
                )
            slack = max(slack, step, min(4 * step, 0.1))  # sums of such numbers are a few steps off
        if round(ticks) == 0 or (abs(ticks - round(ticks)) > slack and not self._was_float32(value)):
            raise LobgymError(f"price {price} is off the grid: the tick size is {self.tick_size:g}")
        return round(ticks)

    def _was_float32(self, price: float) -> bool:
        """Whether `price` is a grid price that has been through a float32, as a tensor's `item()` has."""
        nearest = np.float32(self.currency(round(price / self.tick_size)))
        return float(nearest) == price and np.spacing(nearest) < self.tick_size / 2

    def shares(self, name: str, size: object) -> int:
        """The size of an order."""
        return whole_number(name, size, 1, self.max_order)

    @property
    def fingerprint(self) -> str:
        """With the model's code and tables, which a model from outside the package can change."""
        code = None if self.replay else [kernel_of(self.model), tables_of(self.model)]
        return digest([self.__getstate__(), code])

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "stationary"}

    def __deepcopy__(self, memo: dict[int, Any]) -> "Venue":
        return self


def key_of(seed: object) -> int:
    """The engine's key for a seed: the one that an environment reset with that seed draws first."""
    return int(np.random.PCG64(checked_seed(seed)).random_raw())


def checked_seed(seed: object) -> int | None:
    return None if seed is None else whole_number("seed", seed, 0)
