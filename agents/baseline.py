"""The base of the built-in agents: a rule bound to a task, with stable-baselines3's `predict`."""

from collections.abc import Iterable
from typing import Annotated, Any, ClassVar

import numpy as np
from gymnasium import spaces
from pydantic import Field

from lobgym.agents.live import LiveEnv
from lobgym.agents.observations import Snapshot
from lobgym.errors import LobgymError
from lobgym.settings import Checked
from lobgym.tasks.base import Task

Share = Annotated[float, Field(ge=0, le=1)]
_DRAWS_AT_ONCE = 64


class Rule(Checked):
    """A stateless strategy. Its fields are its options."""

    action_mode: ClassVar[str | None] = None
    """The action mode that expresses the strategy exactly. In other modes it is approximated."""

    def bind(self, name: str, task: Task) -> "Baseline":
        return Baseline(name, self, task)

    def act(self, task: Task, snapshot: Snapshot) -> np.ndarray:
        raise NotImplementedError


class Baseline:
    """A built-in agent. `options` holds the values that it runs with.

    Given the latest observation of the environment `live`, it acts on that episode's exact state. Given any
    other default observation, it infers the state from it.
    """

    def __init__(self, name: str, rule: Rule, task: Task) -> None:
        self.name, self.rule, self.task = name, rule, task
        self._space: Any = task.action_space()
        self.live = LiveEnv()

    @property
    def options(self) -> dict[str, Any]:
        return self.rule.model_dump()

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, None]:
        """The action for one observation, or the actions for a batch of them, and no state."""
        if (rows := self.live.rows_behind(observation)) is not None:
            actions = self.act(self.live.snapshot(rows))
            return actions if rows.ndim else actions[0, ...], None
        if not self.task.default_observation:
            raise LobgymError(
                f"agent {self.name} cannot read this observation, so it needs the latest one of the "
                "environment that it was made for, in this process"
            )
        width = len(self.task.feature_names)
        try:
            seen = np.asarray(observation, np.float32)
        except (TypeError, ValueError):
            raise LobgymError(f"observation must be {width} numbers, not {observation!r:.80}") from None
        if seen.ndim not in (1, 2) or seen.shape[-1] != width:
            raise LobgymError(f"observation must have shape ({width},) or (n, {width}), not {seen.shape}")
        if not np.isfinite(seen).all():
            raise LobgymError("observation must be finite, with no NaN")
        actions = self.act(Snapshot(seen.reshape(-1, width)))
        return actions if seen.ndim == 2 else actions[0, ...], None

    def act(self, snapshot: Snapshot) -> np.ndarray:
        actions, space = self.rule.act(self.task, snapshot), self._space
        bounded = actions.clip(space.low, space.high) if isinstance(space, spaces.Box) else actions
        return bounded.astype(space.dtype)

    def begin(self, seeds: Iterable[int]) -> None:
        """Start a batch of episodes with these seeds."""

    def spelled_out(self) -> str:
        """The agent's name with every option written out."""
        values = self.rule.model_dump(mode="json")
        options = ",".join(f"{name}={value}" for name, value in values.items())
        return f"{self.name}:{options}" if options else self.name

    def __repr__(self) -> str:
        return f"<agent {self.spelled_out()}>"


class Random(Rule):
    """Uniform over the action space."""

    seed: Annotated[int, Field(ge=0)] = 0

    def bind(self, name: str, task: Task) -> Baseline:
        return _RandomAgent(name, self, task)


class _RandomAgent(Baseline):
    """Each row of a batch has its own random stream, so episodes are independent of batching."""

    def __init__(self, name: str, rule: Rule, task: Task) -> None:
        super().__init__(name, rule, task)
        self.begin([])

    def begin(self, seeds: Iterable[int]) -> None:
        # The spawn key separates these streams from the environment's own for the same seed.
        sequences = (np.random.SeedSequence(self.options["seed"] + seed, spawn_key=[1]) for seed in seeds)
        self._streams = [np.random.default_rng(sequence) for sequence in sequences]
        self._draws: list[np.ndarray] = []

    def act(self, snapshot: Snapshot) -> np.ndarray:
        space, count = self._space, len(snapshot.features)
        if max(count, 1) > len(self._streams):
            self.begin(range(max(count, 1)))
        if not self._draws:
            blocks = [stream.random((_DRAWS_AT_ONCE, *space.shape)) for stream in self._streams]
            self._draws = list(np.stack(blocks, axis=1))
        uniform = self._draws.pop()[:count]
        if isinstance(space, spaces.Discrete):
            return (uniform * space.n).astype(space.dtype)
        return (space.low + uniform * (space.high - space.low)).astype(space.dtype)
