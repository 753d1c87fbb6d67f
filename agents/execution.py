"""Baseline strategies that execute a parent order."""

from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field

from lobgym.agents.baseline import Rule, Share
from lobgym.agents.observations import ChildOrders, ParentOrder, Snapshot
from lobgym.tasks.base import Task

Multiple = Annotated[float, Field(ge=0, le=1e6)]


class ExecutionRule(Rule):
    def act(self, task: Task, snapshot: Snapshot) -> np.ndarray:
        parent = ParentOrder(task, snapshot)
        return parent.actions(self.children(parent))

    def children(self, parent: ParentOrder) -> ChildOrders:
        raise NotImplementedError


class Twap(ExecutionRule):
    """Sends a market order for one TWAP slice at each step."""

    def children(self, parent: ParentOrder) -> ChildOrders:
        return ChildOrders(parent.pace)


class Immediate(ExecutionRule):
    """Sends one market order for the whole quantity."""

    action_mode: ClassVar[str] = "shares"

    def children(self, parent: ParentOrder) -> ChildOrders:
        return ChildOrders(parent.left)


class PassiveTwap(ExecutionRule):
    """Posts at the best quote, and crosses the spread when behind schedule."""

    delay: Annotated[float, Field(ge=0, lt=1)] = 0.2
    lead: Share = 0.2
    rest: Multiple = 3.0

    def children(self, parent: ParentOrder) -> ChildOrders:
        room = parent.short_of(parent.soon + self.lead)
        take = np.maximum(
            parent.short_of((parent.soon - self.delay) / (1 - self.delay)), self._extra_take(parent)
        )
        most = np.maximum(np.floor(parent.max_pace * np.maximum(parent.child, parent.pace)), 1)
        take = np.minimum(np.minimum(take, room), most)  # what a continuous action can ask for
        return ChildOrders(take, np.minimum(np.ceil(self.rest * parent.child), room - take))

    def _extra_take(self, parent: ParentOrder) -> Any:
        return 0.0


class Imbalance(PassiveTwap):
    """As passive_twap, and also crosses the spread when the imbalance is adverse."""

    threshold: Annotated[float, Field(ge=-1, le=1)] = 0.5
    burst: Multiple = 3.0

    def _extra_take(self, parent: ParentOrder) -> Any:
        return np.where(parent["imbalance"] > self.threshold, np.ceil(self.burst * parent.child), 0)


class Vwap(ExecutionRule):
    """Trades in proportion to market volume."""

    action_mode: ClassVar[str] = "shares"
    profile: Annotated[tuple[Annotated[float, Field(gt=0, le=1e15)], ...], Field(min_length=1)] = (1.0,)
    adaptive: bool = True

    def children(self, parent: ParentOrder) -> ChildOrders:
        if not (self.adaptive and parent.timed):
            return ChildOrders(parent.short_of(self._traded_by(parent.soon)))
        # The fraction remaining equals the fraction of the horizon's volume still expected. So the quantity
        # left implies the previous estimate of that volume, which the last step's volume updates.
        steps = parent.last_step, parent.step, parent.due_from, parent.due_to
        before, seen, now, soon = (self._traded_by(step / parent.steps) for step in steps)
        surprise = parent.unsquashed("step_volume") / parent.steps - (seen - before)
        whole = (1 - now) * parent.size / np.maximum(parent.left, 1) + surprise
        return ChildOrders(parent.short_of(1 - (1 - soon) / np.maximum(whole, np.maximum(1 - now, 1e-12))))

    def _traded_by(self, time: np.ndarray) -> np.ndarray:
        volumes = np.cumsum([0, *self.profile])
        return np.interp(time, np.linspace(0, 1, len(volumes)), volumes / volumes[-1])


class Pov(ExecutionRule):
    """Trades a fixed percentage of market volume."""

    action_mode: ClassVar[str] = "shares"
    rate: Annotated[float, Field(gt=0, lt=1)] | None = None
    pace: Multiple = 1.0

    def children(self, parent: ParentOrder) -> ChildOrders:
        seen = parent.unsquashed("step_volume")
        if self.rate is None:
            return ChildOrders(self.pace * parent.child * seen)
        return ChildOrders(self.rate / (1 - self.rate) * parent.constant("step_volume") * seen)


class AlmgrenChriss(ExecutionRule):
    """Front-loads to cut risk: the fraction remaining is sinh(urgency x time left) / sinh(urgency)."""

    action_mode: ClassVar[str] = "shares"
    urgency: Multiple = 2.0

    def children(self, parent: ParentOrder) -> ChildOrders:
        urgency, time = max(self.urgency, 1e-9), parent.soon
        left = np.exp(-urgency * time) * np.expm1(-2 * urgency * (1 - time)) / np.expm1(-2 * urgency)
        return ChildOrders(parent.short_of(1 - left))


class Sliced(ExecutionRule):
    """Section 3.2 of Huang, Lehalle and Rosenbaum (2015): each slice is posted at the best quote, and its
    unfilled part is sent as a market order when the slice ends."""

    action_mode: ClassVar[str] = "shares"
    schedule: Literal["linear", "exponential"] = "linear"
    slices: Annotated[int, Field(ge=1, le=10**7)] = 20
    decay: Annotated[float, Field(ge=1e-9, le=1e3)] = 5.0

    def _slice(self, parent: ParentOrder, step: np.ndarray) -> np.ndarray:
        return step * min(self.slices, parent.steps) // parent.steps

    def _due(self, parent: ParentOrder, finished: np.ndarray) -> np.ndarray:
        """The share of the parent in the first `finished` slices."""
        slices = min(self.slices, parent.steps)
        if self.schedule == "linear":
            return finished / slices
        return np.expm1(-self.decay * finished / slices) / np.expm1(-self.decay)

    def children(self, parent: ParentOrder) -> ChildOrders:
        current = self._slice(parent, parent.step)
        overdue = parent.short_of(self._due(parent, current))
        return ChildOrders(overdue, parent.short_of(self._due(parent, current + 1)) - overdue)


class Peg(Sliced):
    """Posts each slice, pegged to the best quote."""


class FireAndForget(Sliced):
    """Posts each slice at the best quote, and crosses with the remainder once the mid moves."""

    def children(self, parent: ParentOrder) -> ChildOrders:
        overdue, posted, _ = super().children(parent)
        current, resting = self._slice(parent, parent.step), parent["resting"] > 0
        if parent.timed:
            opening = self._slice(parent, parent.last_step) < current
        else:
            untouched = parent.size - parent.left <= np.floor(self._due(parent, current) * parent.size + 0.5)
            opening = (overdue > 0) | (untouched & ~resting)
        fired = ~opening & (~resting | (parent["step_return"] != 0))
        return ChildOrders(overdue + fired * posted, ~fired * posted, np.where(opening, 0, parent.offset))


EXECUTION_RULES: dict[str, type[Rule]] = {
    "twap": Twap,
    "passive_twap": PassiveTwap,
    "imbalance": Imbalance,
    "immediate": Immediate,
    "vwap": Vwap,
    "pov": Pov,
    "almgren_chriss": AlmgrenChriss,
    "fire_and_forget": FireAndForget,
    "peg": Peg,
}
