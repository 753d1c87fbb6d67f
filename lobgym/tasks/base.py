"""What all tasks share: their options, their spaces, and a plan for each of their markets.

A task is a module with a subclass of `Task` and the hooks that `lobgym.envs.loop` describes.
"""

import copy
import math
import sys
from collections.abc import Mapping
from functools import cached_property
from types import ModuleType
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from gymnasium import spaces
from pydantic import Field

from lobgym.engine.loop import ENDLESS, NO_THRESHOLD
from lobgym.errors import LobgymError, number, unknown, whole_number
from lobgym.market.options import MAX_LATENCY, MarketOptions, longest_latency
from lobgym.market.replay_start import warn_if_large
from lobgym.market.venue import MAX_SECONDS, Venue
from lobgym.settings import checked
from lobgym.tasks.config import gather_options
from lobgym.tasks.ids import task_name
from lobgym.tasks.observations import MARKET_FEATURES
from lobgym.tasks.records import EVENTS, IMBALANCE, TIMER, UPDATE, record_types

MAX_STEPS = 10_000_000
MAX_STATE_LEVELS = MAX_HISTORY = 256
_WAKES = {"timer": TIMER, "update": UPDATE, "imbalance": IMBALANCE}
_MAX_DEEP = 64


class TaskOptions(MarketOptions):
    """See `LobEnv`."""

    market: Any
    horizon: Annotated[float, Field(ge=1e-6, le=MAX_SECONDS)]
    steps: Annotated[int, Field(ge=1, le=MAX_STEPS)]
    wake: Any = "update"
    wake_threshold: Annotated[float, Field(ge=0, lt=1)] = 0.85
    action_mode: Literal["continuous", "discrete", "shares"] = "continuous"
    latency_range: Any = None
    risk_aversion: Annotated[float, Field(ge=0, le=1e9)] = 0.0
    observation: Any = None
    reward: Any = None
    levels: Annotated[int, Field(ge=1, le=MAX_STATE_LEVELS)] = 5
    history: Annotated[int, Field(ge=1, le=MAX_HISTORY)] = 1
    info_every_step: bool = False
    log: Any = False


