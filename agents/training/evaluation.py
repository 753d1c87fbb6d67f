"""A policy's reward on fixed episodes, set against the zero action's: TWAP in execution, flat in trading."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from lobgym.agents.policies.network import Policy
from lobgym.envs.batch import Batch
from lobgym.envs.task import Task

_BATCH = 1024


class Evaluation:
    def __init__(self, task: Task, episodes: int, seed: int) -> None:
        self._task = task
        self._keys = np.random.PCG64(seed).random_raw(episodes)

    def judge(self, policy: Policy) -> dict[str, float]:
        rewards = self._play(lambda seen: self._task.checked_actions(policy.predict(seen)[0], (len(seen),)))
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

    def _play(self, act: Callable[[np.ndarray], np.ndarray | float]) -> np.ndarray:
        totals = np.zeros(len(self._keys))
        for first in range(0, len(totals), _BATCH):
            keys = self._keys[first : first + _BATCH]
            batch = Batch(self._task, len(keys))
            batch.schedule(slice(None), keys)
            batch.run(stepping=False)
            while (running := ~batch.done()).any():
                batch.actions[...] = act(batch.observations)
                batch.run()
                totals[first : first + _BATCH] += running * batch.rewards
        return totals
