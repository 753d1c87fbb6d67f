"""Turn the user's list of agents into runners, each with the action mode that its agent needs."""

import os
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

from lobgym.agents.baseline import Baseline
from lobgym.agents.lookup import baseline, find, split_names, with_options
from lobgym.agents.matching import matched
from lobgym.agents.policies.sb3 import Sb3Policy
from lobgym.agents.strategy import BoundStrategy, Strategy
from lobgym.envs.single import LobEnv
from lobgym.envs.wrapping import Wrappers, wrap
from lobgym.errors import LobgymError
from lobgym.studies.benchmark.runners import (
    BaselineRunner,
    Runner,
    SerialRunner,
    StatefulRunner,
    StrategyRunner,
    is_batched,
)
from lobgym.tasks.base import Task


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


def make_runner(label: str, given: Any, task: Task, options: Mapping[str, Any], wrappers: Wrappers) -> Runner:
    """`options` are agent options set by a sweep. Agents that read the true state take no `wrappers`."""
    named = isinstance(given, str | os.PathLike)
    agent = find(given, task, options) if named else _own(label, given, options)
    if isinstance(agent, Baseline):  # rebuilt, since it may have been made for a different environment
        settings = {**agent.options, **options}
        task = matched(label, agent, task)[1].with_default_observation()
        return BaselineRunner(label, baseline(agent.name, task, settings), task)
    agent, task = matched(label, agent, task, wrappers)
    if isinstance(agent, Strategy):
        return StrategyRunner(label, agent, task.with_default_observation())
    if wrappers:
        wrap(LobEnv(task), wrappers)  # a bad wrapper is refused before any work
        return SerialRunner(label, agent, task, wrappers)
    if isinstance(agent, Sb3Policy) and agent.stateful:
        return StatefulRunner(label, agent, task)
    return (Runner if is_batched(agent) else SerialRunner)(label, agent, task)


def _own(label: str, agent: Any, options: Mapping[str, Any]) -> Any:
    if getattr(agent, "__name__", "") == "predict":
        agent = getattr(agent, "__self__", agent)
    if isinstance(agent, BoundStrategy):
        agent = agent.strategy
    return agent if isinstance(agent, Baseline) else with_options(label, agent, options)


def _label(agent: Any) -> str:
    if isinstance(agent, str | os.PathLike):
        return os.fspath(agent).strip()
    if isinstance(agent, partial):
        return _label(agent.func)
    name = getattr(agent, "name", None)
    return name if isinstance(name, str) else getattr(agent, "__name__", type(agent).__name__)
