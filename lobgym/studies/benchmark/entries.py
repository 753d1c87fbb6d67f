"""Turn the user's list of agents into runners, each with the action mode that its agent needs."""

import os
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

from gymnasium import spaces

from lobgym.agents.baseline import Baseline
from lobgym.agents.lookup import baseline, find, rules_of, split_names, with_options
from lobgym.errors import LobgymError
from lobgym.studies.benchmark.runners import Runner, SerialRunner
from lobgym.tasks.base import Task
from lobgym.tasks.registry import make_task


def labelled(agents: Any, task: Task) -> dict[str, Any]:
    """Give each agent a unique label for the results table."""
    if agents is None:
        agents = task.default_agents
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


def make_runner(label: str, given: Any, task: Task, options: Mapping[str, Any]) -> Runner:
    """`options` are agent options set by a sweep."""
    named = isinstance(given, str | os.PathLike)
    agent = find(given, task, options) if named else _own(label, given, options)
    if isinstance(agent, Baseline):  # rebuilt, since it may have been made for a different environment
        settings = {**agent.options, **options}
        rule = rules_of(task.name).get(agent.name)
        if rule and rule.action_mode and "action_mode" not in task.given:
            task = _in_mode(task, rule.action_mode)
        return Runner(label, baseline(agent.name, task, settings), task)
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
        return Runner(label, getattr(agent, "policy", agent), task)
    batched = type(agent).__module__.startswith("lobgym.") or getattr(agent, "vectorized", False)
    return (Runner if batched else SerialRunner)(label, agent, task)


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
