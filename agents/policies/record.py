"""The training metadata saved with a policy."""

import os
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np

from lobgym.agents.policies.terms import Behaviour, Terms
from lobgym.settings import Checked

FORMAT_VERSION = 2
OBJECT = "python_object"
"""The one key of an option that JSON cannot hold, such as a fitted model. Its value describes the object."""


class Record(Checked):
    """`options` are the environment's, its id's defaults included. `steps` is how many were taken.

    `terms` is what the policy must be shown. `reward`, `markets` (fingerprints) and `latency` (quantiles) let
    a resumed run check that it continues the same task.
    """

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
    terms: Terms = Terms()
    reward: Behaviour | None = None
    markets: tuple[str, ...] | None = None
    latency: tuple[float, ...] | None = None

    @property
    def observation_shape(self) -> tuple[int, ...]:
        wrapping = self.terms.wrapping
        return (wrapping and wrapping.observation_shape) or (len(self.observation_names),)

    @property
    def discrete(self) -> bool:
        return self.terms.wrapping.choices > 0 if self.terms.wrapping else self.action_mode == "discrete"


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
    if callable(option) and not hasattr(option, "ppf"):
        return {OBJECT: "function"}  # `Behaviour` tells which
    return {OBJECT: f"{type(option).__name__} {getattr(option, 'fingerprint', '')}".strip()}


def holds_object(option: Any) -> bool:
    if isinstance(option, dict):
        return OBJECT in option or holds_object(list(option.values()))
    return isinstance(option, list) and any(map(holds_object, option))
