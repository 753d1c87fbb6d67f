"""What an agent saw in training, in a form that holds no code and can be checked against an environment."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np
from gymnasium import spaces

from lobgym.envs.rollout import sample_transitions
from lobgym.envs.state import MarketState, rows_of
from lobgym.envs.user_code import name_of, observed, paid
from lobgym.envs.wrapping import layers_of
from lobgym.settings import Checked
from lobgym.tasks.base import Task

_SAMPLES = 24


class Behaviour(Checked):
    """A user's function, known by its `outputs` on some `states`, so that it may be renamed or rewritten.

    An observation function has one state for each output, and a reward function two. One that is random has
    no outputs, and is known by its name.
    """

    name: str
    states: tuple[dict[str, Any], ...]
    outputs: Any

    @classmethod
    def of(
        cls, function: Callable[..., Any], task: Task, role: Literal["observation", "reward"]
    ) -> "Behaviour":
        before, after, _ = sample_transitions(task)
        rows = np.linspace(0, len(after.time) - 1, _SAMPLES).astype(int)
        states = [rows_of(state, rows) for state in ((before, after) if role == "reward" else (before,))]
        listed = tuple({name: field.tolist() for name, field in one._asdict().items()} for one in states)
        first, second = (_outputs(function, listed) for _ in range(2))
        repeats = np.array_equal(first, second)
        return cls(name=name_of(function), states=listed, outputs=first.tolist() if repeats else None)

    def is_shown_by(self, function: Any) -> bool:
        if not callable(function):
            return False
        if self.outputs is None:
            return name_of(function) == self.name
        try:
            found, recorded = _outputs(function, self.states), np.array(self.outputs, float)
        except (ValueError, TypeError):  # it fails where the recorded one did not
            return False
        return found.shape == recorded.shape and np.allclose(found, recorded, rtol=1e-5, atol=1e-9)


def _outputs(function: Callable[..., Any], listed: tuple[dict[str, Any], ...]) -> np.ndarray:
    states = [
        MarketState._make(
            np.array(one.get(name), np.float32 if name == "features" else None)
            for name in MarketState._fields
        )
        for one in listed
    ]
    return observed(function, states[0]) if len(states) == 1 else paid(function, *states)


class Wrapping(Checked):
    """Wrappers, outermost first, and the spaces that they show. `choices` is 0 for continuous actions."""

    names: tuple[str, ...]
    observation_shape: tuple[int, ...] | None
    action_shape: tuple[int, ...] | None
    choices: int

    @classmethod
    def of(cls, env: Any) -> "Wrapping":
        """`env` is of any kind. Of a vector that holds single environments, the first stands for all."""
        seen, acted = (getattr(env, f"single_{name}", getattr(env, name)) for name in _SPACES)
        layers = layers_of(getattr(env.unwrapped, "envs", [env])[0])
        return cls(
            names=tuple(type(layer).__name__ for layer in layers),
            observation_shape=seen.shape,
            action_shape=acted.shape,
            choices=acted.n.item() if isinstance(acted, spaces.Discrete) else 0,
        )


_SPACES = "observation_space", "action_space"


class Terms(Checked):
    """The defaults are those of a policy file of format 1."""

    observation: Literal["book"] | Behaviour | None = None
    levels: int | None = None
    history: int = 1
    wrapping: Wrapping | None = None

    @classmethod
    def of(cls, task: Task, wrapped: Any = None) -> "Terms":
        """`wrapped` is the task's environment under the user's wrappers, if there are any."""
        given = task.options.observation
        wrapping = None if wrapped is None else Wrapping.of(wrapped)
        return cls(
            observation=Behaviour.of(given, task, "observation") if callable(given) else given,
            levels=task.options.levels if given else None,
            history=task.options.history,
            wrapping=wrapping if wrapping and wrapping.names else None,
        )

    def mismatch(self, task: Task, env: Any) -> str | None:
        """Why `env`, which runs `task`, does not offer these terms. It may have further wrappers."""
        options, own = task.options, self.observation
        if isinstance(own, Behaviour) and callable(options.observation) and options.levels == self.levels:
            if not own.is_shown_by(options.observation):
                return (
                    f"it observes the function {own.name} as it was in training, and "
                    f"{name_of(options.observation)} gives other values on the same states"
                )
        elif own != options.observation or (own and self.levels != options.levels):
            return f"it needs {_shown(own, self.levels)}, not {_shown(options.observation, options.levels)}"
        if self.history != options.history:
            return f"it needs history={self.history}, not {options.history}"
        if self.wrapping:
            offered = iter(Wrapping.of(env).names)
            if not all(name in offered for name in self.wrapping.names):
                names = ", ".join(reversed(self.wrapping.names))
                return f"it was trained under the wrappers {names}: give the same ones, as wrappers=[...]"
        return None


def _shown(observation: Any, levels: int | None) -> str:
    if observation is None:
        return "the default observation"
    name = observation.name if isinstance(observation, Behaviour) else name_of(observation)
    return f"observation={repr(observation) if isinstance(observation, str) else name} with levels={levels}"
