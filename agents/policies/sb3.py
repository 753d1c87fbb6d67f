"""Policies that a user trained with stable-baselines3 alone."""

import io
import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from gymnasium import spaces

from lobgym.agents.policies.network import checked_observations
from lobgym.errors import LobgymError


@contextmanager
def requires_rl(purpose: str) -> Iterator[None]:
    """Turn a failed import from the `rl` extra into an error that says how to install it."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise LobgymError(f"{purpose} needs {error.name}: pip install 'lobgym[rl]'") from None


class Sb3Policy:
    """A stable-baselines3 file, which records its spaces but not its environment. Pickles as its bytes."""

    def __init__(self, content: bytes, name: str) -> None:
        self._content, self._name = content, name
        with requires_rl(f"{name}, which lobgym did not write,"):
            import stable_baselines3 as sb3
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                saved = json.loads(archive.read("data"))
            # A2C's file loads as PPO's, and DDPG's as TD3's.
            marks = {"gae_lambda": sb3.PPO, "target_entropy": sb3.SAC, "policy_delay": sb3.TD3}
            algorithm: Any = next((kind for mark, kind in marks.items() if mark in saved), sb3.DQN)
            unused = {"buffer_size": 1, "seed": None}  # a seed would reset the caller's generators
            self._network = algorithm.load(io.BytesIO(content), device="cpu", custom_objects=unused).policy
        except Exception as error:  # unpickling can raise anything
            raise LobgymError(f"stable-baselines3 cannot load {name}: {error}") from None
        self.observation_space = self._network.observation_space
        self.action_space = space = self._network.action_space
        if isinstance(space, spaces.Discrete):
            self.action_mode = "discrete"
        else:
            self.action_mode = "shares" if space.dtype == np.float64 else "continuous"

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, Any]:
        values = checked_observations(observation, self.observation_space.shape[-1]).astype(np.float32)
        return self._network.predict(values, state, episode_start, deterministic)

    def __reduce__(self) -> tuple[Any, ...]:
        return Sb3Policy, (self._content, self._name)
