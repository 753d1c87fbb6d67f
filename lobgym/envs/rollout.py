"""Whole episodes played in a batch, for benchmarks and for evaluation during training."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lobgym.envs.batch import Batch


def play_episodes(batch: Batch, keys: Any, act: Callable[[np.ndarray, np.ndarray], Any]) -> np.ndarray:
    """The total reward of the episode of each key. Their last `info` is left in `batch.outcomes`.

    `act(observations, running)` gives every row's action, in the form of `Task.checked_actions`.
    """
    batch.schedule(slice(None), keys)
    batch.run(stepping=False)
    totals = np.zeros(batch.count)
    while np.count_nonzero(running := ~batch.done()):
        batch.actions[...] = act(batch.observations, running)
        batch.run()
        totals += batch.rewards * running
    return totals
