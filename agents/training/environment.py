"""The environments of a training run."""

import time
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnvWrapper

from lobgym.agents.training.plan import Plan
from lobgym.agents.vec_env import LobVecEnv
from lobgym.envs.batch import checked_count
from lobgym.envs.rollout import sample_transitions
from lobgym.envs.single import LobEnv
from lobgym.envs.user_code import paid
from lobgym.envs.wrapping import wrap
from lobgym.tasks.base import Task

_MAX_STAGGER = 1000


class TrainingEnv(VecEnvWrapper):
    """Scales rewards by a constant, which leaves the optimal policy unchanged, and times its steps.

    It starts with its episodes staggered. In lockstep, each update would see only one part of the horizon.
    """

    def __init__(self, plan: Plan) -> None:
        task, count = plan.task, checked_count("n_envs", plan.settings.n_envs, plan.task)
        if plan.wrappers:
            super().__init__(_StaggeredWrapped([lambda: wrap(LobEnv(task), plan.wrappers)] * count))
        else:
            super().__init__(native := _Staggered(task, count, 1))
            native.batch.episodes["tracks_luck"] = plan.settings.control_variate and _has_luck(task)
        # The floor is half a tick: the spread is paid even where the price does not move.
        price_std = np.maximum(task.plans["step_move"] * np.sqrt(task.plans["steps"]), 0.5)
        typical = (task.exposure() * price_std).mean() * _reward_units_per_tick(task)
        self._scale = np.float32(plan.settings.reward_scale / typical)
        self.seconds = 0.0

    def reset(self) -> Any:
        return self.venv.reset()

    def step_wait(self) -> Any:
        start = time.thread_time()
        observations, rewards, done, infos = self.venv.step_wait()
        self.seconds += time.thread_time() - start
        return observations, rewards * self._scale, done, infos


class _Staggered(LobVecEnv):
    def reset(self) -> np.ndarray:
        super().reset()
        steps = min(self.task.options.steps, _MAX_STAGGER)
        self.batch.actions[...] = 0.0
        for step in range(steps):
            self.batch.run()
            due = self.batch.done() | (np.arange(self.num_envs) * steps // self.num_envs == step)
            self._restart(np.flatnonzero(due).tolist())
        return self.batch.observations.copy()

    def step_wait(self) -> Any:
        observations, rewards, done, infos = super().step_wait()
        return observations, rewards - self.batch.episodes["luck"].astype(np.float32), done, infos


class _StaggeredWrapped(DummyVecEnv):
    def reset(self) -> Any:
        super().reset()
        steps = min(self.get_attr("task", 0)[0].options.steps, _MAX_STAGGER)
        zero: Any = np.zeros(self.action_space.shape or (), self.action_space.dtype)[()]
        for place, env in enumerate(self.envs):
            for _ in range(place * steps // self.num_envs):
                observation, _, terminated, truncated, _ = env.step(zero.copy())
                self._save_obs(place, env.reset()[0] if terminated or truncated else observation)
        return self._obs_from_buf()


def _has_luck(task: Task) -> bool:
    """The expected price exists only under the impact account, and knows nothing of the price signal."""
    unfit = (venue.replay or venue.rules["paper_flow"] or venue.signal_deviation for venue in task.venues)
    return task.options.reward is None and not any(unfit)


def _reward_units_per_tick(task: Task) -> float:
    """How large a user's reward is beside the task's, so that its unit does not matter to the learner."""
    if task.options.reward is None:
        return 1.0
    before, after, task_reward = sample_transitions(task)
    own, usual = (np.linalg.norm(one) for one in (paid(task.options.reward, before, after), task_reward))
    return float(own / usual) if own and usual else 1.0
