"""Runners play an agent's episodes so that no episode depends on another."""

import copy
import traceback
from functools import cached_property
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np

from lobgym.agents.acting import Act, actor
from lobgym.agents.baseline import Baseline
from lobgym.envs.batch import Batch
from lobgym.envs.rollout import play_episodes
from lobgym.envs.seeds import first_keys
from lobgym.errors import LobgymError
from lobgym.market.venue import key_of
from lobgym.runs.fingerprint import digest
from lobgym.runs.parallel import process_lock
from lobgym.studies.benchmark.isolation import isolated
from lobgym.tasks.base import Task

_HERE = Path(__file__).parent


class Runner:
    """Plays an agent on a task, with all episodes of a chunk in one batch."""

    chunk = 512
    """The maximum number of episodes per call to `play`."""

    def __init__(self, label: str, agent: Any, task: Task) -> None:
        self.label, self.agent, self.task = label, agent, task

    def play(self, episodes: range, first_seed: int) -> dict[str, np.ndarray]:
        """The reward and the last `info` of each episode. Episode k has the seed `first_seed + k`."""
        seeds = [first_seed + episode for episode in episodes]
        batch, agent = Batch(self.task, len(seeds)), self.agent
        if isinstance(agent, Baseline):
            agent = copy.copy(agent)
            agent.begin(seeds)

        def act(observations: np.ndarray, running: np.ndarray) -> np.ndarray:
            if isinstance(agent, Baseline):
                return self.task.checked_actions(agent.act(observations), (len(seeds),))
            rows = np.flatnonzero(running)
            batch.actions[rows] = self._predict(observations[rows], episodes[0] + rows, first_seed)
            return batch.actions

        rewards = play_episodes(batch, first_keys(seeds), act)
        return {"reward": rewards} | batch.infos()

    def _predict(self, observations: np.ndarray, episodes: np.ndarray, first_seed: int) -> np.ndarray:
        # A matrix product's last bits depend on its shape, so a network always gets the same number of rows.
        rows = np.arange(self.chunk) % len(observations)
        try:
            with process_lock():  # stable-baselines3 keeps its last distribution in the policy
                actions = actor(self.agent)(observations[rows])
            return self.task.checked_actions(actions, (self.chunk,))[: len(observations)]
        except Exception as error:
            if len(observations) > 1:  # find the episode at fault
                for place in range(len(observations)):
                    self._predict(observations[[place]], episodes[[place]], first_seed)
            raise self._failure(error, int(episodes[0]), first_seed) from error

    def _failure(self, error: BaseException, episode: int, first_seed: int) -> LobgymError:
        cause = str(error)
        if not isinstance(error, LobgymError):
            frames = traceback.extract_tb(error.__traceback__)
            ours = {function.__code__.co_filename for function in (play_episodes, actor)}
            theirs = [
                frame
                for frame in frames
                if frame.filename not in ours and Path(frame.filename).parent != _HERE
            ]
            place = f" ({theirs[0].filename}, line {theirs[0].lineno})" if theirs else ""
            cause = f"{type(error).__name__}: {error}{place}"
        return LobgymError(
            f"agent {self.label} failed in episode {episode} (seed {first_seed + episode}): {cause}"
        )

    @cached_property
    def fingerprint(self) -> str:
        task, agent = self.task, self.agent
        agent = [agent.name, agent.options] if isinstance(agent, Baseline) else agent
        return digest([agent, task.env_id, task.hooks, task.venues, task.plans, task.options.action_mode])

    @cached_property
    def _pickled(self) -> bytes:
        try:
            return cloudpickle.dumps((type(self), self.label, self.agent, self.task))
        except Exception as error:
            raise LobgymError(f"agent {self.label} cannot be sent to another process: {error}") from error

    def __reduce__(self) -> tuple[Any, ...]:
        # Plain pickle, which process pools use, cannot send a lambda or a notebook's class.
        return _rebuilt, (self._pickled,)


class SerialRunner(Runner):
    """Plays one episode at a time, for a user's agent that may be stateful or not vectorized."""

    chunk = 32

    def play(self, episodes: range, first_seed: int) -> dict[str, np.ndarray]:
        batch, rows = Batch(self.task), []
        with isolated(self.agent) as fresh:
            for episode in episodes:
                seed = first_seed + episode
                try:
                    reward = self._reward(batch, actor(fresh(seed)), seed)
                except (Exception, SystemExit) as error:
                    raise self._failure(error, episode, first_seed) from error
                rows.append({"reward": reward} | batch.info(0))
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}

    def _reward(self, batch: Batch, act: Act, seed: int) -> float:
        check = self.task.checked_actions
        return play_episodes(batch, [key_of(seed)], lambda seen, _: check(act(seen[0].copy())))[0]


def _rebuilt(pickled: bytes) -> Runner:
    kind, *arguments = cloudpickle.loads(pickled)
    return kind(*arguments)
