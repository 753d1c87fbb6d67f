"""Whole episodes played in a batch, for benchmarks and for evaluation during training."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lobgym.envs.batch import Batch
from lobgym.envs.state import MarketState, rows_of
from lobgym.tasks.base import Task

_SAMPLED_EPISODES, _MAX_SAMPLED_STEPS = 8, 500


class Totals(NamedTuple):
    """By episode. The two differ only with the option `reward`."""

    reward: np.ndarray
    task_reward: np.ndarray


class Transitions(NamedTuple):
    before: MarketState
    after: MarketState
    task_reward: np.ndarray


def play_episodes(batch: Batch, keys: Any, act: Callable[[np.ndarray, np.ndarray], Any]) -> Totals:
    """The total rewards of the episode of each key. Their last `info` is left in `batch.outcomes`.

    `act(observations, running)` gives every row's action, in the form of `Task.checked_actions`.
    """
    batch.schedule(slice(None), keys)
    batch.run(stepping=False)
    own = batch.rewards is not batch.task_rewards
    totals, task_totals = np.zeros((2, batch.count))
    while np.count_nonzero(running := ~batch.done()):
        batch.actions[...] = act(batch.observations, running)
        batch.run()
        totals += batch.rewards * running
        if own:
            task_totals += batch.task_rewards * running
    return Totals(totals, task_totals if own else totals)


def sample_transitions(task: Task) -> Transitions:
    """The steps of a few episodes of random actions, in order of time. They are the same at every call."""
    batch, space = Batch(task, _SAMPLED_EPISODES), task.action_space()
    parts: list[Any] = []
    space.seed(0)
    batch.schedule(slice(None), np.arange(batch.count))
    batch.run(stepping=False)
    while len(parts) < _MAX_SAMPLED_STEPS and (running := ~batch.done()).any():
        before = rows_of(batch.state(), running)
        batch.actions[...] = [task.checked_actions(space.sample()) for _ in running]
        batch.run()
        parts.append((before, rows_of(batch.state(), running), batch.task_rewards[running]))
    *states, rewards = zip(*parts, strict=True)
    before, after = (MarketState._make(map(np.concatenate, zip(*one, strict=True))) for one in states)
    return Transitions(before, after, np.concatenate(rewards))
