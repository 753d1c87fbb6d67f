"""Compare agents on the same episodes."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import closing
from typing import Any

import pandas as pd

from lobgym.agents.baseline import Baseline
from lobgym.envs.user_code import name_of
from lobgym.envs.wrapping import Wrappers, checked_wrappers
from lobgym.files import PathLike, plain
from lobgym.studies.benchmark.entries import labelled, make_runner
from lobgym.studies.benchmark.episodes import play_all
from lobgym.studies.benchmark.grid import Grid
from lobgym.studies.benchmark.report import FILE_FORMATS, report
from lobgym.studies.benchmark.runners import Runner
from lobgym.studies.benchmark.summary import check_levels, chosen_reference, summarize
from lobgym.studies.report import checked_outputs
from lobgym.tasks.base import Task
from lobgym.tasks.registry import make_task
from lobgym.version import __version__

__all__ = ["benchmark", "summarize", "sweep"]


def benchmark(
    env_id: str,
    agents: Any = None,
    episodes: int = 1000,
    seed: int | None = 0,
    workers: int = 1,
    executor: Executor | None = None,
    *,
    wrappers: Sequence[Callable[[Any], Any]] | None = None,
    checkpoint: PathLike | None = None,
    out: PathLike | Sequence[PathLike] | None = None,
    progress: bool = False,
    **env_options: Any,
) -> pd.DataFrame:
    """Run agents, and return a row per agent and episode: `agent`, `episode`, `seed`, `reward` and `info`.
    Last comes the true cost, whatever the option `reward`: `cost_ticks`, `cost_bps` and `cost_currency`.

    All agents play the same episodes, and `env.reset(seed=...)` with a row's `seed` replays one.
    `summarize` turns the table into means, intervals and paired differences.

    Args:
        agents: A list, or a dict by label, of: baselines' names, as "imbalance:threshold=0.7"; "ppo"; policy
            files; "module:name"; functions from an observation to an action; objects with `predict`;
            functions marked with `lobgym.strategy`.
        wrappers: Gymnasium wrappers, innermost first, as functions of an environment. They are put on anew
            for each episode of each agent, except baselines and strategies. Their rewards are not reported.
        workers, executor: Threads, or any `concurrent.futures` executor. The result does not depend on them.
        checkpoint: A folder for finished work. Repeating the call resumes from it.
        out: Files to write: the episodes as .csv or .parquet; their summary as .json, .html or an image.
        env_options: Passed to the environment.
    """
    outputs, task = checked_outputs(out, *FILE_FORMATS), make_task(env_id, env_options)
    wrappers = checked_wrappers(wrappers)
    runners = [
        make_runner(label, agent, task, {}, wrappers) for label, agent in labelled(agents, task).items()
    ]
    tables = play_all(runners, episodes, seed, workers, executor, checkpoint, progress)
    results = pd.concat(list(tables), ignore_index=True)
    results.attrs = _record(task, env_options, wrappers, runners, episodes, seed)
    if outputs:
        report(summarize(results), results).write(outputs)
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
    wrappers: Sequence[Callable[[Any], Any]] | None = None,
    checkpoint: PathLike | None = None,
    out: PathLike | Sequence[PathLike] | None = None,
    progress: bool = False,
    **env_options: Any,
) -> pd.DataFrame:
    """Benchmark a grid of options. Returns `summarize`'s table with a leading column per swept option.

    Other arguments are as in `benchmark` and `summarize`.

    Args:
        over: Values by option: the environment's, as "latency" or "params.m"; or an agent's, as
            "imbalance:threshold", or just "threshold" for every baseline that has it.
        out: Files to write the table to (.csv, .parquet, .json), or its plot (.html, .png, .svg, .pdf).
    """
    outputs, task = checked_outputs(out, *FILE_FORMATS), make_task(env_id, env_options)
    named = labelled(agents, task)
    reference = chosen_reference(reference, list(named))
    check_levels(confidence, tail)
    wrappers = checked_wrappers(wrappers)
    grid = Grid(task, env_options, named, over, wrappers)
    uses = Counter(runner for group in grid.runners for runner in group)
    played: dict[Runner, pd.DataFrame] = {}
    parts = []
    with closing(play_all(list(uses), episodes, seed, workers, executor, checkpoint, progress)) as tables:
        for point, group in zip(grid.points, grid.runners, strict=True):
            played |= {runner: next(tables) for runner in group if runner not in played}
            part = summarize(pd.concat([played[runner] for runner in group]), reference, confidence, tail)
            parts.append(pd.DataFrame(grid.shown(point), part.index).join(part))
            uses.subtract(group)
            played = {runner: table for runner, table in played.items() if uses[runner]}
    table = pd.concat(parts, ignore_index=True)
    unchanged = [runner for runner in grid.runners[0] if runner in grid.runners[-1]]
    table.attrs = _record(task, env_options, wrappers, unchanged, episodes, seed, grid.values) | part.attrs
    report(table).write(outputs)
    return table


def _record(
    task: Task,
    options: Mapping[str, Any],
    wrappers: Wrappers,
    runners: list[Runner],
    episodes: int,
    seed: int | None,
    swept: Collection[str] = (),
) -> dict[str, Any]:
    """Describe the run in JSON types."""
    baselines = {one.label: one.agent.spelled_out() for one in runners if isinstance(one.agent, Baseline)}
    wrapped = {"wrappers": list(wrappers)} if wrappers else {}
    options, settings = {**options, **wrapped}, task.given | wrapped
    record = {
        "env_id": task.env_id,
        "episodes": int(episodes),
        "seed": None if seed is None else int(seed),
        "options": {name: _storable(value) for name, value in options.items() if name not in swept},
        "settings": {name: _storable(value) for name, value in settings.items() if name not in swept},
        "agents": baselines,
        "version": __version__,
    }
    return record | ({"swept": list(swept)} if swept else {})


def _storable(value: Any) -> Any:
    value = plain(value)
    if isinstance(value, dict):
        return {name: _storable(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_storable(item) for item in value]
    if callable(value) and not hasattr(value, "ppf"):
        return name_of(value)
    return value if value is None or isinstance(value, str | int | float) else str(value)
