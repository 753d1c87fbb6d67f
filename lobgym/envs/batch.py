"""Episodes of one task side by side. Single environments, vectors and SB3's `VecEnv` all wrap this."""

import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, cached_property, partial
from typing import Any

import gymnasium
import numpy as np

from lobgym.engine.compile.jit import without_type_lookup
from lobgym.engine.tape import ALL_ROWS, OFF
from lobgym.envs.loop import advance
from lobgym.envs.state import MarketState
from lobgym.envs.state_reader import StateReader
from lobgym.errors import LobgymError, whole_number
from lobgym.market.replay_start import warn_of_depth
from lobgym.market.simulator import Simulator
from lobgym.memory import require_memory
from lobgym.runs.parallel import MAX_WORKERS
from lobgym.tasks.base import MAX_STATE_LEVELS, Task
from lobgym.tasks.records import DONE, STARTING

MAX_ENVS = 100_000
_ENVS_PER_PART = 128


class ResetNeeded(LobgymError, gymnasium.error.ResetNeeded):
    """There is no running episode."""


def checked_count(name: str, count: object, task: Task) -> int:
    """A number of environments that fits in memory. Each holds a state of every market in the list."""
    options, checked = task.options, whole_number(name, count, 1, MAX_ENVS)
    observation = 4 * options.history * (len(task.feature_names) + 4 * options.levels)
    each = sum(venue.stationary.state_type.itemsize for venue in task.venues) + 3 * observation
    require_memory(f"{name}={checked:,}", checked * each)
    return checked


