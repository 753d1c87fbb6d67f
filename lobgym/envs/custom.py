"""A batch with another observation or reward than its task's own."""

from collections.abc import Callable
from typing import Any

import numpy as np
from gymnasium import spaces

from lobgym.envs.batch import Batch, ResetNeeded
from lobgym.envs.state import MarketState, rows_of
from lobgym.envs.state_reader import book_names
from lobgym.envs.user_code import observed, paid
from lobgym.tasks.base import Task
from lobgym.tasks.records import DONE, RUNNING, STARTING

_UNBOUNDED = np.finfo(np.float32).max  # Gymnasium's checker warns of infinite bounds


def make_batch(task: Task, count: int = 1, threads: int = 1, tape_levels: int = 0) -> Batch:
    """A batch that follows the options `observation`, `history` and `reward`, which `Batch` leaves aside."""
    plain = task.default_observation and task.options.reward is None
    return (Batch if plain else CustomBatch)(task, count, threads, tape_levels)


class CustomBatch(Batch):
    """After each `run`, it derives `observations` and `rewards` from the state. The kernel is the same."""

    def __init__(self, task: Task, count: int = 1, threads: int = 1, tape_levels: int = 0) -> None:
        super().__init__(task, count, threads, tape_levels)
        self._before: MarketState | None = None
        self._failed = False
        names, bounds = self._frame_entries()
        lags = range(task.options.history - 1, -1, -1)
        self._width = len(names)
        self.observation_names = tuple(f"{name}_lag{lag}" if lag else name for lag in lags for name in names)
        high = np.tile(np.float32(bounds), len(lags))
        self.observation_space = spaces.Box(-high, high, dtype=np.float32)
        self.observations = np.zeros((self.count, len(high)), np.float32)
        self.rewards = np.zeros(self.count)

    def run(self, stepping: bool = True) -> tuple[int, float]:
        ended, _ = self._around(super().run, stepping)
        return ended, self.rewards.item(0)

    def run_taped(self, stepping: bool) -> np.ndarray:
        return self._around(super().run_taped, stepping)

    def _first_observation(self) -> Callable[[], np.ndarray]:
        return lambda: self.observations[0].copy()

    def _frame_entries(self) -> tuple[tuple[str, ...], Any]:
        """The names and the bounds of one observation, before any history."""
        options, names = self.task.options, self.task.feature_names
        if callable(options.observation):  # only a call can tell its width
            self.schedule(slice(None), np.arange(self.count))
            super().run(stepping=False)
            width = observed(options.observation, self.state()).shape[1]
            self._phases[...] = DONE
            return tuple(f"entry_{column}" for column in range(width)), [_UNBOUNDED] * width
        book = book_names(options.levels) if options.observation == "book" else ()
        return (*names, *book), [1.0] * len(names) + [_UNBOUNDED] * len(book)

    def _around(self, run: Callable[[bool], Any], stepping: bool) -> Any:
        if self._failed and stepping:
            raise ResetNeeded("an observation or reward function failed in the last step: call reset")
        phases, options = self._phases.copy(), self.task.options
        self._failed = True
        result = run(stepping)
        state = self.reader.state(options.levels) if callable(options.observation) or options.reward else None
        if stepping and options.reward:
            self._pay(state, phases == RUNNING)
        elif stepping:
            self.rewards[...] = self.task_rewards
        if options.history == 1:
            self.observations = self._frame(state)
        else:
            self._stack(self._frame(state), phases != DONE if stepping else phases == STARTING, phases)
        self._before, self._failed = state, False
        return result

    def _frame(self, state: Any) -> np.ndarray:
        options = self.task.options
        if callable(options.observation):
            return observed(options.observation, state, self._width)
        return self.reader.book_observations(options.levels) if options.observation else self.features

    def _stack(self, frame: np.ndarray, changed: np.ndarray, phases: np.ndarray) -> None:
        """Oldest first, with zeros before the episode's start, as stable-baselines3's `VecFrameStack` has."""
        self.observations[phases == STARTING] = 0.0
        stacked = np.concatenate([self.observations[:, self._width :], frame], axis=1)
        self.observations = (
            stacked if changed.all() else np.where(changed[:, None], stacked, self.observations)
        )

    def _pay(self, after: Any, stepped: np.ndarray) -> None:
        """The function sees only real transitions, never the jump from one episode to the next."""
        function, before = self.task.options.reward, self._before
        if stepped.all():
            self.rewards[...] = paid(function, before, after)
            return
        self.rewards[...] = 0.0
        if before is not None and stepped.any():
            self.rewards[stepped] = paid(function, rows_of(before, stepped), rows_of(after, stepped))

    def __getstate__(self) -> dict[str, Any]:
        own = "_before", "_failed", "_width", "observations", "rewards"
        return super().__getstate__() | {name: getattr(self, name) for name in own}
