import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

from lobgym.cli import reading
from lobgym.cli.cluster import CheckpointFolder, Scheduler, Workers, executor_at
from lobgym.cli.output import AsJson, print_json, print_table
from lobgym.cli.own_code import Wrappers, own_function, own_wrappers, with_own_functions
from lobgym.cli.settings import Seed, Settings, options_from
from lobgym.errors import LobgymError
from lobgym.settings import parse_value


def command(
    env_id: Annotated[str, typer.Argument(help="An environment (see `lobgym list`).", show_default=False)],
    more_files: reading.MoreFiles = None,
    agents: Annotated[
        list[str] | None,
        typer.Option(
            help="Comma-separated: names, as twap or peg:slices=10; policy files; your own, as "
            "module:name. By default the main baselines."
        ),
    ] = None,
    episodes: Annotated[int, typer.Option(help="Episodes per agent.")] = 1000,
    seed: Seed = 0,
    market: Annotated[str | None, typer.Option(help="Another preset, or a market file.")] = None,
    config: Annotated[Path | None, typer.Option(help="A TOML file of the environment's options.")] = None,
    settings: Settings = None,
    wrappers: Wrappers = None,
    sweep: Annotated[
        list[str] | None,
        typer.Option(
            help="An option's values, as latency=0,0.001 or imbalance:threshold=0.5,0.8. Repeat for a grid."
        ),
    ] = None,
    reference: Annotated[
        str | None, typer.Option(help="The agent that differences are taken from. By default the first.")
    ] = None,
    confidence: Annotated[float, typer.Option(help="The level of the confidence intervals.")] = 0.95,
    tail: Annotated[float, typer.Option(help="The fraction of worst episodes in the tail cost.")] = 0.05,
    out: Annotated[
        list[Path] | None,
        typer.Option(help="A file to write: .csv, .parquet, .json, .html or an image. Repeat for more."),
    ] = None,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    checkpoint: CheckpointFolder = None,
    as_json: AsJson = False,
    replay: reading.Replay = None,
    symbol: reading.Symbol = None,
    publisher: reading.Publisher = None,
    start: reading.Start = None,
    end: reading.End = None,
    tick_size: reading.TickSize = None,
    size_unit: reading.SizeUnit = None,
    timezone: reading.Timezone = None,
    skip_damaged: reading.SkipDamaged = False,
) -> None:
    """Compare agents on the same episodes: means, intervals, paired differences and costs."""
    from lobgym.agents.lookup import split_names
    from lobgym.display.reward_split import split_for
    from lobgym.studies import benchmark as study
    from lobgym.studies.benchmark.entries import labelled
    from lobgym.studies.benchmark.report import (
        FILE_FORMATS,
        FORMATS,
        cost_table,
        legend,
        report,
        reward_table,
    )
    from lobgym.studies.benchmark.summary import check_levels, chosen_reference
    from lobgym.studies.report import checked_outputs
    from lobgym.tasks.registry import make_task

    flags = {"market": market, "config": config}
    given: dict[str, Any] = {name: str(value) for name, value in flags.items() if value is not None}
    with redirect_stdout(sys.stderr):  # a user's module may print as it is imported
        options = with_own_functions(options_from(settings, given)) | given
        over, wrapping = _grid(sweep or []), own_wrappers(wrappers)
    outputs = checked_outputs(out, *FILE_FORMATS)
    options = reading.with_replay(options, locals())
    task = make_task(env_id, options)  # also refuses `--set seed=1` and its like
    named = labelled(agents and [name for text in agents for name in split_names(text)], task)
    levels: dict[str, Any] = {"confidence": confidence, "tail": tail}
    check_levels(**levels)
    levels["reference"] = chosen_reference(reference, list(named))
    # What a user's agent prints must not end up inside the JSON.
    with executor_at(scheduler) as executor, redirect_stdout(sys.stderr):
        options |= {"workers": workers, "executor": executor, "checkpoint": checkpoint, "progress": True}
        options["wrappers"] = wrapping
        if over:
            results, summary = None, study.sweep(env_id, named, over, episodes, seed, **levels, **options)
        else:
            results = study.benchmark(env_id, named, episodes, seed, **options)
            summary = study.summarize(results, **levels)
    found = report(summary, results)
    try:  # a closed pipe must not lose the files, nor a full disk the printed table
        found.write(outputs)
    finally:
        if as_json:
            print_json(summary, **summary.attrs)
        else:
            print_table(reward_table(summary), found.title, FORMATS)
            print_table(cost_table(summary), f"\n{split_for(summary).title}", FORMATS)
            print(f"\n{legend(summary)}")
    if out:
        print(f"Wrote {', '.join(map(str, out))}.", file=sys.stderr)


def _grid(sweeps: list[str]) -> dict[str, list[Any]]:
    from lobgym.agents.lookup import split_list

    over: dict[str, list[Any]] = {}
    for text in sweeps:
        name, equals, values = (part.strip() for part in text.partition("="))
        if not equals or not name:
            raise LobgymError(f"write a sweep as NAME=VALUE,VALUE, as in latency=0,0.001, not {text!r}")
        whom, colon, option = name.rpartition(":")
        over.setdefault(whom + colon + option.replace("-", "_"), []).extend(
            own_function(name, parse_value(value)) for value in split_list(values)
        )
    return over
