"""A task as Python sees it: its options, its spaces, and a plan for each of its markets."""

import math
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from lobgym.engine.loop import ENDLESS, NO_THRESHOLD
from lobgym.envs import holding, working
from lobgym.envs.config import gather_options
from lobgym.envs.features import MARKET_FEATURES
from lobgym.envs.options import ExecutionOptions, TaskOptions, TradingOptions
from lobgym.envs.records import EVENTS, IMBALANCE, PLAN, TIMER, UPDATE
from lobgym.envs.registry import full_id, task_name
from lobgym.errors import LobgymError, number, unknown, whole_number
from lobgym.market.options import MAX_LATENCY, MarketOptions
from lobgym.market.venue import Venue
from lobgym.settings import checked

_WAKES = {"timer": TIMER, "update": UPDATE, "imbalance": IMBALANCE}
_SHARED_INFO = (
    *("filled", "forced", "races_lost", "aggressive_orders"),
    *("spread_cost_ticks", "drift_cost_ticks", "fee_cost_ticks", "risk_penalty"),
)
_DEFAULT_PARTICIPATION = 0.5
_DEFAULT_INVENTORY_LOTS, _DEFAULT_ORDER_LOTS = 10, 2
_MAX_DEEP = 64


class Task:
    """Immutable. `plans[lane]` holds the constants that scale observations on the market `venues[lane]`."""

    schema: ClassVar[type[TaskOptions]]
    own_features: ClassVar[tuple[str, ...]]
    info_names: ClassVar[tuple[str, ...]]
    menu: ClassVar[np.ndarray]
    """The continuous action that each discrete one stands for."""

    def __init__(self, env_id: str, keywords: Mapping[str, Any]) -> None:
        self.env_id = env_id
        self.given = gather_options(env_id, keywords)
        self.options: Any = checked(self.schema, self.given, "option")
        markets = self.options.market
        markets = markets if isinstance(markets, list | tuple) else [markets]
        if not markets:
            raise LobgymError("market is an empty list")
        rules = {name: getattr(self.options, name) for name in MarketOptions.model_fields}
        self.venues = [Venue(market, rules) for market in markets]
        self.plans = np.zeros(len(markets), PLAN)
        for lane, venue in enumerate(self.venues):
            for name, value in {**self._clock(venue), **self._sizes(venue), **self._scales(venue)}.items():
                self.plans[name][lane] = value
        self.plans["lane"] = range(len(markets))
        signal = ("signal",) if self.venues[0].signal_deviation else ()
        self.observation_names = (*MARKET_FEATURES, *self.own_features, *signal)

    def observation_space(self) -> spaces.Box:
        return spaces.Box(-1.0, 1.0, (len(self.observation_names),), np.float32)

    def action_space(self) -> spaces.Space:
        if self.options.action_mode == "discrete":
            return spaces.Discrete(len(self.menu))
        if self.options.action_mode == "shares":
            return spaces.Box(*np.array(self._share_bounds(), float), dtype=np.float64)
        return spaces.Box(-1.0, 1.0, self.menu.shape[1:], np.float32)

    def checked_actions(self, actions: Any, batch: tuple[int, ...] = ()) -> np.ndarray:
        """The kernel's form of one action, or of a `batch` of them. The kernel clips them to their bounds."""
        mode = self.options.action_mode
        shape = batch if mode == "discrete" else (*batch, self.menu.shape[1])
        try:
            array = np.asarray(actions)
        except ValueError:
            raise LobgymError(f"action must have shape {shape}, and this one is ragged") from None
        if array.dtype.kind not in "fiu":
            raise LobgymError(f"action must be numbers, not {actions!r:.80}")
        if array.shape != shape:
            if array.shape not in (batch, (*batch, 1)) or array.size != math.prod(shape):
                raise LobgymError(f"action must have shape {shape}, not {array.shape}")
            array = array.reshape(shape)
        if not shape and array.dtype.kind == "i" and 0 <= int(array) < len(self.menu):
            return self.menu[int(array)]
        # For one action, Python's sum is quicker than numpy's test.
        if len(shape) != 1 or batch or not math.isfinite(sum(array.tolist())):
            self._refuse(~np.isfinite(array), array, "must be finite, with no NaN")
        if mode == "discrete":
            wrong = (array < 0) | (array >= len(self.menu)) | (array % 1 != 0)
            self._refuse(wrong, array, f"must be a whole number from 0 to {len(self.menu) - 1}")
            return self.menu[array.astype(int)]
        if mode == "shares" and self.menu.shape[1] > 1:
            self._refuse(array[..., :2] < 0, array[..., :2], "cannot have a size below 0")
        return array

    @staticmethod
    def _refuse(wrong: np.ndarray, values: np.ndarray, rule: str) -> None:
        if wrong.any():
            raise LobgymError(f"action {rule}: it holds {values[wrong][0]}")

    def _clock(self, venue: Venue) -> dict[str, Any]:
        options = self.options
        plan = {"wake_events": ENDLESS, "wake_threshold": NO_THRESHOLD, "latency_scales": (1.0, 1.0)}
        if not isinstance(options.wake, str):
            plan |= {"wake": EVENTS, "wake_events": whole_number("wake", options.wake, 1, 10**12)}
        elif options.wake in _WAKES:
            plan["wake"] = _WAKES[options.wake]
        else:
            raise unknown("wake", options.wake, [*_WAKES, "a number of events"])
        if options.wake == "imbalance":
            plan["wake_threshold"] = options.wake_threshold
        if options.latency_range is not None:
            median = np.median(venue.rules["latencies"])
            if median == 0:
                raise LobgymError("latency_range rescales latency, which must then be above 0")
            ends = _range("latency_range", options.latency_range)
            plan["latency_scales"] = [
                number("latency_range", end, 1e-9, MAX_LATENCY) / median for end in ends
            ]
        named = {name: getattr(options, name) for name in ("horizon", "steps", "risk_aversion")}
        return plan | named | {"in_shares": options.action_mode == "shares"}

    def _scales(self, venue: Venue) -> dict[str, Any]:
        scales, seconds = venue.scales, self.options.horizon / self.options.steps
        return {
            "lot": venue.lot_size,
            "tick_size": venue.tick_size,
            "deep": min(max(round(scales.spread_ticks), 2), _MAX_DEEP),
            "spread": scales.spread_ticks,
            "queue": scales.queue,
            "step_move": scales.volatility_ticks * seconds**0.5,
            "step_volume": scales.volume_per_second * seconds,
        }

    def _sizes(self, venue: Venue) -> dict[str, Any]:
        raise NotImplementedError

    def _share_bounds(self) -> tuple[list[int], list[int]]:
        raise NotImplementedError

    def __deepcopy__(self, memo: dict[int, Any]) -> "Task":
        return self


