"""Runners play an agent's episodes so that no episode depends on another."""

import copy
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from typing import Any

import cloudpickle
import numpy as np

from lobgym.agents.acting import Act, actor
from lobgym.agents.baseline import Baseline
from lobgym.agents.observations import Snapshot
from lobgym.agents.policies.network import Policy
from lobgym.agents.policies.sb3 import Sb3Policy
from lobgym.agents.strategy import actions_of
from lobgym.envs.batch import Batch
from lobgym.envs.custom import make_batch
from lobgym.envs.rollout import Totals, play_episodes
from lobgym.envs.seeds import first_keys
from lobgym.envs.single import LobEnv
from lobgym.envs.state import rows_of
from lobgym.envs.user_code import cause_of
from lobgym.envs.wrapping import Wrappers, play_wrapped
from lobgym.errors import LobgymError
from lobgym.market.venue import key_of
from lobgym.runs.fingerprint import digest
from lobgym.runs.parallel import process_lock
from lobgym.studies.benchmark.isolation import isolated
from lobgym.tasks.base import Task

Decide = Callable[[np.ndarray], np.ndarray]
"""From the rows of a batch to their checked actions."""


def is_batched(agent: Any) -> bool:
    return isinstance(agent, Policy | Sb3Policy) or getattr(agent, "vectorized", False)


class Runner:
    """Plays a stateless agent on a task, with all episodes of a chunk in one batch."""

    chunk = 512
    """The maximum number of episodes per call to `play`."""

    def __init__(self, label: str, agent: Any, task: Task, wrappers: Wrappers = ()) -> None:
        self.label, self.agent, self.task, self.wrappers = label, agent, task, wrappers

    def play(self, episodes: range, first_seed: int) -> dict[str, np.ndarray]:
        """The reward, last `info` and cost of each episode. Episode k has the seed `first_seed + k`."""
        seeds = [first_seed + episode for episode in episodes]
        batch = make_batch(self.task, len(seeds))
        with self._player(batch, episodes, first_seed) as act:
            return _columns(batch, play_episodes(batch, first_keys(seeds), act))

    @contextmanager
    def _player(self, batch: Batch, episodes: range, first_seed: int) -> Iterator[Callable[..., Any]]:
        """The `act` of `play_episodes`."""

        def decide(rows: np.ndarray) -> np.ndarray:
            return self._predicted(actor(self.agent), batch.observations[rows])

        yield partial(self._act_where_running, decide, batch, episodes, first_seed)

    def _predicted(self, act: Act, observations: np.ndarray) -> np.ndarray:
        # A matrix product's last bits depend on its shape, so a network always gets the same number of rows.
        with process_lock():  # stable-baselines3 keeps its last distribution in the policy
            actions = act(observations[np.arange(self.chunk) % len(observations)])
        return self.task.checked_actions(actions, (self.chunk,))[: len(observations)]

    def _act_where_running(
        self, decide: Decide, batch: Batch, episodes: range, first_seed: int, _: Any, running: np.ndarray
    ) -> np.ndarray:
        rows = np.flatnonzero(running)
        try:
            batch.actions[rows] = decide(rows)
        except Exception as error:
            for row in rows:  # find the episode at fault
                with self._blamed(episodes[row], first_seed):
                    decide(np.array([row]))
            with self._blamed(episodes[rows[0]], first_seed):
                raise error
        return batch.actions

    @contextmanager
    def _blamed(self, episode: int, first_seed: int) -> Iterator[None]:
        try:
            yield
        except (Exception, SystemExit) as error:
            where = f"in episode {episode} (seed {first_seed + episode})"
            raise LobgymError(f"agent {self.label} failed {where}: {cause_of(error)}") from error

    @cached_property
    def fingerprint(self) -> str:
        task, agent = self.task, self.agent
        agent = [agent.name, agent.options] if isinstance(agent, Baseline) else agent
        names = "action_mode", "observation", "reward", "levels", "history"
        options = [getattr(task.options, name) for name in names]
        return digest([agent, self.wrappers, task.env_id, task.hooks, task.venues, task.plans, options])

    @cached_property
    def _pickled(self) -> bytes:
        try:
            return cloudpickle.dumps((type(self), self.label, self.agent, self.task, self.wrappers))
        except Exception as error:
            raise LobgymError(f"agent {self.label} cannot be sent to another process: {error}") from error

    def __reduce__(self) -> tuple[Any, ...]:
        # Plain pickle, which process pools use, cannot send a lambda or a notebook's class.
        return _rebuilt, (self._pickled,)


class BaselineRunner(Runner):
    @contextmanager
    def _player(self, batch: Batch, episodes: range, first_seed: int) -> Iterator[Callable[..., Any]]:
        agent = copy.copy(self.agent)
        agent.begin(first_seed + episode for episode in episodes)
        yield lambda *_: self.task.checked_actions(agent.act(Snapshot.of(batch)), (batch.count,))


class StrategyRunner(Runner):
    """A strategy is asked only about episodes that are running. Its random draws are seeded by the chunk."""

    @contextmanager
    def _player(self, batch: Batch, episodes: range, first_seed: int) -> Iterator[Callable[..., Any]]:
        with isolated(self.agent) as fresh:
            agent = fresh(first_seed + episodes[0])

            def decide(rows: np.ndarray) -> np.ndarray:
                state = batch.state()
                return actions_of(
                    agent, state if len(rows) == batch.count else rows_of(state, rows), self.task
                )

            yield partial(self._act_where_running, decide, batch, episodes, first_seed)


class StatefulRunner(Runner):
    """For a network with a memory. Episodes start together, and each keeps its row until all have ended."""

    @contextmanager
    def _player(self, batch: Batch, episodes: range, first_seed: int) -> Iterator[Callable[..., Any]]:
        act = actor(self.agent)

        def act_on_all(observations: np.ndarray, running: np.ndarray) -> np.ndarray:
            with self._blamed(episodes[0], first_seed):
                return self._predicted(act, observations)

        yield act_on_all


class SerialRunner(Runner):
    """Plays one episode at a time: under wrappers, or for a user's agent that may be stateful."""

    chunk = 32

    def play(self, episodes: range, first_seed: int) -> dict[str, np.ndarray]:
        env, rows = LobEnv(self.task), []
        trained = isinstance(self.agent, Policy | Sb3Policy)  # these keep no state, and are slow to copy
        with isolated(self.agent, self.wrappers, copied=not trained) as fresh:
            for episode in episodes:
                with self._blamed(episode, first_seed):
                    totals = self._totals(env, actor(fresh(first_seed + episode)), first_seed + episode)
                rows.append(_columns(env.batch, totals))
        return {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}

    def _totals(self, env: LobEnv, act: Act, seed: int) -> Totals:
        if not self.wrappers:
            check = self.task.checked_actions
            return play_episodes(env.batch, [key_of(seed)], lambda seen, _: check(act(seen[0].copy())))
        if getattr(self.agent, "vectorized", False):
            return play_wrapped(env, self.wrappers, seed, lambda seen: act(np.asarray(seen)[None])[0])
        return play_wrapped(env, self.wrappers, seed, act)


def _columns(batch: Batch, totals: Totals) -> dict[str, np.ndarray]:
    own = {} if batch.task.options.reward is None else {"task_reward": totals.task_reward}
    return {"reward": totals.reward} | batch.infos() | batch.costs(totals.task_reward) | own


def _rebuilt(pickled: bytes) -> Runner:
    kind, *arguments = cloudpickle.loads(pickled)
    return kind(*arguments)
