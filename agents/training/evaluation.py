"""Evaluate a policy on fixed episodes, paired with the zero action (the task's reference agent)."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from lobgym.agents.acting import actor
from lobgym.agents.policies.network import Policy
from lobgym.envs.batch import Batch
from lobgym.envs.custom import make_batch
from lobgym.envs.rollout import play_episodes
from lobgym.envs.seeds import first_keys
from lobgym.envs.single import LobEnv
from lobgym.envs.wrapping import Wrappers, play_wrapped
from lobgym.tasks.base import Task

_BATCH = 1024


class Evaluation:
    def __init__(self, task: Task, episodes: int, seed: int, wrappers: Wrappers = ()) -> None:
        self.task, self._wrappers = task, wrappers
        self._draws = np.random.PCG64(seed).random_raw(episodes)
        self._keys = first_keys(self._draws) if wrappers else self._draws  # a wrapper resets by seed

    def evaluate(self, policy: Policy) -> dict[str, float]:
        if self._wrappers:
            env, act = LobEnv(self.task), actor(policy)
            played = (play_wrapped(env, self._wrappers, seed, act) for seed in self._draws.tolist())
            rewards = np.concatenate([totals.task_reward for totals in played])
        else:
            check = self.task.checked_actions
            rewards = self._play(make_batch, lambda seen, _: check(policy.predict(seen)[0], (len(seen),)))
        gains, root = rewards - self._reference, len(rewards) ** 0.5
        return {
            "mean": float(rewards.mean()),
            "stderr": float(rewards.std(ddof=1) / root),
            "gain": float(gains.mean()),
            "gain_stderr": float(gains.std(ddof=1) / root),
        }

    @cached_property
    def _reference(self) -> np.ndarray:
        return self._play(Batch, lambda *_: 0.0)

    def _play(self, make: Callable[[Task, int], Batch], act: Callable[..., Any]) -> np.ndarray:
        batches = np.split(self._keys, range(_BATCH, len(self._keys), _BATCH))
        return np.concatenate(
            [play_episodes(make(self.task, len(keys)), keys, act).task_reward for keys in batches]
        )
