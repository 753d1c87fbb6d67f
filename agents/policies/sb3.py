"""Models that a user trained with stable-baselines3 or sb3-contrib alone, as objects or as files."""

import importlib
import io
import json
import sys
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from lobgym.agents.policies.network import checked_observations
from lobgym.agents.policies.terms import Terms
from lobgym.errors import LobgymError
from lobgym.tasks.base import Task
from lobgym.tasks.observations import is_default

_CONTRIB = {"recurrent": "RecurrentPPO", "qrdqn": "QRDQN", "tqc": "TQC", "crossq": "CrossQ", "ars": "ARS"}
_LEAVE_THE_AGENTS_VIEW = ("VecMonitor", "VecCheckNan", "VecVideoRecorder", "TrainingEnv")


@contextmanager
def requires_rl(purpose: str) -> Iterator[None]:
    """Turn a failed import from the `rl` extra into an error that says how to install it."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise LobgymError(f"{purpose} needs {error.name}: pip install 'lobgym[rl]'") from None


def is_sb3(agent: Any) -> bool:
    """Whether it is a model or a network with the library's own `predict`, subclasses included."""
    if "stable_baselines3" not in sys.modules:
        return False
    home = getattr(getattr(agent, "predict", None), "__module__", None) or ""
    return home.startswith(("stable_baselines3.", "sb3_contrib."))


class Trained(NamedTuple):
    """What a model's own environment tells of its training."""

    env_id: str
    options: dict[str, Any]
    action_mode: str
    terms: Terms


class _Normalize(NamedTuple):
    """`VecNormalize`, with its statistics frozen."""

    mean: np.ndarray
    deviation: np.ndarray
    clip: float

    def __call__(self, seen: np.ndarray, kept: Any, starting: np.ndarray) -> np.ndarray:
        return np.clip((seen - self.mean) / self.deviation, -self.clip, self.clip).astype(np.float32)


class _Stack(NamedTuple):
    """`VecFrameStack`. `kept` is its last result."""

    frames: int
    axis: int

    def __call__(self, seen: np.ndarray, kept: Any, starting: np.ndarray) -> np.ndarray:
        earlier = np.concatenate([0 * seen] * self.frames, self.axis) if kept is None else kept.copy()
        earlier[starting] = 0
        return np.concatenate([*np.split(earlier, self.frames, self.axis)[1:], seen], self.axis)


class Sb3Policy:
    """A network, behind the `steps` that its `VecEnv` wrappers took on each observation, innermost first.

    `observation_space` is the one before those steps. `trained` is None unless its environment is known.
    """

    def __init__(
        self, network: Any, steps: tuple[Any, ...] = (), seen: Any = None, trained: Trained | None = None
    ) -> None:
        self._network, self._steps, self.trained = network, steps, trained
        self.observation_space = network.observation_space if seen is None else seen
        self.action_space = space = network.action_space
        self.stateful = hasattr(network, "lstm_actor") or any(isinstance(step, _Stack) for step in steps)
        if trained:
            self.action_mode = trained.action_mode
        elif isinstance(space, spaces.Discrete):
            self.action_mode = "discrete"
        else:
            self.action_mode = "shares" if space.dtype == np.float64 else "continuous"

    @staticmethod
    def of(model: Any, name: str) -> "Sb3Policy":
        """A model is played as its environment had it. A bare network is played as it is."""
        if not hasattr(model, "get_env"):
            return Sb3Policy(model)
        if model.get_vec_normalize_env() is None:
            _refuse_lost_statistics(model, name)
        env, steps = model.get_env(), []
        while hasattr(env, "venv"):
            steps += _steps_of(env, name)
            env = env.venv
        seen = None if env is None else env.observation_space
        return Sb3Policy(model.policy, tuple(reversed(steps)), seen, _trained_on(env))

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, Any]:
        """With stacked frames or a recurrent network, pass the `state` that the last call returned."""
        space = self.observation_space
        if not isinstance(space, spaces.Box):
            return self._network.predict(observation, state, episode_start, deterministic)
        values = checked_observations(observation, space.shape).astype(space.dtype)
        seen = values.reshape(-1, *space.shape)
        starting = np.broadcast_to(False if episode_start is None else episode_start, len(seen)).astype(bool)
        *kept, memory = [None] * (len(self._steps) + 1) if state is None else state
        for place, step in enumerate(self._steps):
            seen = kept[place] = step(seen, kept[place], starting)
        actions, memory = self._network.predict(seen, memory, starting, deterministic)
        single = values.ndim == len(space.shape)
        return actions[0, ...] if single else actions, [*kept, memory] if self.stateful else None


