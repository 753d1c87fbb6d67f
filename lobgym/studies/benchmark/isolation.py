"""Stop a user's agent from carrying state from one episode into the next."""

import copy
import random
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from types import FunctionType
from typing import Any

import gymnasium
import numpy as np

from lobgym.runs.fingerprint import closure_of, globals_of
from lobgym.runs.parallel import process_lock


@contextmanager
def isolated(agent: Any, wrappers: Iterable[Any] = (), copied: bool = True) -> Iterator[Callable[[int], Any]]:
    """Yield `fresh(seed)`, which returns a new copy of the agent with every RNG it can reach seeded.
    So are those that the functions among `wrappers` name.

    Threads run one at a time, since they share those RNGs. The RNG states are restored on exit.
    """
    with process_lock():
        shared = [
            np.random,
            random,
            *_generators(value for one in (agent, *wrappers) for value in _named_by(one)),
        ]
        torch = [sys.modules["torch"].default_generator] if "torch" in sys.modules else []
        undo = [_restorer(generator) for generator in (*shared, *torch)]
        try:
            yield partial(_fresh, agent, copied, shared, torch)
        finally:
            for restore in undo:
                restore()


def _fresh(agent: Any, copied: bool, shared: list[Any], torch: list[Any], seed: int) -> Any:
    copies: dict[int, Any] = {}
    try:
        agent = copy.deepcopy(agent, copies) if copied else agent
    except Exception:  # it holds a file or a connection, and must clear its own state in `reset`
        copies = getattr(agent, "__dict__", {})
    # Unless seeded, copies of one generator would repeat the same draws in every episode.
    generators = [*shared, *_generators(copies.values()), *torch]
    seeds = np.random.SeedSequence(seed, spawn_key=[2]).generate_state(len(generators)).tolist()
    for generator, own_seed in zip(generators, seeds, strict=True):
        if isinstance(generator, np.random.Generator):
            kind: Any = type(generator.bit_generator)
            generator.bit_generator.state = kind(own_seed).state
        else:
            (generator.manual_seed if generator in torch else generator.seed)(own_seed)
    if callable(getattr(agent, "reset", None)):
        agent.reset()
    return agent


def _named_by(agent: Any) -> list[Any]:
    """The closure, defaults and globals of the agent's function, which a deep copy leaves shared."""
    function = getattr(agent, "predict", agent)
    while isinstance(function, partial):
        function = function.func
    function = function if hasattr(function, "__code__") else function.__call__
    function = getattr(function, "__func__", function)
    if not isinstance(function, FunctionType):
        return []
    return [*closure_of(function), *(function.__defaults__ or ()), *globals_of(function).values()]


def _generators(values: Iterable[Any]) -> list[Any]:
    found = {}
    for value in list(values):
        space = value.action_space if isinstance(value, gymnasium.Env) else value
        generator = space.np_random if isinstance(space, gymnasium.Space) else space
        if isinstance(generator, np.random.Generator | np.random.RandomState) or type(value) is random.Random:
            found[id(generator)] = generator
    return list(found.values())


def _restorer(generator: Any) -> Callable[[], None]:
    if isinstance(generator, np.random.Generator):
        return partial(setattr, generator.bit_generator, "state", generator.bit_generator.state)
    if hasattr(generator, "getstate"):
        return partial(generator.setstate, generator.getstate())
    return partial(generator.set_state, generator.get_state())
