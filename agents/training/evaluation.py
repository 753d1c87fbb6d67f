"""Evaluate a policy on fixed episodes, paired with the zero action (the task's reference agent)."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from lobgym.agents.policies.network import Policy
from lobgym.envs.batch import Batch
from lobgym.envs.rollout import play_episodes
from lobgym.tasks.base import Task

_BATCH = 1024


class Evaluation:
    def __init__(self, task: Task, episodes: int, seed: int) -> None:
        self.task = task
        self._keys = np.random.PCG64(seed).random_raw(episodes)

    def evaluate(self, policy: Policy) -> dict[str, float]:
        rewards = self._play(lambda seen: self.task.checked_actions(policy.predict(seen)[0], (len(seen),)))
        gains, root = rewards - self._reference, len(rewards) ** 0.5
        return {
            "mean": float(rewards.mean()),
            "stderr": float(rewards.std(ddof=1) / root),
            "gain": float(gains.mean()),
            "gain_stderr": float(gains.std(ddof=1) / root),
        }

    @cached_property
    def _reference(self) -> np.ndarray:
        return self._play(lambda seen: 0.0)

    def _play(self, act: Callable[[np.ndarray], Any]) -> np.ndarray:
        batches = np.split(self._keys, range(_BATCH, len(self._keys), _BATCH))
        return np.concatenate(
            [play_episodes(Batch(self.task, len(keys)), keys, lambda seen, _: act(seen)) for keys in batches]
        )
