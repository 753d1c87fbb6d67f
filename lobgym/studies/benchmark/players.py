"""How each kind of agent plays a run of episodes, so that no episode depends on another."""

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
from lobgym.envs.seeds import first_keys
from lobgym.envs.task import Task
from lobgym.errors import LobgymError
from lobgym.fingerprint import digest
from lobgym.market.venue import key_of
from lobgym.parallel import process_lock
from lobgym.studies.benchmark.isolation import isolated


class Player:
    """An agent on a task. This one plays all its episodes side by side."""

    chunk = 512
    """The most episodes in one `play`."""

    def __init__(self, label: str, agent: Any, task: Task) -> None:
        self.label, self.agent, self.task = label, agent, task

    def play(self, episodes: range, first_seed: int) -> dict[str, np.ndarray]:
        """The reward and the last `info` of each episode. Episode k has the seed `first_seed + k`."""
        seeds = [first_seed + episode for episode in episodes]
        batch, rewards = Batch(self.task, len(seeds)), np.zeros(len(seeds))
        batch.schedule(slice(None), first_keys(seeds))
        batch.run(stepping=False)
        baseline = copy.copy(self.agent) if isinstance(self.agent, Baseline) else None
        if baseline:
            baseline.begin(seeds)
        while (running := ~batch.done()).any():
            if baseline:
                batch.actions[...] = self.task.checked_actions(
                    baseline.act(batch.observations), (len(seeds),)
                )
            else:
                places = np.flatnonzero(running)
                batch.actions[places] = self._ask(
                    batch.observations[places], episodes[0] + places, first_seed
                )
            batch.run()
            rewards += batch.rewards * running
        return {"reward": rewards} | {name: batch.outcomes[name].copy() for name in self.task.info_names}

    def _ask(self, observations: np.ndarray, episodes: np.ndarray, first_seed: int) -> np.ndarray:
        # A matrix product's last bits depend on its shape, so a network always gets the same number of rows.
        rows = np.arange(self.chunk) % len(observations)
        try:
            with process_lock():  # stable-baselines3 keeps its last distribution in the policy
                actions = actor(self.agent)(observations[rows])
            return self.task.checked_actions(actions, (self.chunk,))[: len(observations)]
        except Exception as error:
            if len(observations) > 1:  # find the episode at fault
                for place in range(len(observations)):
                    self._ask(observations[[place]], episodes[[place]], first_seed)
            raise self._failure(error, int(episodes[0]), first_seed) from error

    def _failure(self, error: BaseException, episode: int, first_seed: int) -> LobgymError:
        cause = str(error)
        if not isinstance(error, LobgymError):
            frames = traceback.extract_tb(error.__traceback__)
            theirs = [frame for frame in frames if Path(frame.filename).parent != Path(__file__).parent]
            place = f" ({theirs[0].filename}, line {theirs[0].lineno})" if theirs else ""
            cause = f"{type(error).__name__}: {error}{place}"
        return LobgymError(
            f"agent {self.label} failed in episode {episode} (seed {first_seed + episode}): {cause}"
        )

    @cached_property
    def fingerprint(self) -> str:
        task, agent = self.task, self.agent
        agent = [agent.name, agent.options] if isinstance(agent, Baseline) else agent
        return digest([agent, task.env_id, task.venues, task.plans, task.options.action_mode])

    @cached_property
    def _pickled(self) -> bytes:
        try:
            return cloudpickle.dumps((type(self), self.label, self.agent, self.task))
        except Exception as error:
            raise LobgymError(f"agent {self.label} cannot be sent to another process: {error}") from error

    def __reduce__(self) -> tuple[Any, ...]:
        # Plain pickle, which process pools use, cannot send a lambda or a notebook's class.
        return _rebuilt, (self._pickled,)


class SoloPlayer(Player):
    """A user's agent, which may hold state and take one observation only, plays an episode at a time."""

    chunk = 32

    def play(self, episodes: range, first_seed: int) -> dict[str, np.ndarray]:
        batch, rows = Batch(self.task), []
        with isolated(self.agent) as fresh:
            for episode in episodes:
                seed = first_seed + episode
                try:
                    rows.append((self._reward(batch, actor(fresh(seed)), seed), *batch.outcomes[0].item()))
                except (Exception, SystemExit) as error:
                    raise self._failure(error, episode, first_seed) from error
        columns = map(np.array, zip(*rows, strict=True))
        return dict(zip(("reward", *self.task.info_names), columns, strict=True))

    def _reward(self, batch: Batch, act: Act, seed: int) -> float:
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
