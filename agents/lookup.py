"""Look up agents by name: baselines, trained policies and users' own code."""

import importlib
import importlib.util
import os
import re
import sys
import tomllib
from collections.abc import Mapping
from functools import cache, partial, update_wrapper
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from lobgym.agents.baseline import Baseline, Random, Rule
from lobgym.agents.execution import EXECUTION_RULES
from lobgym.agents.live import LiveEnv
from lobgym.agents.market_making import MARKET_MAKING_RULES
from lobgym.agents.policies import policy_for
from lobgym.agents.policies.compatibility import check_compatible
from lobgym.agents.strategy import BoundStrategy, Strategy
from lobgym.agents.trading import TRADING_RULES
from lobgym.envs.user_code import name_of
from lobgym.errors import LobgymError, unknown
from lobgym.settings import checked, parse_settings
from lobgym.tasks.base import Task
from lobgym.tasks.config import own_market
from lobgym.tasks.registry import make_task

_RULES = {"Execution": EXECUTION_RULES, "Trading": TRADING_RULES, "MarketMaking": MARKET_MAKING_RULES}
_SHIPPED_POLICY = "ppo"
_POLICY_SUFFIXES = (".zip", ".npz")
_OUTSIDE_BRACKETS = r"(?![^\[{]*[\]}])"


def rules_of(task_name: str) -> dict[str, type[Rule]]:
    """A task's baselines by name. Every task has `random`."""
    return _RULES.get(task_name, {}) | {"random": Random}


def split_list(text: str, marks: str = ",") -> list[str]:
    """Split a one-line list, leaving nested lists in brackets whole."""
    return [item.strip() for item in re.split(f"[{marks}]{_OUTSIDE_BRACKETS}", text) if item.strip()]


def split_names(text: str) -> list[str]:
    """`twap,peg:slices=5,decay=1` is two agents: a bare NAME=VALUE belongs to the agent before it."""
    names: list[str] = []
    for item in split_list(text):
        if names and re.match(r"[\w-]+\s*=", item) and not is_policy(item):
            names[-1] += f",{item}" if "=" in names[-1] else f":{item}"
        else:
            names.append(item)
    return names


def is_policy(name: str) -> bool:
    return name == _SHIPPED_POLICY or name.lower().endswith(_POLICY_SUFFIXES)


def parse_name(text: str) -> tuple[str, dict[str, Any]]:
    """From `peg:slices=5`, ("peg", {"slices": 5}). `module:name` stays whole, and may have options too."""
    options = None if is_policy(text) else re.search(r":\s*[\w-]+\s*=", text)
    if options is None:
        return text.strip(), {}
    return text[: options.start()].strip(), parse_settings(split_list(text[options.start() :], ",:"))


def made_for(name: Any, env: Any, options: Mapping[str, Any]) -> Any:
    """See `lobgym.agents.make`."""
    if not isinstance(name, str | os.PathLike | Strategy):
        raise LobgymError(
            f"an agent's name must be text, a policy file's path or a strategy, not {name!r:.80}"
        )
    task = task_of(env)
    agent: Any
    if isinstance(name, Strategy):
        bare = name_of(name)
        agent = BoundStrategy(with_options(bare, name, options), task, env)
    else:
        bare, given = parse_name(os.fspath(name))
        if not is_policy(bare):
            agent = baseline(bare, task, {**given, **options})
            agent.live = LiveEnv(env)
            return agent
        agent = find(name, task, options)
    if agent.action_mode != task.options.action_mode:
        raise LobgymError(f"agent {bare} needs an environment with action_mode={agent.action_mode!r}")
    if not isinstance(agent, BoundStrategy):
        check_compatible(agent, task, bare, None if isinstance(env, str) else env)
    return agent