class Task:
    """Immutable. `plans[i]` holds the constants that the hooks read on the market `venues[i]`."""

    schema: ClassVar[type[TaskOptions]] = TaskOptions
    own_features: ClassVar[tuple[str, ...]]
    """The entries of the observation that the hook `observe` writes."""
    own_info: ClassVar[tuple[str, ...]]
    """The entries of the last `info` that the hook `report` writes."""
    own_counts: ClassVar[tuple[str, ...]] = ()
    """More such entries, which are whole numbers."""
    episode_fields: ClassVar[tuple[tuple[str, str], ...]] = ()
    """State that the hooks keep during an episode, by name and numpy type. The hook `begin` resets it."""
    plan_fields: ClassVar[tuple[tuple[str, str], ...]] = ()
    """Constants for the hooks, by name and numpy type. `plan_for` gives their values."""
    menu: ClassVar[np.ndarray]
    """The continuous action that each discrete one stands for."""
    size_columns: ClassVar[tuple[int, ...]] = ()
    """The entries of an action in shares that cannot be negative."""
    share_columns: ClassVar[tuple[str, ...]] = ()
    """What each entry of an action in shares is, for messages."""
    action_scales: ClassVar[tuple[str, ...]] = ()
    """Options that change what an action means without showing in the observation."""
    reference_agent: ClassVar[str] = "the zero action"
    default_agents: ClassVar[str] = "random"

    def __init__(self, env_id: str, keywords: Mapping[str, Any]) -> None:
        self.env_id, self.name = env_id, task_name(env_id)
        self.given, self.configured = gather_options(env_id, keywords)
        self.options: Any = checked(self.schema, self.given, "option")
        _check_own_parts(self.options)
        markets = self.options.market
        markets = markets if isinstance(markets, list | tuple) else [markets]
        if not markets:
            raise LobgymError("market is an empty list")
        rules = {name: getattr(self.options, name) for name in MarketOptions.model_fields}
        self.venues = [Venue(market, rules, self._window()) for market in markets]
        self.replayed = any(venue.replay for venue in self.venues)
        self.plans = np.zeros(len(markets), self.record_types[0])
        for index, venue in enumerate(self.venues):
            for name, value in {**self._clock(venue), **self.plan_for(venue), **self._scales(venue)}.items():
                self.plans[name][index] = value
            if venue.replay:
                horizon, most = self.options.horizon, int(self.plans["sizes"][index, 1])
                warn_if_large("an order or position", most, venue.scales.volume_per_second * horizon, horizon)
        self.plans["market_index"] = range(len(markets))
        signal = ("signal",) if self.venues[0].signal_deviation else ()
        self.feature_names = (*MARKET_FEATURES, *self.own_features, *signal)
        self.info_names = self.record_types[1]["outcome"].names or ()

    def plan_for(self, venue: Venue) -> dict[str, Any]:
        """The values of `sign`, `sizes` and the task's own `plan_fields` on this market."""
        raise NotImplementedError

    def share_bounds(self) -> tuple[list[int], list[int]]:
        """The lowest and the highest action with `action_mode="shares"`."""
        raise NotImplementedError

    def exposure(self) -> np.ndarray:
        """By market: the largest position at risk, in the units that rewards are divided by."""
        return self.plans["sizes"][:, 1] / self.plans["lot"]

    def shares_or_lots(self, venue: Venue, option: str, default_lots: int) -> int:
        given = getattr(self.options, option)
        return venue.shares(option, default_lots * venue.lot_size if given is None else given)

    @property
    def hooks(self) -> ModuleType:
        return sys.modules[type(self).__module__]

    @property
    def record_types(self) -> tuple[np.dtype, np.dtype]:
        return record_types(self.plan_fields, self.episode_fields, self.own_info, self.own_counts)

    @property
    def default_observation(self) -> bool:
        """Whether agents see just the entries in `feature_names`."""
        return self.options.observation is None and self.options.history == 1

    def with_default_observation(self) -> "Task":
        """The same episodes and rewards, for an agent that does not look at the user's observation."""
        task = copy.copy(self)
        task.options = self.options.model_copy(update={"observation": None, "history": 1})
        return task

    def action_space(self) -> spaces.Space:
        if self.options.action_mode == "discrete":
            return spaces.Discrete(len(self.menu))
        if self.options.action_mode == "shares":
            return spaces.Box(*np.array(self.share_bounds(), float), dtype=np.float64)
        return spaces.Box(-1.0, 1.0, self.menu.shape[1:], np.float32)

    def checked_actions(self, actions: Any, batch: tuple[int, ...] = ()) -> np.ndarray:
        """The kernel's form of one action, or of a `batch` of them. The kernel clips continuous ones."""
        usual = type(actions) is np.ndarray and actions.shape == self._continuous_shape and not batch
        # For one action, Python's sum is quicker than numpy's test.
        if usual and actions.dtype.kind == "f" and math.isfinite(sum(actions.tolist())):
            return actions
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
        if len(shape) != 1 or batch or not math.isfinite(sum(array.tolist())):
            self._refuse(~np.isfinite(array), array, "must be finite, with no NaN")
        if mode == "discrete":
            wrong = (array < 0) | (array >= len(self.menu)) | (array % 1 != 0)
            self._refuse(wrong, array, f"must be a whole number from 0 to {len(self.menu) - 1}")
            return self.menu[array.astype(int)]
        if mode == "shares":
            sizes = array[..., self.size_columns]
            self._refuse(sizes < 0, sizes, "cannot have a size below 0")
            low, high = self._share_limits
            return np.minimum(np.maximum(array, low), high)
        return array

    @cached_property
    def _continuous_shape(self) -> tuple[int, ...] | None:
        return self.menu.shape[1:] if self.options.action_mode == "continuous" else None

    @cached_property
    def _share_limits(self) -> tuple[np.ndarray, ...]:
        return tuple(np.array(self.share_bounds(), float))

    @staticmethod
    def _refuse(wrong: np.ndarray, values: np.ndarray, rule: str) -> None:
        if wrong.any():
            raise LobgymError(f"action {rule}: it holds {values[wrong][0]}")

    def _window(self) -> float:
        """The seconds that an episode can take: its last order and the closing one may both arrive late."""
        ends = self.options.latency_range
        median = None if ends is None else checked_range("latency_range", ends)[1]
        longest = longest_latency(self.options.latency, median)
        if longest > MAX_LATENCY * (1 + 1e-12):
            raise LobgymError(
                f"latency_range rescales the longest latency to {longest:,.4g} s, and the limit is "
                f"{MAX_LATENCY:g} s: lower its upper end, or cut the tail of latency"
            )
        return self.options.horizon + 2 * longest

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
            ends = checked_range("latency_range", options.latency_range)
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

    def __deepcopy__(self, memo: dict[int, Any]) -> "Task":
        return self


def _check_own_parts(options: TaskOptions) -> None:
    observation, reward = options.observation, options.reward
    if not (
        observation is None
        or callable(observation)
        or (isinstance(observation, str) and observation == "book")
    ):
        raise LobgymError(f'observation must be "book" or a function of the state, not {observation!r:.80}')
    if not (reward is None or callable(reward)):
        raise LobgymError(
            f"reward must be a function of the states before and after a step, not {reward!r:.80}"
        )


def checked_range(name: str, ends: Any) -> tuple[Any, Any]:
    if not isinstance(ends, list | tuple) or len(ends) != 2 or number(name, ends[0]) > number(name, ends[1]):
        raise LobgymError(f"{name} as a range must be a pair, the lower end first, not {ends!r:.80}")
    return ends[0], ends[1]
