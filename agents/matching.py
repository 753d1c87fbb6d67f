"""Pair an agent with the version of a task that it has to be played on."""

import os
from typing import Any

from gymnasium import spaces

from lobgym.agents.baseline import Baseline
from lobgym.agents.live import LiveEnv
from lobgym.agents.lookup import find, made_for
from lobgym.agents.policies.compatibility import check_compatible
from lobgym.agents.policies.network import Policy
from lobgym.agents.policies.sb3 import Sb3Policy, is_sb3
from lobgym.agents.strategy import Strategy
from lobgym.envs.single import LobEnv
from lobgym.envs.user_code import name_of
from lobgym.envs.wrapping import Wrappers, wrap
from lobgym.errors import LobgymError
from lobgym.tasks.base import Task
from lobgym.tasks.registry import in_mode


def matched(label: str, agent: Any, task: Task, wrappers: Wrappers = ()) -> tuple[Any, Task]:
    """The agent, ready to play, and the task in its action mode. An agent that does not fit is refused."""
    if isinstance(agent, Baseline):
        mode = None if "action_mode" in task.given else agent.rule.action_mode
        return agent, in_mode(task, mode)
    agent = _playable(label, agent)
    mode = _mode_of(agent, task, () if isinstance(agent, Strategy) else wrappers)
    if mode not in (None, task.given.get("action_mode", mode)):
        raise LobgymError(f"agent {label} needs action_mode={mode!r}, not {task.options.action_mode!r}")
    task = in_mode(task, mode)
    if isinstance(agent, Policy | Sb3Policy):
        check_compatible(agent, task, label, wrap(LobEnv(task), wrappers))
    return agent, task


def bound_to(env: Any, agent: Any) -> Any:
    """The agent, ready to play in a single environment that already exists."""
    task, named = env.unwrapped.task, isinstance(agent, str | os.PathLike)
    label, agent = (os.fspath(agent), find(agent, task, {})) if named else (name_of(agent), agent)
    if isinstance(agent, Strategy):
        return made_for(agent, env, {})
    if isinstance(agent, Baseline):
        agent = agent.rule.bind(agent.name, task)
        agent.live = LiveEnv(env)
        return agent
    agent = _playable(label, agent)
    mode, plain = getattr(agent, "action_mode", None), env.action_space == task.action_space()
    if plain and mode not in (None, task.options.action_mode):
        raise LobgymError(f"agent {label} needs an environment with action_mode={mode!r}")
    if isinstance(agent, Policy | Sb3Policy):
        check_compatible(agent, task, label, env)
    return agent


def _playable(label: str, agent: Any) -> Any:
    if not callable(getattr(agent, "predict", agent)):
        raise LobgymError(
            f"an agent must be a name, a policy file, a function or an object with predict, not {agent!r:.80}"
        )
    return Sb3Policy.of(agent, label) if is_sb3(agent) else agent


def _mode_of(agent: Any, task: Task, wrappers: Wrappers) -> str | None:
    space = getattr(agent, "action_space", None)
    if wrappers and space is not None and wrap(LobEnv(task), wrappers).action_space == space:
        return None  # the wrappers turn this mode's actions into the agent's
    return getattr(agent, "action_mode", None) or ("discrete" if isinstance(space, spaces.Discrete) else None)