def find(text: str | os.PathLike[str], task: Task, options: Mapping[str, Any]) -> Any:
    """The agent that `text` names. `options` override those in it."""
    name, given = parse_name(os.fspath(text))
    given |= options
    if is_policy(name):
        known = ["trained_on"] if name == _SHIPPED_POLICY else []
        for option in given:
            if option not in known:
                raise unknown(f"{name} option", option, known)
        return policy_for(name, task, **given)
    if ":" in name and name.partition(":")[0] not in rules_of(task.name):
        return with_options(name, imported(name, "agent"), given)
    return baseline(name, task, given)


def baseline(name: str, task: Task, options: Mapping[str, Any]) -> Baseline:
    known = rules_of(task.name)
    if name not in known:
        if ":" in name:
            raise LobgymError(f"write an agent's option as NAME=VALUE, as in peg:slices=10, not {name!r}")
        for other, rules in _RULES.items():
            if name in rules:
                raise LobgymError(
                    f"agent {name} is for {other} environments. {task.env_id} takes: {', '.join(known)}."
                )
        raise unknown("agent", name, [*known, _SHIPPED_POLICY, "a policy file", "module:name"])
    model = own_market(task.env_id) if task.venues[0].replay else task.venues[0].model
    tuned = _tuned().get(task.name, {}).get(model.kind, {}).get(name, {})
    return checked(known[name], {**tuned, **options}, f"{name} option").bind(name, task)


def with_options(name: str, own: Any, options: Mapping[str, Any]) -> Any:
    """A user's class is called with the options, and a function gets them as keywords."""
    if isinstance(own, type):
        try:
            return own(**options)
        except Exception as error:
            raise LobgymError(f"agent {name} could not be made: {type(error).__name__}: {error}") from error
    if options and not callable(own):
        raise LobgymError(f"agent {name} is neither a function nor a class, so it takes no options")
    if isinstance(own, Strategy):
        return Strategy(own.func, *own.args, **{**own.keywords, **options})
    return update_wrapper(partial(own, **options), own, assigned=()) if options else own


def task_of(env: Any) -> Task:
    """The task behind an id, or behind an environment of any kind, however it is wrapped."""
    if isinstance(env, str):
        return make_task(env, {})
    inner = getattr(env, "unwrapped", env)
    task = getattr(inner, "task", None)
    if task is None and hasattr(inner, "get_attr"):
        try:
            task = inner.get_attr("task")[0]
        except AttributeError:
            task = None
    if not isinstance(task, Task):
        raise LobgymError(f"env must be a lobgym environment, not {env!r:.80}")
    return task


@cache
def _tuned() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name("tuned.toml").read_text(encoding="utf-8"))


def imported(name: str, what: str) -> Any:
    """The object that `module:name` or `file.py:name` stands for. `what` is the word for it in errors."""
    home, _, attribute = name.rpartition(":")
    if not home:
        raise LobgymError(f"write your own {what} as module:name or file.py:name, not {name!r}")
    try:
        module = _module(home)
    except (Exception, SystemExit) as error:
        raise LobgymError(f"{what} {name}: cannot import {home}: {type(error).__name__}: {error}") from error
    if not hasattr(module, attribute):
        public = [key for key, value in vars(module).items() if callable(value) and key[0] != "_"]
        raise unknown(f"name in {home}:", attribute, public)
    return getattr(module, attribute)


def _module(home: str) -> ModuleType:
    """Import a .py file by path, or a module by name, searching the working directory too."""
    path = Path(home).expanduser().resolve() if home.endswith(".py") else None
    folder = Path.cwd() if path is None else path.parent
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    try:
        if path is None:
            module = importlib.import_module(home)
        else:
            spec: Any = importlib.util.spec_from_file_location(f"_lobgym_agent_{path.stem}", path)
            module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
    finally:
        sys.path.remove(str(folder))
    file = Path(getattr(module, "__file__", None) or "/")
    if file.is_relative_to(folder) and "site-packages" not in file.parts:
        cloudpickle.register_pickle_by_value(module)  # workers need not have the file
    return module