class Sb3File(Sb3Policy):
    """A file records its spaces, but neither its environment nor its wrappers. It pickles as its bytes."""

    def __init__(self, content: bytes, name: str) -> None:
        self._content, self._name = content, name
        with requires_rl(f"{name}, which lobgym did not write,"):
            import stable_baselines3  # noqa: F401
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                algorithm = _algorithm(json.loads(archive.read("data")))
            unused = {"buffer_size": 1, "seed": None}  # a seed would reset the caller's generators
            model = algorithm.load(io.BytesIO(content), device="cpu", custom_objects=unused)
        except Exception as error:  # unpickling can raise anything
            raise LobgymError(f"stable-baselines3 cannot load {name}: {error}") from None
        _refuse_lost_statistics(model, name)
        super().__init__(model.policy)

    def __reduce__(self) -> tuple[Any, ...]:
        return Sb3File, (self._content, self._name)


def _algorithm(saved: dict[str, Any]) -> Any:
    """The class that loads a file. A2C's loads as PPO's, and DDPG's as TD3's."""
    package, *home = saved.get("policy_class", {}).get("__module__", "").split(".")
    if package == "sb3_contrib" and (known := _CONTRIB.keys() & home):
        return getattr(importlib.import_module(package), _CONTRIB[known.pop()])
    marks = {"gae_lambda": "PPO", "target_entropy": "SAC", "policy_delay": "TD3"}
    name = next((kind for mark, kind in marks.items() if mark in saved), "DQN")
    return getattr(sys.modules["stable_baselines3"], name)


def _refuse_lost_statistics(model: Any, name: str) -> None:
    """Look for signs that its observations were normalised. `VecNormalize` of the rewards alone does no harm.

    An on-policy model keeps `_last_original_obs` only under `VecNormalize`. An off-policy one always does, so
    there the only sign is that the default entries have been rescaled.
    """
    original, seen = model._last_original_obs, model._last_obs
    comparable = isinstance(original, np.ndarray) and isinstance(seen, np.ndarray)
    if original is None or (comparable and is_default(seen)):
        return
    if hasattr(model, "replay_buffer") and not (comparable and is_default(original)):
        return
    raise LobgymError(
        f"agent {name} was trained under VecNormalize, whose statistics are not in the model: pass the model "
        "itself, loaded with env=VecNormalize.load(path, lobgym.agents.make_vec_env(...))"
    )


def _steps_of(wrapper: Any, name: str) -> list[Any]:
    kind = type(wrapper).__name__
    if kind in _LEAVE_THE_AGENTS_VIEW or (kind == "VecNormalize" and not wrapper.norm_obs):
        return []
    if isinstance(wrapper.observation_space, spaces.Box):
        if kind == "VecNormalize":
            moments = wrapper.obs_rms
            return [_Normalize(moments.mean.copy(), np.sqrt(moments.var + wrapper.epsilon), wrapper.clip_obs)]
        if kind == "VecFrameStack":
            return [_Stack(wrapper.stacked_obs.n_stack, wrapper.stacked_obs.stack_dimension)]
    raise LobgymError(
        f"agent {name} was trained under {kind}, which lobgym cannot repeat. If that changes neither "
        "observations nor actions, pass model.policy; otherwise write it as a Gymnasium wrapper"
    )


def _trained_on(env: Any) -> Trained | None:
    """From the innermost `VecEnv` of a model, if it runs lobgym in this process."""
    single = getattr(env, "envs", [None])[0]
    task = getattr(env if single is None else single.unwrapped, "task", None)
    if not isinstance(task, Task):
        return None
    scales = {name: getattr(task.options, name) for name in task.action_scales}
    return Trained(task.env_id, scales, task.options.action_mode, Terms.of(task, single))
