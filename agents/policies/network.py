"""A trained network as plain arrays."""

import io
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from lobgym.agents.policies.record import Record
from lobgym.errors import LobgymError
from lobgym.files import PathLike, atomic_path

MEMBER = "lobgym.npz"
"""The name of the arrays inside a stable-baselines3 .zip that lobgym wrote."""


@dataclass(frozen=True, eq=False, repr=False)
class Policy:
    """An MLP in numpy. `layers` holds (weights[inputs, outputs], biases); `record` describes its training."""

    layers: tuple[tuple[np.ndarray, np.ndarray], ...]
    record: Record
    menu: np.ndarray | None = None
    """For a discrete network in a continuous environment: the action that each choice stands for."""

    @property
    def action_mode(self) -> str:
        return self.record.action_mode if self.menu is None else "continuous"

    @property
    def observation_shape(self) -> tuple[int, ...]:
        return self.record.observation_shape

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[np.ndarray, None]:
        """The action for one observation or a batch. It is always deterministic."""
        # In float64, so that the rounding of a batch's sums does not show in a float32 action.
        shape = self.observation_shape
        values = checked_observations(observation, shape)
        values = values.reshape(*values.shape[: -len(shape)], len(self.layers[0][0]))
        for weights, biases in self.layers[:-1]:
            values = values @ weights + biases
            values = np.tanh(values) if self.record.algorithm == "ppo" else np.maximum(values, 0.0)
        values = values @ self.layers[-1][0] + self.layers[-1][1]
        if self.record.discrete:
            choices = np.asarray(values.argmax(-1))
            return choices if self.menu is None else self.menu[choices].astype(np.float32), None
        bounded = np.tanh(values) if self.record.algorithm == "sac" else values.clip(-1.0, 1.0)
        return bounded.astype(np.float32), None

    def save(self, path: PathLike) -> None:
        """Export to a .npz file, which holds no pickle."""
        if Path(path).suffix.lower() != ".npz":
            raise LobgymError(f"a policy is exported as a .npz file, not as {path}")
        with atomic_path(path) as scratch:
            scratch.write_bytes(self.to_bytes())

    def to_bytes(self) -> bytes:
        record = json.dumps(self.record.model_dump())  # pydantic's own JSON refuses a path that is not UTF-8
        arrays: dict[str, Any] = {"record": np.frombuffer(record.encode(), np.uint8)}
        for place, (weights, biases) in enumerate(self.layers):
            arrays |= {f"weights_{place}": weights, f"biases_{place}": biases}
        if self.menu is not None:
            arrays["menu"] = self.menu
        buffer = io.BytesIO()
        np.savez_compressed(buffer, **arrays)
        return buffer.getvalue()

    def __repr__(self) -> str:
        record = self.record
        return f"Policy({record.algorithm} on {record.env_id}, {record.steps:,} steps, seed {record.seed})"


def checked_observations(observation: Any, shape: tuple[int, ...]) -> np.ndarray:
    try:
        values = np.asarray(observation, np.float64)
    except (TypeError, ValueError):
        raise LobgymError(f"an observation must be numbers, not {observation!r:.80}") from None
    if shape not in (values.shape, values.shape[1:]):
        batch = ", ".join(["n", *map(str, shape)])
        raise LobgymError(f"this policy takes observations of shape {shape} or ({batch}), not {values.shape}")
    if not np.isfinite(values).all():
        raise LobgymError("an observation must be finite, with no NaN")
    return values
