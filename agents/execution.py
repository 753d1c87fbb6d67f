"""Strategies that work a parent order."""

from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from lobgym.agents.baseline import Rule, Share
from lobgym.agents.reading import Children, Parent
from lobgym.envs.task import Task

Multiple = Annotated[float, Field(ge=0, le=1e6)]


class Working(Rule):
    def act(self, task: Task, observations: np.ndarray) -> np.ndarray:
        parent = Parent(task, observations)
        return parent.actions(self.children(parent))

    def children(self, parent: Parent) -> Children:
        raise NotImplementedError


class Twap(Working):
    """Takes an even share each step."""

    def children(self, parent: Parent) -> Children:
        return Children(parent.pace)


class Immediate(Working):
    """Takes everything at once."""

    action_mode: ClassVar[str] = "shares"

    def children(self, parent: Parent) -> Children:
        return Children(parent.left)


class PassiveTwap(Working):
    """Rests at the touch, and crosses when behind."""

    delay: Annotated[float, Field(ge=0, lt=1)] = 0.2
    lead: Share = 0.2
    rest: Multiple = 3.0

    def children(self, parent: Parent) -> Children:
        room = parent.short_of(parent.soon + self.lead)
        take = np.maximum(parent.short_of((parent.soon - self.delay) / (1 - self.delay)), self._urge(parent))
        most = np.maximum(np.floor(parent.max_pace * np.maximum(parent.child, parent.pace)), 1)
        take = np.minimum(np.minimum(take, room), most)  # what a continuous action can ask for
        return Children(take, np.minimum(np.ceil(self.rest * parent.child), room - take))

    def _urge(self, parent: Parent) -> Any:
        return 0.0


class Imbalance(PassiveTwap):
    """As passive_twap, and also crosses when the book leans against it."""

    threshold: Annotated[float, Field(ge=-1, le=1)] = 0.5
    burst: Multiple = 3.0

    def _urge(self, parent: Parent) -> Any:
        return np.where(parent["imbalance"] > self.threshold, np.ceil(self.burst * parent.child), 0)


class Vwap(Working):
    """Spreads the order as the market's volume is spread."""

    action_mode: ClassVar[str] = "shares"
    profile: Annotated[tuple[Annotated[float, Field(gt=0, le=1e15)], ...], Field(min_length=1)] = (1.0,)
    adaptive: bool = True

    def children(self, parent: Parent) -> Children:
        if not (self.adaptive and parent.timed):
            return Children(parent.short_of(self._traded_by(parent.soon)))
        # It leaves the share of the horizon's volume that is still expected. So what it left last time tells
        # what it then took that volume to be, and the step just seen corrects this.
        before, now, soon = (self._traded_by((parent.step + shift) / parent.steps) for shift in (-1, 0, 1))
        surprise = parent.unsquashed("step_volume") / parent.steps - (now - before)
        whole = (1 - now) * parent.size / np.maximum(parent.left, 1) + surprise
        return Children(parent.short_of(1 - (1 - soon) / np.maximum(whole, np.maximum(1 - now, 1e-12))))

    def _traded_by(self, time: np.ndarray) -> np.ndarray:
        volumes = np.cumsum([0, *self.profile])
        return np.interp(time, np.linspace(0, 1, len(volumes)), volumes / volumes[-1])


class Pov(Working):
    """Takes a fixed share of the traded volume."""

    action_mode: ClassVar[str] = "shares"
    rate: Annotated[float, Field(gt=0, lt=1)] | None = None
    pace: Multiple = 1.0

    def children(self, parent: Parent) -> Children:
        seen = parent.unsquashed("step_volume")
        if self.rate is None:
            return Children(self.pace * parent.child * seen)
        return Children(self.rate / (1 - self.rate) * parent.constant("step_volume") * seen)


class AlmgrenChriss(Working):
    """Trades early to cut risk: sinh(urgency x time left) / sinh(urgency) of the order is left."""

    action_mode: ClassVar[str] = "shares"
    urgency: Multiple = 2.0

    def children(self, parent: Parent) -> Children:
        urgency, time = max(self.urgency, 1e-9), parent.soon
        left = np.exp(-urgency * time) * np.expm1(-2 * urgency * (1 - time)) / np.expm1(-2 * urgency)
        return Children(parent.short_of(1 - left))


class Sliced(Working):
    """Section 3.2 of Huang, Lehalle and Rosenbaum (2015): each slice is posted at the touch, and what is
    left of it at its end is taken."""

    action_mode: ClassVar[str] = "shares"
    schedule: Literal["linear", "exponential"] = "linear"
    slices: Annotated[int, Field(ge=1, le=10**7)] = 20
    decay: Annotated[float, Field(ge=1e-9, le=1e3)] = 5.0

    def _slice(self, parent: Parent, step: np.ndarray) -> np.ndarray:
        return step * min(self.slices, parent.steps) // parent.steps

    def _due(self, parent: Parent, finished: np.ndarray) -> np.ndarray:
        """The share of the parent in the first `finished` slices."""
        slices = min(self.slices, parent.steps)
        if self.schedule == "linear":
            return finished / slices
        return np.expm1(-self.decay * finished / slices) / np.expm1(-self.decay)

    def children(self, parent: Parent) -> Children:
        current = self._slice(parent, parent.step)
        overdue = parent.short_of(self._due(parent, current))
        return Children(overdue, parent.short_of(self._due(parent, current + 1)) - overdue)


class Peg(Sliced):
    """Posts each slice at the touch and follows it."""


class FireAndForget(Sliced):
    """Posts each slice at the touch, and takes what is left of it once the mid moves."""

    def children(self, parent: Parent) -> Children:
        overdue, posted, _ = super().children(parent)
        current, resting = self._slice(parent, parent.step), parent["resting"] > 0
        if parent.timed:
            opening = self._slice(parent, parent.step - 1) < current
        else:
            untouched = parent.size - parent.left <= np.floor(self._due(parent, current) * parent.size + 0.5)
            opening = (overdue > 0) | (untouched & ~resting)
        fired = ~opening & (~resting | (parent["step_return"] != 0))
        return Children(overdue + fired * posted, ~fired * posted, np.where(opening, 0, parent.offset))
