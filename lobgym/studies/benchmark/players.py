"""How each kind of agent plays a run of episodes, so that no episode depends on another."""

import copy
import inspect
import random
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import cloudpickle
import gymnasium
import numpy as np

from lobgym.agents.baseline import Baseline
from lobgym.checkpoint import digest
from lobgym.envs.batch import Batch
from lobgym.envs.task import Task
from lobgym.errors import LobgymError
from lobgym.market.venue import key_of
from lobgym.parallel import process_lock

EPISODES_A_CHUNK = 256
Act = Callable[[np.ndarray], Any]


class Player:
    """An agent on a task. This one plays all its episodes side by side."""

    def __init__(self, label: str, agent: Any, task: Task) -> None:
        self.label, self.agent, self.task = label, agent, task

    def play(self, episodes: range, first_seed: int) -> dict[str, np.ndarray]:
        """The reward and the last `info` of each episode. Episode k has the seed `first_seed + k`."""
        seeds = [first_seed + episode for episode in episodes]
        batch, rewards = Batch(self.task, len(seeds)), np.zeros(len(seeds))
        batch.schedule(slice(None), [key_of(seed) for seed in seeds])
        batch.run(stepping=False)
        act, running = self._begin(seeds), ~batch.done()
        while running.any():
            try:
                batch.actions[...] = self.task.checked_actions(act(batch.observations), (len(seeds),))
            except Exception as error:
                place = self._culprit(batch.observations, running)
                raise self._failure(error, episodes[place], seeds[place]) from error
            batch.run()
            rewards += batch.rewards * running
            running = ~batch.done()
        return {"reward": rewards} | {name: batch.outcomes[name].copy() for name in self.task.info_names}

    def _begin(self, seeds: list[int]) -> Act:
        if isinstance(self.agent, Baseline):
            agent = copy.copy(self.agent)
            agent.begin(seeds)
            return agent.act
        # A matrix product's last bits depend on its shape, so a network always gets the same number of rows.
        rows = np.arange(EPISODES_A_CHUNK) % len(seeds)
        return lambda observations: self._predict(observations[rows])[: len(seeds)]

    def _predict(self, observations: np.ndarray) -> Any:
        with process_lock():  # stable-baselines3 keeps its last distribution in the policy
            return _actor(self.agent)(observations)

    def _culprit(self, observations: np.ndarray, running: np.ndarray) -> int:
        """The first episode on whose observation alone the agent fails."""
        for place in np.flatnonzero(running):
            try:
                self.task.checked_actions(self._predict(observations[[place]]), (1,))
            except Exception:
                return int(place)
        return int(running.argmax())

    def _failure(self, error: BaseException, episode: int, seed: int) -> LobgymError:
        cause = str(error) if isinstance(error, LobgymError) else f"{type(error).__name__}: {error}"
        return LobgymError(f"agent {self.label} failed in episode {episode} (seed {seed}): {cause}")

    @cached_property
    def fingerprint(self) -> str:
        return digest([self.agent, self.task])

    def __reduce__(self) -> tuple[Any, ...]:
        # Plain pickle, which process pools use, cannot send a lambda or a notebook's class.
        try:
            return _rebuilt, (cloudpickle.dumps((type(self), self.label, self.agent, self.task)),)
        except Exception as error:
            raise LobgymError(f"agent {self.label} cannot be sent to another process: {error}") from error


class SoloPlayer(Player):
    """A user's agent, which may hold state and take one observation only. It plays an episode at a time,
    each as a fresh copy with random generators seeded from the episode."""

    def play(self, episodes: range, first_seed: int) -> dict[str, np.ndarray]:
        batch, rows = Batch(self.task), []
        with process_lock(), _global_generators_kept():
            for episode in episodes:
                try:
                    rows.append((self._episode(batch, first_seed + episode), *batch.outcomes[0].item()))
                except (Exception, SystemExit) as error:
                    raise self._failure(error, episode, first_seed + episode) from error
        columns = map(np.array, zip(*rows, strict=True))
        return dict(zip(("reward", *self.task.info_names), columns, strict=True))

    def _episode(self, batch: Batch, seed: int) -> float:
        act = _actor(_fresh(self.agent, seed))
        batch.schedule(0, key_of(seed))
        batch.run(stepping=False)
        total, ended = 0.0, 0
        while not ended:
            batch.actions[0] = self.task.checked_actions(act(batch.observations[0].copy()))
            ended, reward = batch.run()
            total += reward
        return total


def _rebuilt(pickled: bytes) -> Player:
    kind, *arguments = cloudpickle.loads(pickled)
    return kind(*arguments)


def _actor(agent: Any) -> Act:
    """A function from observation to action, for one episode. `predict` gets the keywords that it takes."""
    if not hasattr(agent, "predict"):
        return agent
    accepted = inspect.signature(agent.predict).parameters
    takes_any = any(one.kind is one.VAR_KEYWORD for one in accepted.values())
    keywords: dict[str, Any] = {"state": None, "episode_start": np.ones(1, bool), "deterministic": True}

    def act(observation: np.ndarray) -> Any:
        passed = {name: value for name, value in keywords.items() if takes_any or name in accepted}
        result = agent.predict(observation, **passed)
        keywords["episode_start"] = np.zeros(1, bool)
        if isinstance(result, tuple) and len(result) == 2:  # no action has two entries
            result, keywords["state"] = result
        return result

    return act


def _fresh(agent: Any, seed: int) -> Any:
    copies: dict[int, Any] = {}
    try:
        agent = copy.deepcopy(agent, copies)
    except Exception:  # it holds a file or a connection, and must clear its own state in `reset`
        copies = {}
    # Copies of one generator would repeat the same draws in every episode.
    kinds = np.random.Generator | np.random.RandomState | random.Random | gymnasium.Space
    generators = [np.random, random, *(one for one in copies.values() if isinstance(one, kinds))]
    entropy = np.random.SeedSequence(seed, spawn_key=[2]).generate_state(len(generators) + 1).tolist()
    if "torch" in sys.modules:
        sys.modules["torch"].default_generator.manual_seed(entropy[0])
    for generator, own_seed in zip(generators, entropy[1:], strict=True):
        if isinstance(generator, np.random.Generator):
            generator.bit_generator.state = type(generator.bit_generator)(own_seed).state  # type: ignore[call-arg]
        else:
            generator.seed(own_seed)  # type: ignore[attr-defined]
    if callable(getattr(agent, "reset", None)):
        agent.reset()
    return agent


@contextmanager
def _global_generators_kept() -> Iterator[None]:
    torch = sys.modules.get("torch")
    states = np.random.get_state(), random.getstate(), torch and torch.get_rng_state()
    try:
        yield
    finally:
        np.random.set_state(states[0])
        random.setstate(states[1])
        if torch:
            torch.set_rng_state(states[2])
