import itertools
import shlex
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from lobgym.cli import reading
from lobgym.cli.output import AsJson, print_json, print_table
from lobgym.cli.own_code import Wrappers, own_wrappers, with_own_functions
from lobgym.cli.settings import Settings, options_from

if TYPE_CHECKING:
    from lobgym.agents.training import Training

_INTERRUPTED = 130


def command(
    env_id: Annotated[str, typer.Argument(help="An environment (see `lobgym list`).", show_default=False)],
    more_files: reading.MoreFiles = None,
    out: Annotated[
        Path | None,
        typer.Option(help="A .zip, which can be resumed, or a .npz. By default a new file in runs/."),
    ] = None,
    steps: Annotated[
        int | None, typer.Option(help="Total environment steps. By default the tuned number.")
    ] = None,
    algorithm: Annotated[
        str | None, typer.Option("--algorithm", "--algo", help="ppo (the default), sac or dqn.")
    ] = None,
    seed: Annotated[
        int | None, typer.Option(help="The same seed gives the same policy. 0 by default.")
    ] = None,
    options: Settings = None,
    wrappers: Wrappers = None,
    settings: Annotated[
        Path | None, typer.Option(help="A TOML file that overrides the algorithm's tuned settings.")
    ] = None,
    hyper: Annotated[
        list[str] | None,
        typer.Option(help="One such setting, as learning_rate=0.001. Repeat for more.", metavar="TEXT"),
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Continue the run saved in --out.")] = False,
    evaluations: Annotated[int, typer.Option(help="Points on the learning curve.")] = 10,
    eval_episodes: Annotated[int, typer.Option(help="Episodes at each point.")] = 1000,
    tensorboard: Annotated[Path | None, typer.Option(help="A folder for TensorBoard's logs.")] = None,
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
    """Train a policy with stable-baselines3. Ctrl-C keeps the work so far."""
    from lobgym.agents.training import train
    from lobgym.agents.training.settings import given_settings
    from lobgym.tasks.ids import full_id

    env_id = full_id(env_id)
    if out is None and not resume:
        out = _unused_path(f"{algorithm or 'ppo'}-{env_id.removeprefix('lobgym/')}")
    with redirect_stdout(sys.stderr):  # what a user's function prints must not end up inside the JSON
        run = train(
            env_id,
            steps,
            algorithm=algorithm,
            out=out,
            seed=seed,
            settings=given_settings(settings, env_id) | options_from(hyper),
            resume=resume,
            evaluations=evaluations,
            eval_episodes=eval_episodes,
            tensorboard=tensorboard,
            wrappers=own_wrappers(wrappers),
            env_options=reading.with_replay(with_own_functions(options_from(options)), locals()),
        )
    assert out is not None  # train refuses to resume without it
    record = run.policy.record
    written = [out, *_write_curve(run, out.expanduser())] if record.steps else []
    if as_json:
        facts = {name: getattr(run, name) for name in ("reference", "interrupted", "seconds", "env_seconds")}
        print_json(run.curve, out=out, steps=record.steps, **facts)
    elif written:
        if record.curve:
            print_table(run.curve, f"Episode reward in ticks, and its gain over {run.reference}")
        print(f"Trained for {record.steps:,} steps. Wrote {', '.join(map(str, written))}.")
        if run.interrupted and out.suffix.lower() == ".zip":
            again = ", with the same --replay and reading options" if replay else ""
            own = [f"--set={text}" for text in options or () if text.startswith(("observation", "reward"))]
            words = ["--out", str(out), "--resume", *own, *(f"--wrapper={name}" for name in wrappers or ())]
            print(f"To resume{again}: lobgym train {env_id} {shlex.join(words)}")
    if run.interrupted:
        raise typer.Exit(_INTERRUPTED)


def _unused_path(stem: str) -> Path:
    paths = (Path("runs") / f"{stem}{f'-{n}' if n > 1 else ''}.zip" for n in itertools.count(1))
    return next(path for path in paths if not path.exists())


def _write_curve(run: "Training", out: Path) -> list[Path]:
    from lobgym.studies.report import Report

    if run.curve.empty:
        return []
    table, image = out.with_suffix(".curve.csv"), out.with_suffix(".curve.png")
    Report(run.curve, figure=run.plot).write([(table, "csv"), (image, "image")])
    return [table, image]
