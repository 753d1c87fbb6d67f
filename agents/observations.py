"""What baselines know, in shares and ticks, and their child orders as actions."""

import warnings
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lobgym.envs.batch import Batch
from lobgym.tasks.base import Task
from lobgym.tasks.execution import BEHIND_GAIN
from lobgym.tasks.records import UPDATE

_MIN_GAP = 2.0**-25  # float32 rounds a huge figure's squashed value up to 1
_ROUNDING = 2.0**-24  # of float32, relative


class Snapshot(NamedTuple):
    """Default observations, with the exact records of their episodes if those are at hand."""

    features: np.ndarray
    episodes: Any = None
    positions: Any = None

    @classmethod
    def of(cls, batch: Batch) -> "Snapshot":
        return cls(batch.features, batch.episodes, batch.positions())


class Observations:
    """A batch of observations. Each feature is an array with one entry per observation.

    Without the episodes' records, the market and the sizes are inferred from the float32 entries.
    """

    _size_entry = "order_size"

    def __init__(self, task: Task, snapshot: Snapshot) -> None:
        self.task, self.count = task, len(snapshot.features)
        self._observations, self._episodes, self._positions = snapshot

    def __getitem__(self, name: str) -> np.ndarray:
        return self._observations[:, self.task.feature_names.index(name)].astype(float)

    def unsquashed(self, name: str) -> np.ndarray:
        seen = self[name]
        return seen / np.maximum(1 - abs(seen), _MIN_GAP)

    @property
    def mid_move(self) -> np.ndarray:
        """The change in the mid over the last step, in ticks."""
        return self.unsquashed("step_return") * self.constant("step_move")

    @property
    def signal(self) -> np.ndarray:
        return self.unsquashed("signal") * self.task.venues[0].signal_deviation

    def constant(self, name: str) -> Any:
        """A field of `task.plans`, for each observation's market."""
        return self.task.plans[name][self._market_index]

    @cached_property
    def _market_index(self) -> Any:
        """With several markets, find the one whose scale turns the observed size into a possible size."""
        plans = self.task.plans
        if len(plans) == 1:
            return 0
        if self._episodes is not None:
            return self._episodes["market_index"]
        shown, low, high = self._size_in_queues()
        sizes = shown[:, None] * plans["queue"]
        misses = abs(sizes - np.clip(np.rint(sizes), low, high))
        best = misses.argmin(axis=1)
        possible = misses <= _ROUNDING * sizes * (1 + self.unsquashed(self._size_entry)[:, None])
        if (possible & (plans["queue"] != plans["queue"][best, None])).any():
            _warn_of_guess("market")
        return best

    def _size_in_queues(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """An observed size in units of the typical queue, and its bounds in shares on each market."""
        return self.unsquashed(self._size_entry), self.task.plans["max_order"], self.task.plans["max_order"]


def _warn_of_guess(what: str) -> None:
    warnings.warn(
        f"a baseline had to guess the {what} from a float32 observation: make it for the very environment "
        "that it plays in, and give it the latest observation",
        stacklevel=2,
    )


class ChildOrders(NamedTuple):
    """Shares to take now, shares to keep posted, and the limit price in ticks inside others' best quote."""

    take: Any
    rest: Any = 0.0
    ticks: Any = 0.0


class ParentOrder(Observations):
    """The state of a parent order, in shares.

    Attributes:
        step, last_step: The step index at this decision and at the one before.
        due_from, due_to: The steps whose trading falls to this decision. They are several only if latency is
            longer than a step.
        pace: The shares that TWAP would take now.
    """

    _size_entry = "child_size"

    def __init__(self, task: Task, snapshot: Snapshot) -> None:
        super().__init__(task, snapshot)
        self.steps, self.max_pace = task.options.steps, task.options.max_pace
        self.timed = task.plans["wake"][0] <= UPDATE  # there is at most one decision a step
        known = self._inferred() if self._episodes is None else self._episodes
        self.size, self.pace = known["size"].astype(float), known["pace"].astype(float)
        self.step, self.last_step = np.minimum(known["step"], self.steps - 1), known["last_step"]
        self.due_from, self.due_to = known["due_from"], known["due_to"]
        self.child = self.size / self.steps
        if self._positions is None:
            self.left = np.rint(self["quantity_left"] * self.size)
        else:
            self.left = self.size - abs(self._positions)

    def _inferred(self) -> dict[str, np.ndarray]:
        child, (low, high) = self.unsquashed("child_size"), self.constant("sizes").T
        size = np.clip(np.rint(child * self.constant("queue") * self.steps), low, high)
        if (_ROUNDING * size * (1 + child * (low < high)) > 0.5).any():
            _warn_of_guess("size of the parent order")
        # From `behind`, since `time_left` is ambiguous near a step boundary.
        passed = self.unsquashed("behind") / BEHIND_GAIN + 1 - self["quantity_left"]
        step = np.clip(np.rint(passed * self.steps), 0, self.steps - 1)
        pace = np.rint(self.unsquashed("pace") * size / self.steps)
        steps = {"step": step, "last_step": step - 1, "due_from": step, "due_to": step + 1}
        return {"size": size, "pace": pace, **steps}

    def _size_in_queues(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.unsquashed("child_size") * self.task.plans["steps"][0], *self.task.plans["sizes"].T

    @property
    def soon(self) -> np.ndarray:
        """The fraction of the horizon elapsed at the end of the steps that fall to this decision."""
        return self.due_to / self.steps

    @property
    def offset(self) -> np.ndarray:
        return np.rint(self.unsquashed("offset") * self.constant("deep"))

    def short_of(self, share: Any) -> np.ndarray:
        """The shares still to trade to complete this fraction of the parent order."""
        return np.clip(np.floor(share * self.size + 0.5) - (self.size - self.left), 0, self.left)

    def actions(self, children: ChildOrders) -> np.ndarray:
        """The actions that come nearest to `children` in the environment's action mode."""
        take = np.clip(np.rint(children.take), 0, self.left)
        rest = np.clip(np.rint(children.rest), 0, self.left - take)
        ticks = np.where(rest > 0, children.ticks, 0.0)
        if self.task.options.action_mode == "shares":
            return np.stack([take, rest, ticks], axis=1)
        most = self.max_pace * self.child
        headroom = np.maximum(most, self.max_pace * self.pace) - self.pace
        resting = np.minimum(rest / np.maximum(self.task.options.max_rest * self.child, 1), 1)
        if self.task.options.action_mode == "discrete":
            urgencies, rests, offsets = self.task.menu.T
            takes = self.pace[:, None] + urgencies * np.where(
                urgencies > 0, headroom[:, None], self.pace[:, None]
            )
            misses = abs(takes - take[:, None]) / most[:, None] + abs(rests - resting[:, None])
            return (misses + abs((offsets > 0) - np.clip(ticks[:, None], 0, 1))).argmin(axis=1)
        urgency = (take - self.pace) / np.maximum(np.where(take > self.pace, headroom, self.pace), 1e-9)
        return np.stack([urgency, resting, self._price(ticks)], axis=1)

    def _price(self, ticks: np.ndarray) -> np.ndarray:
        if not ticks.any():
            return ticks
        room = np.rint(self.unsquashed("spread") * self.constant("spread")) + np.maximum(self.offset, 0)
        return (ticks + np.sign(ticks) / 2) / (np.where(ticks > 0, room, self.constant("deep")) + 1)
