"""From what the user lists as agents to players, each on a task in the action mode that it needs."""

import os
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

from gymnasium import spaces

from lobgym.agents.baseline import Baseline
from lobgym.agents.lookup import RULES, baseline, find, split_names, with_options
from lobgym.envs.registry import task_name
from lobgym.envs.task import Task, make_task
from lobgym.errors import LobgymError
from lobgym.studies.benchmark.players import Player, SoloPlayer

_DEFAULT_AGENTS = {"Execution": "twap,passive_twap,imbalance", "Trading": "flat,imbalance"}


def labelled(agents: Any, env_id: str) -> dict[str, Any]:
    """Each agent under the name that its rows get."""
    if agents is None:
        agents = _DEFAULT_AGENTS[task_name(env_id)]
    if isinstance(agents, str):
        agents = split_names(agents)
    if isinstance(agents, Mapping):
        pairs = [(str(label), agent) for label, agent in agents.items()]
    else:
        several = isinstance(agents, Iterable) and not hasattr(agents, "predict")
        pairs = [(_label(agent), agent) for agent in (agents if several else [agents])]
    if not pairs:
        raise LobgymError("agents is empty: name at least one")
    named: dict[str, Any] = {}
    for label, agent in pairs:
        unique, copies = label, 1
        while unique in named:
            copies += 1
            unique = f"{label} ({copies})"
        named[unique] = agent
    return named


def enter(label: str, given: Any, task: Task, options: Mapping[str, Any]) -> Player:
    """`options` are the agent's own, from a sweep."""
    named = isinstance(given, str | os.PathLike)
    agent = find(given, task, options) if named else _own(label, given, options)
    if isinstance(agent, Baseline):  # made anew, since it may come from an environment with other constants
        settings = {**agent.options, **options}
        rule = RULES[task_name(task.env_id)].get(agent.name)
        if rule and rule.action_mode and "action_mode" not in task.given:
            task = _in_mode(task, rule.action_mode)
        return Player(label, baseline(agent.name, task, settings), task)
    if not callable(getattr(agent, "predict", agent)):
        raise LobgymError(
            f"an agent must be a name, a policy file, a function or an object with predict, not {agent!r:.80}"
        )
    discrete = isinstance(getattr(agent, "action_space", None), spaces.Discrete)
    mode = getattr(agent, "action_mode", None) or ("discrete" if discrete else task.options.action_mode)
    if mode != task.options.action_mode:
        if "action_mode" in task.given:
            raise LobgymError(f"agent {label} needs action_mode={mode!r}, not {task.options.action_mode!r}")
        task = _in_mode(task, mode)
    if type(agent).__module__.startswith("stable_baselines3."):
        return Player(label, getattr(agent, "policy", agent), task)
    side_by_side = type(agent).__module__.startswith("lobgym.") or getattr(agent, "vectorized", False)
    return (Player if side_by_side else SoloPlayer)(label, agent, task)


def _own(label: str, agent: Any, options: Mapping[str, Any]) -> Any:
    if getattr(agent, "__name__", "") == "predict":
        agent = getattr(agent, "__self__", agent)
    return agent if isinstance(agent, Baseline) else with_options(label, agent, options)


def _in_mode(task: Task, mode: str) -> Task:
    return make_task(task.env_id, task.given | {"action_mode": mode})


def _label(agent: Any) -> str:
    if isinstance(agent, str | os.PathLike):
        return os.fspath(agent).strip()
    if isinstance(agent, partial):
        return _label(agent.func)
    name = getattr(agent, "name", None)
    return name if isinstance(name, str) else getattr(agent, "__name__", type(agent).__name__)
