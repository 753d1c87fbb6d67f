"""Check that a policy can act in an environment. The market, order size and horizon may differ."""

import warnings
from typing import Any

from gymnasium import spaces

from lobgym.agents.policies.network import Policy
from lobgym.agents.policies.sb3 import Sb3Policy
from lobgym.agents.policies.terms import Wrapping
from lobgym.envs.single import LobEnv
from lobgym.envs.wrapping import learns_statistics
from lobgym.errors import LobgymError
from lobgym.tasks.base import Task
from lobgym.tasks.ids import task_name


def check_compatible(policy: Policy | Sb3Policy, task: Task, name: str, env: Any = None) -> None:
    """`env` runs the task, under any wrappers. The action mode is for the caller to check."""
    env = LobEnv(task) if env is None else env
    own = isinstance(policy, Policy)
    trained: Any = policy.record if isinstance(policy, Policy) else policy.trained
    cause = None
    if trained is not None:
        if task_name(trained.env_id) != task.name:
            cause = f"it was trained on {trained.env_id}, which is another task"
        cause = cause or trained.terms.mismatch(task, env)
        if not cause and trained.terms.wrapping and learns_statistics(env):
            cause = "NormalizeObservation would start anew in each episode: use VecNormalize, or freeze it"
    if cause := cause or (_own_mismatch if own else _sb3_mismatch)(policy, task, env):
        raise LobgymError(f"policy {name} does not fit {task.env_id}: {cause}")
    scales = task.action_scales if trained is not None else ()
    given = {name: value for name, value in task.given.items() if name not in scales}
    given |= {name: trained.options[name] for name in scales if name in trained.options}
    for option in scales:
        if (then := getattr(task.schema(**given), option)) != (now := getattr(task.options, option)):
            warnings.warn(
                f"policy {name} was trained with {option}={then}, so with {now} its actions mean other sizes",
                stacklevel=2,
            )
            return


def _own_mismatch(policy: Any, task: Task, env: Any) -> str | None:
    record, shown = policy.record, task.feature_names
    trained = tuple(name for name in record.observation_names if "signal" in name)
    if not callable(task.options.observation):
        if trained and "signal" not in shown:
            return f"it observes the signal, which needs the option alpha={record.options.get('alpha')}"
        if "signal" in shown and not trained:
            return "it was trained without the option alpha, which adds the signal to the observation"
    if task.default_observation and record.observation_names != shown:
        return f"it observes {', '.join(record.observation_names)}; the environment shows {', '.join(shown)}"
    offered, wrapping = Wrapping.of(env), record.terms.wrapping
    if offered.observation_shape != policy.observation_shape:
        return _shapes(policy.observation_shape, offered.observation_shape)
    if wrapping:
        fits = (offered.action_shape, offered.choices) == (wrapping.action_shape, wrapping.choices)
    else:
        fits = (
            not offered.names or getattr(env, "single_action_space", env.action_space) == task.action_space()
        )
    return None if fits else "the wrappers' actions are not those that it was trained with"


def _sb3_mismatch(policy: Any, task: Task, env: Any) -> str | None:
    if policy.lacks_statistics and not hasattr(env, "normalize_obs"):
        return (
            "it was trained under VecNormalize, whose statistics are not in the model. Pass the model "
            "itself, loaded with env=VecNormalize.load(path, lobgym.agents.make_vec_env(...))"
        )
    taken, shown = policy.observation_space.shape, Wrapping.of(env).observation_shape
    if taken != shown:
        stacked = taken and shown and len(taken) == len(shown) == 1 and taken[0] % shown[0] == 0
        hint = (
            f". If it was trained under VecFrameStack, give history={taken[0] // shown[0]}" if stacked else ""
        )
        return _shapes(taken, shown) + hint
    space, offered = policy.action_space, getattr(env, "single_action_space", env.action_space)
    if policy.action_mode == "shares" and isinstance(offered, spaces.Box):  # its bounds follow the order size
        fits = (space.shape, space.dtype) == (offered.shape, offered.dtype)
    else:
        fits = space == offered
    return None if fits else f"its actions, {space}, are not this task's, {offered}"


def _shapes(taken: Any, shown: Any) -> str:
    return f"it takes observations of shape {taken}, and the environment's have shape {shown}"
