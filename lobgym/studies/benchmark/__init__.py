"""Agents compared on the same episodes."""

from concurrent.futures import Executor
from typing import Any

import pandas as pd

from lobgym.envs.task import make_task
from lobgym.files import PathLike
from lobgym.studies.benchmark.entries import enter, labelled
from lobgym.studies.benchmark.episodes import play_all
from lobgym.studies.benchmark.summary import summarize

__all__ = ["benchmark", "summarize"]


def benchmark(
    env_id: str,
    agents: Any = None,
    episodes: int = 1000,
    seed: int | None = 0,
    workers: int = 1,
    executor: Executor | None = None,
    *,
    checkpoint: PathLike | None = None,
    progress: bool = False,
    **env_options: Any,
) -> pd.DataFrame:
    """A row for each agent and episode: `agent`, `episode`, `seed`, `reward` and the last `info`.

    All agents meet the same episodes, and `env.reset(seed=...)` with a row's `seed` replays one.
    `summarize` turns the table into means, intervals and paired differences.

    Args:
        agents: A list, or a dict by label, of: baselines' names, as "imbalance:threshold=0.7"; "ppo"; policy
            files; "module:name"; functions from an observation to an action; objects with `predict`.
        workers, executor: Threads, or any `concurrent.futures` executor. The result does not depend on them.
        checkpoint: A folder that keeps finished work, so that the same call resumes after an interruption.
        env_options: Those of the environment.
    """
    task = make_task(env_id, env_options)
    players = [enter(label, agent, task, {}) for label, agent in labelled(agents, task.env_id).items()]
    tables = play_all(players, episodes, seed, workers, executor, checkpoint, progress)
    return pd.concat(list(tables), ignore_index=True)
