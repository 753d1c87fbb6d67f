"""The grid of a sweep, which routes each swept option to the environment or to agents."""

import itertools
import math
import os
from collections.abc import Iterable, Mapping
from numbers import Real
from types import FunctionType
from typing import Any

import numpy as np

from lobgym.agents.baseline import Baseline
from lobgym.agents.lookup import parse_name, rules_of
from lobgym.envs.user_code import name_of
from lobgym.envs.wrapping import Wrappers
from lobgym.errors import LobgymError, refuse_time_types, unknown
from lobgym.studies.benchmark.entries import make_runner
from lobgym.studies.benchmark.runners import Runner
from lobgym.tasks.base import Task
from lobgym.tasks.registry import make_task

MAX_POINTS = 10_000


class Grid:
    """`points[i]` holds the index of each swept option's value, and `runners[i]` the runners at that point.
    Points share a runner when no option that differs between them affects its agent."""

    def __init__(
        self, task: Task, options: Mapping[str, Any], agents: dict[str, Any], over: Any, wrappers: Wrappers
    ) -> None:
        self.values, self._wrappers = _checked(over), wrappers
        self.task, self._options, self._agents = task, options, agents
        self._targets = {name: self._agents_taking(name) for name in self.values}
        self._tasks: dict[Any, Task] = {}
        self._cache: dict[Any, Runner] = {}
        ranges = [range(len(values)) for values in self.values.values()]
        self.points = [dict(zip(self.values, point, strict=True)) for point in itertools.product(*ranges)]
        self.runners = [[self._runner(label, point) for label in agents] for point in self.points]

    def shown(self, point: dict[str, int]) -> dict[str, Any]:
        """A point's values as table cells: text, unless an option's values are all numbers or all
        booleans."""
        cells = {}
        for name, values in self.values.items():
            kinds = {"flag" if isinstance(one, bool) else isinstance(one, Real) for one in values}
            value = values[point[name]]
            text = name_of(value) if isinstance(value, FunctionType) else str(value)
            cells[name] = value if kinds in ({"flag"}, {True}) else text
        return cells

    def _agents_taking(self, name: str) -> dict[str, str]:
        """Map the label of each agent that takes this option to its name. Empty for environment options."""
        known = [*self.task.schema.model_fields, "config"]
        whom, _, option = name.rpartition(":")
        if not whom and name.partition(".")[0] in known:
            return {}
        bare = {label: _bare_name(label, agent) for label, agent in self._agents.items()}
        if whom:
            if not (targets := {label: option for label in bare if whom in (label, bare[label])}):
                raise unknown(f"agent in the sweep {name}:", whom, bare)
            return targets
        rules = rules_of(self.task.name)
        fields = {label: list(rules[one].model_fields) for label, one in bare.items() if one in rules}
        if not (targets := {label: name for label in fields if name in fields[label]}):
            raise unknown("option to sweep", name, known + [f"{a}:{f}" for a in fields for f in fields[a]])
        return targets

    def _runner(self, label: str, point: dict[str, int]) -> Runner:
        shared = tuple((name, index) for name, index in point.items() if not self._targets[name])
        own = tuple((name, index) for name, index in point.items() if label in self._targets[name])
        if shared not in self._tasks:
            options = dict(self._options)
            for name, index in shared:
                _set(options, self.task.given, name.split("."), self.values[name][index])
            self._tasks[shared] = make_task(self.task.env_id, options)
        if (key := (label, shared, own)) not in self._cache:
            settings = {self._targets[name][label]: self.values[name][index] for name, index in own}
            self._cache[key] = make_runner(
                label, self._agents[label], self._tasks[shared], settings, self._wrappers
            )
        return self._cache[key]


def _checked(over: Any) -> dict[str, list[Any]]:
    if not isinstance(over, Mapping) or not over or not all(isinstance(name, str) for name in over):
        raise LobgymError(f'over must give values by option, as {{"latency": [0, 0.001]}}, not {over!r:.80}')
    grid = {}
    for name, values in over.items():
        if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
            raise LobgymError(f"the sweep of {name} needs a list of values, not {values!r:.80}")
        for one in (values := list(values)):
            refuse_time_types(f"each value of {name}", one)
        grid[name] = [one.item() if isinstance(one, np.generic) else one for one in values]
        if not grid[name]:
            raise LobgymError(f"the sweep of {name} has no values")
    if (count := math.prod(map(len, grid.values()))) > MAX_POINTS:
        raise LobgymError(f"a sweep can have at most {MAX_POINTS:,} points, not {count:,}")
    return grid


def _bare_name(label: str, agent: Any) -> str:
    if isinstance(agent, str | os.PathLike):
        return parse_name(os.fspath(agent))[0]
    return agent.name if isinstance(agent, Baseline) else label


def _set(options: dict[str, Any], given: Mapping[str, Any], path: list[str], value: Any) -> None:
    """Set a nested option such as `params.m`, keeping the other entries of `params`."""
    name, *deeper = path
    if deeper:
        before = options.get(name, given.get(name))
        inner = dict(before) if isinstance(before, Mapping) else {}
        _set(inner, {}, deeper, value)
        value = inner
    options[name] = value
