"""Observations turned back into shares and ticks, and a parent order's children turned into actions."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lobgym.envs.records import UPDATE
from lobgym.envs.task import Task
from lobgym.envs.working import BEHIND_GAIN

_LEAST_GAP = 2.0**-25  # float32 rounds a huge figure's squashed value up to 1


class Reading:
    """A batch of observations. Every figure is an array with an entry for each."""

    def __init__(self, task: Task, observations: np.ndarray) -> None:
        self.task, self.count = task, len(observations)
        self._observations = observations

    def __getitem__(self, name: str) -> np.ndarray:
        return self._observations[:, self.task.observation_names.index(name)].astype(float)

    def unsquashed(self, name: str) -> np.ndarray:
        seen = self[name]
        return seen / np.maximum(1 - abs(seen), _LEAST_GAP)

    def constant(self, name: str) -> Any:
        """A field of the plan of each observation's market."""
        return self.task.plans[name][self._lane]

    @cached_property
    def _lane(self) -> Any:
        """Which of a list of markets this is: the one on whose scale the size shown is a possible one."""
        plans = self.task.plans
        if len(plans) == 1:
            return 0
        if plans["trading"][0]:
            shown, low, high = self.unsquashed("order_size"), plans["max_order"], plans["max_order"]
        else:
            shown, (low, high) = self.unsquashed("child_size") * plans["steps"][0], plans["sizes"].T
        sizes = shown[:, None] * plans["queue"]
        return abs(sizes - np.clip(np.rint(sizes), low, high)).argmin(axis=1)


class Children(NamedTuple):
    """Shares to take now, shares to keep resting, and ticks better than other traders' best price."""

    take: Any
    rest: Any = 0.0
    ticks: Any = 0.0


class Parent(Reading):
    """The state of a parent order, in shares."""

    def __init__(self, task: Task, observations: np.ndarray) -> None:
        super().__init__(task, observations)
        self.steps, self.max_pace = task.options.steps, task.options.max_pace
        self.timed = task.plans["wake"][0] <= UPDATE  # there is exactly one decision a step
        shown = self.unsquashed("child_size") * self.constant("queue") * self.steps
        self.size = np.clip(np.rint(shown), *self.constant("sizes").T)
        self.child = self.size / self.steps
        self.left = np.rint(self["quantity_left"] * self.size)

    @cached_property
    def step(self) -> np.ndarray:
        """From `behind`, since `time_left` cannot tell a late decision from the next step's early one."""
        passed = self.unsquashed("behind") / BEHIND_GAIN + 1 - self["quantity_left"]
        return np.clip(np.rint(passed * self.steps), 0, self.steps - 1)

    @property
    def soon(self) -> np.ndarray:
        """The share of the horizon that will have passed at the end of this step."""
        return (self.step + 1) / self.steps

    @cached_property
    def pace(self) -> np.ndarray:
        return np.rint(self.unsquashed("pace") * self.child)

    @property
    def offset(self) -> np.ndarray:
        return np.rint(self.unsquashed("offset") * self.constant("deep"))

    def short_of(self, share: Any) -> np.ndarray:
        """The shares still to trade for `share` of the parent to be done."""
        return np.clip(np.floor(share * self.size + 0.5) - (self.size - self.left), 0, self.left)

    def actions(self, children: Children) -> np.ndarray:
        """The actions that come nearest to `children` in the environment's action mode."""
        take = np.clip(np.rint(children.take), 0, self.left)
        rest = np.clip(np.rint(children.rest), 0, self.left - take)
        ticks = np.where(rest > 0, children.ticks, 0.0)
        if self.task.options.action_mode == "shares":
            return np.stack([take, rest, ticks], axis=1)
        most = self.max_pace * self.child
        headroom = np.maximum(most, self.max_pace * self.pace) - self.pace
        resting = np.minimum(rest / np.maximum(most, 1), 1)
        if self.task.options.action_mode == "discrete":
            urges, rests, offsets = self.task.menu.T
            takes = self.pace[:, None] + urges * np.where(urges > 0, headroom[:, None], self.pace[:, None])
            misses = abs(takes - take[:, None]) / most[:, None] + abs(rests - resting[:, None])
            return (misses + abs((offsets > 0) - np.clip(ticks[:, None], 0, 1))).argmin(axis=1)
        urge = (take - self.pace) / np.maximum(np.where(take > self.pace, headroom, self.pace), 1e-9)
        return np.stack([urge, resting, self._price(ticks)], axis=1)

    def _price(self, ticks: np.ndarray) -> np.ndarray:
        if not ticks.any():
            return ticks
        room = np.rint(self.unsquashed("spread") * self.constant("spread")) + np.maximum(self.offset, 0)
        return (ticks + np.sign(ticks) / 2) / (np.where(ticks > 0, room, self.constant("deep")) + 1)