class Execution(Task):
    schema = ExecutionOptions
    own_features = working.OWN_FEATURES
    info_names = (
        *("shortfall_ticks", "shortfall_bps", "vwap_slippage_bps", "passive_share", "duration"),
        *_SHARED_INFO,
    )
    menu = np.array(
        [(take, *rest) for take in (0, -1, 0.5) for rest in ((0, 0), (0.4, 0), (1, 0), (1, 0.6))], float
    )

    def _sizes(self, venue: Venue) -> dict[str, Any]:
        options = self.options
        quantity = options.quantity
        if quantity is None:
            usual = _DEFAULT_PARTICIPATION * venue.scales.volume_per_second * options.horizon
            quantity = min(max(round(float(f"{usual:.2g}")), 1), venue.max_order)
        ends = _range("quantity", quantity) if isinstance(quantity, list | tuple) else (quantity, quantity)
        return {
            "sizes": [venue.shares("quantity", end) for end in ends],
            "sign": {"buy": 1, "sell": -1, "random": 0}[options.side],
            "max_pace": options.max_pace,
        }

    def _share_bounds(self) -> tuple[list[int], list[int]]:
        most, ticks = self.plans["sizes"].max(), 4 * self.plans["deep"].max()
        return [0, 0, -ticks], [most, most, ticks]


class Trading(Task):
    schema = TradingOptions
    own_features = holding.OWN_FEATURES
    info_names = ("pnl_ticks", "pnl", *_SHARED_INFO)
    menu = np.array([[0.0], [1.0], [-1.0]])

    def _sizes(self, venue: Venue) -> dict[str, Any]:
        def shares(name: str, lots: int) -> int:
            given = getattr(self.options, name)
            return venue.shares(name, lots * venue.lot_size if given is None else given)

        inventory, order = (
            shares("max_inventory", _DEFAULT_INVENTORY_LOTS),
            shares("max_order", _DEFAULT_ORDER_LOTS),
        )
        return {"trading": True, "sign": 1, "sizes": inventory, "max_order": order}

    def _share_bounds(self) -> tuple[list[int], list[int]]:
        return [-self.plans["max_order"].max()], [self.plans["max_order"].max()]


def make_task(env_id: str, keywords: Mapping[str, Any]) -> Task:
    env_id = full_id(env_id)
    return {"Execution": Execution, "Trading": Trading}[task_name(env_id)](env_id, keywords)


def _range(name: str, ends: Any) -> tuple[Any, Any]:
    if not isinstance(ends, list | tuple) or len(ends) != 2 or number(name, ends[0]) > number(name, ends[1]):
        raise LobgymError(f"{name} as a range must be a pair, the lower end first, not {ends!r:.80}")
    return ends[0], ends[1]
