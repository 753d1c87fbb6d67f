"""The batch of environments as a stable-baselines3 `VecEnv`."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from lobgym.envs.batch import ResetNeeded
from lobgym.envs.seeds import KeyStreams
from lobgym.envs.single import refuse_options
from lobgym.envs.state import MarketState
from lobgym.envs.vector import vector_batch
from lobgym.errors import LobgymError
from lobgym.tasks.base import Task


class LobVecEnv(VecEnv):
    """A sub-environment resets within the step that ends it, as stable-baselines3 expects."""

    def __init__(self, task: Task, n_envs: int, threads: int | None = None) -> None:
        self.task = task
        self.batch = vector_batch(task, "n_envs", n_envs, threads)
        self._keys = KeyStreams(self.batch.count)
        self.started = False
        self.observation_names = self.batch.observation_names
        self.render_mode = None
        super().__init__(self.batch.count, self.batch.observation_space, task.action_space())

    def reset(self) -> np.ndarray:
        self._keys.seed(self._seeds, range(self.num_envs))
        self._reset_seeds()
        self._restart(list(range(self.num_envs)))
        self.started = True
        return self.batch.observations.copy()

    def step_async(self, actions: np.ndarray) -> None:
        if not self.started:
            raise ResetNeeded("call reset before step")
        self.batch.actions[...] = self.task.checked_actions(actions, (self.num_envs,))

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        batch = self.batch
        ended, _ = batch.run()
        rewards, done = batch.rewards.astype(np.float32), batch.done()
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        if ended:
            places = np.flatnonzero(done).tolist()
            for place in places:
                infos[place] = batch.info(place)
                infos[place]["terminal_observation"] = batch.observations[place].copy()
                infos[place]["TimeLimit.truncated"] = False
            self._restart(places)
        return batch.observations.copy(), rewards, done, infos

    def market_state(self, levels: int | None = None) -> MarketState:
        """The raw state behind the last observations: where an episode just ended, that of the next one."""
        if not self.started:
            raise ResetNeeded("there is no market until the first reset")
        return self.batch.state(levels)

    def set_options(self, options: list[dict[str, Any]] | dict[str, Any] | None = None) -> None:
        for one in options if isinstance(options, list | tuple) else [options]:
            refuse_options(one)

    def _restart(self, places: list[int]) -> None:
        self.batch.schedule(places, self._keys.draw(places))
        self.batch.run(stepping=False)

    def close(self) -> None:
        """There is nothing to release."""

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise LobgymError(f"cannot set {attr_name}: a batch's options are fixed when it is made")

    def env_method(
        self, method_name: str, *arguments: Any, indices: Any = None, **keywords: Any
    ) -> list[Any]:
        raise LobgymError(f"cannot call {method_name}: a batch has no separate environments")

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
