"""Many environments in one kernel call, as a Gymnasium vector environment."""

from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector.utils import batch_space

from lobgym.envs.batch import Batch
from lobgym.envs.seeds import KeyStreams
from lobgym.envs.single import ResetNeeded, refuse_options
from lobgym.errors import LobgymError
from lobgym.tasks.registry import make_task


class VectorEnv(gymnasium.vector.VectorEnv):
    """What `gymnasium.make_vec` gives. A sub-environment resets on the step after its end.

    It takes a single environment's options, and `threads`, which does not change any result.
    """

    metadata = {"autoreset_mode": gymnasium.vector.AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012

    def __init__(
        self, env_id: str, num_envs: int = 1, threads: int = 1, render_mode: str | None = None, **options: Any
    ) -> None:
        if render_mode is not None:
            raise LobgymError('a native vector has no render_mode: use vectorization_mode="sync"')
        self.task = make_task(env_id, options)
        self.batch = Batch(self.task, num_envs, threads)
        self.num_envs = self.batch.count
        self.observation_names = self.task.observation_names
        self.single_observation_space = self.task.observation_space()
        self.single_action_space = self.task.action_space()
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._keys = KeyStreams(self.num_envs)
        self._started = False

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        refuse_options(options, ["reset_mask"])
        mask = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs, bool)))
        if mask.shape != (self.num_envs,) or mask.dtype != bool:
            raise LobgymError(f"reset_mask must be {self.num_envs} booleans, not {mask!r:.80}")
        if not self._started and not mask.all():
            raise ResetNeeded("reset every environment once before resetting some")
        places = np.flatnonzero(mask).tolist()
        self._keys.seed(seed, places)
        if isinstance(seed, int):
            super().reset(seed=seed)
        self.batch.schedule(places, self._keys.draw(places))
        self.batch.run(stepping=False)
        self._started = True
        return self.batch.observations.copy(), {}

    def step(self, actions: Any) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        if not self._started:
            raise ResetNeeded("call reset before step")
        batch = self.batch
        batch.actions[...] = self.task.checked_actions(actions, (self.num_envs,))
        if places := np.flatnonzero(batch.done()).tolist():
            batch.schedule(places, self._keys.draw(places))
        ended, _ = batch.run()
        done, infos = batch.done(), {}
        if ended:
            for name, values in batch.infos().items():
                infos[name], infos[f"_{name}"] = np.where(done, values, 0), done.copy()
        return batch.observations.copy(), batch.rewards.copy(), done, np.zeros_like(done), infos
