"""The episodes that are running behind an environment, for agents that act on more than its observation."""

from typing import Any

import gymnasium
import numpy as np

from lobgym.agents.observations import Snapshot
from lobgym.envs.batch import Batch
from lobgym.envs.state import MarketState
from lobgym.envs.wrapping import layers_of
from lobgym.tasks.observations import MARKET_FEATURES, is_default

_QUEUES = [MARKET_FEATURES.index(name) for name in ("near_touch", "far_touch")]


class LiveEnv:
    """`env` is of any kind, wrapped or not. An id, or an environment in other processes, has no episodes."""

    def __init__(self, env: Any = None) -> None:
        inner = getattr(env, "unwrapped", None)
        parts = getattr(inner, "envs", [inner])
        faces = [getattr(part, "unwrapped", None) for part in parts]
        self._faces: list[Any] = [one for one in faces if isinstance(getattr(one, "batch", None), Batch)]
        self._single = isinstance(env, gymnasium.Env)
        layers = [layer for part in (env, *parts) for layer in layers_of(part)]
        self._wrapped = bool(layers) or (env is not inner and not self._single)

    def rows_behind(self, observation: Any) -> np.ndarray | None:
        """The episodes whose latest observation this is, with no axis for a single one. None if it is not."""
        if not self._faces or not all(face.started for face in self._faces):
            return None
        shown = np.concatenate([face.batch.observations for face in self._faces])
        try:
            seen = np.asarray(observation, np.float32)
        except (TypeError, ValueError):
            seen = np.empty(0, np.float32)
        if seen.shape == shown.shape and (seen == shown).all():
            return np.arange(len(shown))
        if seen.shape == shown.shape[1:] and len(same := np.flatnonzero((seen == shown).all(axis=1))) == 1:
            return same.reshape(())
        if not self._wrapped or self._is_from_elsewhere(seen, shown):
            return None
        if self._single:
            return np.array(0)
        return np.arange(len(shown)) if not seen.size or seen.shape[:1] == shown.shape[:1] else None

    def snapshot(self, rows: np.ndarray) -> Snapshot:
        parts = [Snapshot.of(face.batch) for face in self._faces]
        fields = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
        return Snapshot(*(field[np.ravel(rows)] for field in fields))

    def state(self) -> MarketState:
        parts = [face.batch.state() for face in self._faces]
        return MarketState._make(map(np.concatenate, zip(*parts, strict=True)))

    def _is_from_elsewhere(self, seen: np.ndarray, shown: np.ndarray) -> bool:
        """A default observation of other queues is no wrapper's work: it is old, or another environment's."""
        if not self._faces[0].task.default_observation or seen.ndim > 2 or seen.shape[-1:] != shown.shape[1:]:
            return False
        return is_default(seen) and not np.array_equal(np.atleast_2d(seen)[:, _QUEUES], shown[:, _QUEUES])

    def __reduce__(self) -> tuple[Any, ...]:
        return LiveEnv, ()  # a copy of an agent must not carry the environment with it
