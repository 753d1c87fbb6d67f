"""The training metadata saved with a policy."""

import os
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from lobgym.settings import Checked

FORMAT_VERSION = 1
OBJECT = "python_object"
"""The one key of an option that JSON cannot hold, such as a fitted model. Its value describes the object."""


class Record(Checked):
    """`options` are the environment's, its id's defaults included. `steps` is how many were taken."""

    format_version: int = FORMAT_VERSION
    lobgym_version: str
    env_id: str
    options: dict[str, Any]
    observation_names: tuple[str, ...]
    action_mode: Literal["continuous", "discrete"]
    algorithm: Literal["ppo", "sac", "dqn"]
    settings: dict[str, Any]
    seed: int
    steps: int
    curve: list[dict[str, float]]


def described(option: Any) -> Any:
    """Convert an option to JSON types."""
    if isinstance(option, np.ndarray | np.generic):
        return option.tolist()
    if isinstance(option, Mapping):
        return {str(name): described(value) for name, value in option.items()}
    if isinstance(option, list | tuple):
        return [described(value) for value in option]
    if isinstance(option, os.PathLike):
        return os.fspath(option)
    if option is None or isinstance(option, str | int | float):
        return option
    return {OBJECT: f"{type(option).__name__} {getattr(option, 'fingerprint', '')}".strip()}


def holds_object(option: Any) -> bool:
    if isinstance(option, dict):
        return OBJECT in option or holds_object(list(option.values()))
    return isinstance(option, list) and any(map(holds_object, option))