class Batch:
    """`run` reads `actions`, and writes `features` and `task_rewards` in place. Here the agent's
    `observations` and `rewards` are those same arrays.

    Each market has `count` states, and an episode runs on the market that its key picks.
    """

    def __init__(self, task: Task, count: int = 1, threads: int = 1, tape_levels: int = 0) -> None:
        self.task = task
        self.count = whole_number("the number of environments", count, 1, MAX_ENVS)
        self.threads = min(whole_number("threads", threads, 1, MAX_WORKERS), self.count)
        taping = ALL_ROWS if tape_levels else OFF
        self.simulators = [Simulator(venue, self.count, taping, tape_levels) for venue in task.venues]
        self.episodes = np.zeros(self.count, task.record_types[1])
        self.actions = np.zeros((self.count, task.menu.shape[1]))
        self.features = np.zeros((self.count, len(task.feature_names)), np.float32)
        self.observation_names = task.feature_names
        self.observation_space = gymnasium.spaces.Box(-1.0, 1.0, self.features.shape[1:], np.float32)
        self._warned = False
        self._bind()

    def schedule(self, places: Any, keys: Any) -> None:
        """Have the next `run` start new episodes at `places`. An episode depends on its key alone."""
        keys = np.uint64(keys)
        self._keys[places], self._markets[places] = keys, keys % np.uint64(len(self.simulators))
        self._phases[places] = STARTING

    def run(self, stepping: bool = True) -> tuple[int, float]:
        """Start the scheduled episodes and step the running ones. Returns how many ended and, for a batch of
        one, its reward."""
        if self.threads == 1:
            outcome = self._run_alone(stepping)
            if outcome[0]:
                self._warn_of_prices()
            return outcome
        # This thread works from the front and the others from the back, so that a late start costs little
        # and most episodes stay in one core's cache.
        waiting, pool = deque(self._calls), _pool(os.getpid(), self.threads - 1)
        others = [pool.submit(_drain, waiting.pop, stepping) for _ in range(self.threads - 1)]
        try:
            ended = _drain(waiting.popleft, stepping)
        finally:
            elsewhere = sum(other.result() for other in others if not other.cancel())
        if ended + elsewhere:
            self._warn_of_prices()
        return ended + elsewhere, 0.0

    def _warn_of_prices(self) -> None:
        for simulator in self.simulators:
            simulator.warn_of_zero_price()

    def run_taped(self, stepping: bool) -> np.ndarray:
        """`run` for a batch of one. Returns the rows of its tape."""
        index = self.market_index(0)
        call = self._calls[0][index]
        rows = self.simulators[index].taped(call.func, *call.args[3:], stepping, writes=[self.episodes])
        self._warn_of_prices()
        return rows

    def market_index(self, place: int) -> int:
        return int(self._markets[place])

    def done(self) -> np.ndarray:
        return self._phases == DONE

    @cached_property
    def reader(self) -> StateReader:
        return StateReader(self.task, self.simulators, self.episodes, self.features)

    def state(self, levels: int | None = None) -> MarketState:
        return self.reader.state(self.checked_levels(levels))

    def checked_levels(self, levels: int | None) -> int:
        if type(levels) is int and 0 < levels <= MAX_STATE_LEVELS:  # the full check is slower than the read
            return levels
        return (
            self.task.options.levels
            if levels is None
            else whole_number("levels", levels, 1, MAX_STATE_LEVELS)
        )

    def positions(self) -> np.ndarray:
        return self._of_own_market("ledger", "position")

    def info(self, place: int) -> dict[str, Any]:
        """The outcome of an episode that has ended."""
        info = dict(zip(self.task.info_names, self.outcomes[place].item(), strict=True))
        if self.task.replayed:
            info |= {name: values.item() for name, values in self._windows(slice(place, place + 1)).items()}
        return info

    def infos(self) -> dict[str, np.ndarray]:
        """`info` for all places at once, by name. It means nothing where an episode is running."""
        columns = {name: self.outcomes[name].copy() for name in self.task.info_names}
        return columns | self._windows(slice(None)) if self.task.replayed else columns

    def cost_units(self) -> tuple[np.ndarray, np.ndarray]:
        """Each episode's worth of a reward of 1: in basis points of the arrival price, and in currency."""
        arrival = self._of_own_market("origin") + self.episodes["first_mid"] / 2
        return 1e4 / np.maximum(arrival, 1), self.task.plans["tick_size"][self._markets] * self.episodes[
            "unit"
        ]

    def _of_own_market(self, *path: str) -> np.ndarray:
        """A field of each episode's exchange."""
        fields = [one.states["exchange"] for one in self.simulators]
        for name in path:
            fields = [field[name] for field in fields]
        return (
            fields[0].copy() if len(fields) == 1 else np.array(fields)[self._markets, np.arange(self.count)]
        )

    def _windows(self, places: slice) -> dict[str, np.ndarray]:
        """What episodes on a replay add to `info`. In a list, each replay's clock follows on the last."""
        markets, horizon, offset = self._markets[places], self.task.options.horizon, 0.0
        start, end, beyond = np.zeros(len(markets)), np.zeros(len(markets)), np.zeros(len(markets), np.int64)
        for index, simulator in enumerate(self.simulators):
            if replay := simulator.venue.replay:
                memory, here = simulator.states["memory"][places], markets == index
                start[here], beyond[here] = offset + memory["start"][here], memory["beyond_depth"][here]
                end[here] = start[here] + horizon
                offset += replay.duration
        if not self._warned and beyond.any():
            self._warned = True
            warn_of_depth()
        return {"window_start": start, "window_end": end, "beyond_depth": beyond}

    def _first_observation(self) -> Callable[[], np.ndarray]:
        """A function that copies it."""
        return self.features[0].copy

    def _bind(self) -> None:
        """Views and argument lists made once, since a step takes less time than making them."""
        self._keys, self._markets, self._phases = (
            self.episodes[name] for name in ("key", "market_index", "phase")
        )
        self.rewards = self.task_rewards = self.episodes["reward"]
        self.observations = self.features
        self.outcomes = self.episodes["outcome"]
        plans = self.task.plans.view(np.uint8).view(self.task.record_types[0])
        self._calls = []
        parts = 1 if self.threads == 1 else max(self.threads, self.count // _ENVS_PER_PART)
        for number in range(parts):
            part = slice(self.count * number // parts, self.count * (number + 1) // parts)
            own = self.episodes[part], self.actions[part], self.features[part]
            calls = []
            for index, simulator in enumerate(self.simulators):
                start = simulator.venue.stationary
                shared = simulator.tables, simulator.tape, start.origin, start.snapshots, start.books
                arguments = simulator.states[part], *shared, plans[index : index + 1], *own
                kernel = simulator.venue.compiled(advance, self.task.hooks)
                calls.append(partial(without_type_lookup(kernel, (*arguments, True)), *arguments))
            self._calls.append(calls)
        self._run_alone = calls[0] if len(calls) == 1 else partial(_run, calls)
        self.first_action, self.first_observation = self.actions[0], self._first_observation()

    def __getstate__(self) -> dict[str, Any]:
        kept = "task", "count", "threads", "simulators", "observation_names", "observation_space", "_warned"
        arrays = {name: getattr(self, name).view(np.uint8) for name in ("episodes", "actions", "features")}
        return {name: getattr(self, name) for name in kept} | arrays

    def __setstate__(self, saved: dict[str, Any]) -> None:
        types = {"episodes": saved["task"].record_types[1], "actions": np.float64, "features": np.float32}
        restored = saved | {name: saved[name].copy().view(dtype) for name, dtype in types.items()}
        vars(self).update(restored)
        self._bind()
        vars(self).update(restored)  # a subclass may have its own `observations` and `rewards`


def _run(calls: list[Any], stepping: bool) -> tuple[int, float]:
    ended, reward = 0, 0.0
    for call in calls:
        market_ended, market_reward = call(stepping)
        ended, reward = ended + market_ended, reward + market_reward
    return ended, reward


def _drain(take: Callable[[], list[Any]], stepping: bool) -> int:
    ended = 0
    while True:
        try:
            calls = take()
        except IndexError:
            return ended
        ended += _run(calls, stepping)[0]


@cache
def _pool(process: int, threads: int) -> ThreadPoolExecutor:
    """One for each process, since a forked child inherits a pool without its threads."""
    return ThreadPoolExecutor(threads, "lobgym")
