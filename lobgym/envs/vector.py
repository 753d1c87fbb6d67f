"""Many environments in one kernel call, as a Gymnasium vector environment."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import batch_space

from lobgym.envs.batch import Batch, ResetNeeded, checked_count
from lobgym.envs.custom import make_batch
from lobgym.envs.seeds import KeyStreams
from lobgym.envs.single import refuse_options
from lobgym.envs.state import MarketState
from lobgym.errors import LobgymError, unknown, whole_number
from lobgym.tasks.base import Task
from lobgym.tasks.registry import make_task


def vector_task(env_id: str, options: dict[str, Any]) -> Task:
    """A config that also serves single environments may hold their options. A keyword may not."""
    for name in ("render_mode", "log", "info_every_step"):
        if options.get(name):
            raise LobgymError(f'a native vector has no {name}: use vectorization_mode="sync"')
    return make_task(env_id, {name: value for name, value in options.items() if name != "render_mode"})


def vector_batch(task: Task, name: str, count: object, threads: int | None) -> Batch:
    threads = task.configured.get("threads", 1) if threads is None else threads
    return make_batch(task, checked_count(name, count, task), threads)


class VectorEnv(gymnasium.vector.VectorEnv):
    """What `gymnasium.make_vec` gives. It takes a single environment's options, and these.

    Args:
        threads: They do not change any result.
        autoreset_mode: Gymnasium's. By default a sub-environment resets on the step after its end.
        max_episode_steps: Truncate episodes after so many decisions. A truncated episode has no `info`.
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012

    def __init__(
        self,
        env_id: str,
        num_envs: int = 1,
        threads: int | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        **options: Any,
    ) -> None:
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            raise unknown("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode]) from None
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        unlimited = max_episode_steps in (None, -1)  # as in `gymnasium.make`
        self._limit = 0 if unlimited else whole_number("max_episode_steps", max_episode_steps, 1, 10**18)
        self.task = vector_task(env_id, options)
        self.batch = vector_batch(self.task, "num_envs", num_envs, threads)
        self.num_envs = self.batch.count
        self.observation_names = self.batch.observation_names
        self.single_observation_space = self.batch.observation_space
        self.single_action_space = self.task.action_space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._keys = KeyStreams(self.num_envs)
        self._decisions = np.zeros(self.num_envs, np.int64)
        self._over: list[int] = []  # the places that wait for a reset
        self.started = False

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        refuse_options(options, ["reset_mask"])
        mask = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs, bool)))
        if mask.shape != (self.num_envs,) or mask.dtype != bool:
            raise LobgymError(f"reset_mask must be {self.num_envs} booleans, not {mask!r:.80}")
        if not self.started and not mask.all():
            raise ResetNeeded("reset every environment once before resetting some")
        places = np.flatnonzero(mask).tolist()
        self._keys.seed(seed, places)
        if isinstance(seed, int):
            super().reset(seed=seed)
        self._restart(places)
        self.started = True
        return self.batch.observations.copy(), {}

    def step(self, actions: Any) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        if not self.started:
            raise ResetNeeded("call reset before step")
        batch = self.batch
        batch.actions[...] = self.task.checked_actions(actions, (self.num_envs,))
        if self._over:
            if self.autoreset_mode is AutoresetMode.DISABLED:
                raise ResetNeeded(f"environment {self._over[0]} has ended: reset it with reset_mask")
            batch.schedule(self._over, self._keys.draw(self._over))
            self._decisions[self._over] = -1  # this step only resets them
            self._over = []
        ended, _ = batch.run()
        rewards, done, truncated, infos = (
            batch.rewards.copy(),
            batch.done(),
            np.zeros(self.num_envs, bool),
            {},
        )
        if self._limit:
            self._decisions += 1
            truncated = self._decisions >= self._limit
        if ended:
            for name, values in batch.infos().items():
                infos[name], infos[f"_{name}"] = np.where(done, values, 0), done.copy()
        if ended or self._limit:
            self._over = np.flatnonzero(done | truncated).tolist()
            if self._over and self.autoreset_mode is AutoresetMode.SAME_STEP:
                infos = self._final(done | truncated, infos)
                self._restart(self._over)
        return batch.observations.copy(), rewards, done, truncated, infos

    def market_state(self, levels: int | None = None) -> MarketState:
        """The raw state behind the last observations. `levels` is by default the option of that name."""
        if not self.started:
            raise ResetNeeded("there is no market until the first reset")
        return self.batch.state(levels)

    def _final(self, over: np.ndarray, infos: dict[str, Any]) -> dict[str, Any]:
        last = np.full(self.num_envs, None)
        for place in self._over:
            last[place] = self.batch.observations[place].copy()
        return {"final_obs": last, "_final_obs": over, "final_info": infos, "_final_info": over.copy()}

    def _restart(self, places: list[int]) -> None:
        self.batch.schedule(places, self._keys.draw(places))
        self._decisions[places] = 0
        self._over = sorted(set(self._over).difference(places))
        self.batch.run(stepping=False)
