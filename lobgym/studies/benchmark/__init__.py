"""Agents compared on the same episodes."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from typing import Any

import pandas as pd

import lobgym
from lobgym.agents.baseline import Baseline
from lobgym.envs.task import Task, make_task
from lobgym.files import PathLike, plain
from lobgym.studies.benchmark.entries import enter, labelled
from lobgym.studies.benchmark.episodes import play_all
from lobgym.studies.benchmark.grid import Grid
from lobgym.studies.benchmark.players import Player
from lobgym.studies.benchmark.summary import check_levels, chosen_reference, summarize
from lobgym.studies.benchmark.writing import checked_outputs, write

__all__ = ["benchmark", "summarize", "sweep"]


def benchmark(
    env_id: str,
    agents: Any = None,
    episodes: int = 1000,
    seed: int | None = 0,
    workers: int = 1,
    executor: Executor | None = None,
    *,
    checkpoint: PathLike | None = None,
    out: PathLike | Sequence[PathLike] | None = None,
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
        out: Files to write: the episodes as .csv or .parquet; their summary as .json, .html or a picture.
        env_options: Those of the environment.
    """
    outputs, task = checked_outputs(out), make_task(env_id, env_options)
    players = [enter(label, agent, task, {}) for label, agent in labelled(agents, task.env_id).items()]
    tables = play_all(players, episodes, seed, workers, executor, checkpoint, progress)
    results = pd.concat(list(tables), ignore_index=True)
    results.attrs = _record(task, env_options, players, episodes, seed)
    if outputs:
        write(outputs, summarize(results), results)
    return results


def sweep(
    env_id: str,
    agents: Any,
    over: Mapping[str, Iterable[Any]],
    episodes: int = 1000,
    seed: int | None = 0,
    workers: int = 1,
    executor: Executor | None = None,
    *,
    reference: str | None = None,
    confidence: float = 0.95,
    tail: float = 0.05,
    checkpoint: PathLike | None = None,
    out: PathLike | Sequence[PathLike] | None = None,
    progress: bool = False,
    **env_options: Any,
) -> pd.DataFrame:
    """`summarize`'s table at every combination of some options, which lead its columns.

    Args:
        over: Values by option: the environment's, as "latency" or "params.m"; or an agent's, as
            "imbalance:threshold", or just "threshold" for every baseline that has it.
        out: Files to write the table to (.csv, .parquet, .json), or its plot (.html, .png, .svg, .pdf).
        The rest are as in `benchmark` and `summarize`.
    """
    outputs, task = checked_outputs(out), make_task(env_id, env_options)
    named = labelled(agents, task.env_id)
    reference = chosen_reference(reference, list(named))
    check_levels(confidence, tail)
    grid = Grid(task, env_options, named, over)
    uses = Counter(player for cast in grid.casts for player in cast)
    played: dict[Player, pd.DataFrame] = {}
    parts = []
    with closing(play_all(list(uses), episodes, seed, workers, executor, checkpoint, progress)) as tables:
        for point, cast in zip(grid.points, grid.casts, strict=True):
            played |= {player: next(tables) for player in cast if player not in played}
            part = summarize(pd.concat([played[player] for player in cast]), reference, confidence, tail)
            parts.append(pd.DataFrame(grid.shown(point), part.index).join(part))
            uses.subtract(cast)
            played = {player: table for player, table in played.items() if uses[player]}
    table = pd.concat(parts, ignore_index=True)
    unchanged = [player for player in grid.casts[0] if player in grid.casts[-1]]
    table.attrs = _record(task, env_options, unchanged, episodes, seed, grid.values) | part.attrs
    write(outputs, table)
    return table


def _record(
    task: Task,
    options: Mapping[str, Any],
    players: list[Player],
    episodes: int,
    seed: int | None,
    swept: Collection[str] = (),
) -> dict[str, Any]:
    """What was run, in JSON's own types."""
    baselines = {one.label: one.agent.spelled_out() for one in players if isinstance(one.agent, Baseline)}
    record = {
        "env_id": task.env_id,
        "episodes": int(episodes),
        "seed": None if seed is None else int(seed),
        "options": {name: _storable(value) for name, value in options.items() if name not in swept},
        "settings": {name: _storable(value) for name, value in task.given.items() if name not in swept},
        "agents": baselines,
        "version": lobgym.__version__,
    }
    return record | ({"swept": list(swept)} if swept else {})


def _storable(value: Any) -> Any:
    value = plain(value)
    if isinstance(value, dict):
        return {name: _storable(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_storable(item) for item in value]
    return value if value is None or isinstance(value, str | int | float) else str(value)
