from pathlib import Path
from typing import Annotated, Any

import typer

from lobgym.cli.cluster import CheckpointFolder, Scheduler, Workers, executor_at
from lobgym.cli.output import AsJson, print_json, print_table
from lobgym.cli.settings import MarketName, Seed, Settings, options_from
from lobgym.errors import unknown
from lobgym.files import all_writable

_EVERY_NTH_ROW = 20


def command(
    market: MarketName,
    quantity: Annotated[int | None, typer.Option(help="Shares. By default 10% of an hour's volume.")] = None,
    children: Annotated[int | None, typer.Option(help="Market orders. By default of two lots each.")] = None,
    duration: Annotated[float, typer.Option(help="Seconds over which they are spread.")] = 600.0,
    after: Annotated[float | None, typer.Option(help="Seconds watched then. By default 5 durations.")] = None,
    side: Annotated[str, typer.Option(help="buy or sell.")] = "buy",
    paths: Annotated[int, typer.Option(help="Independent markets to average over.")] = 1000,
    seed: Seed = 0,
    out: Annotated[
        list[Path] | None,
        typer.Option(
            help="The whole curve (.csv, .parquet) or its plot (.png, .svg, .pdf). Repeat for more."
        ),
    ] = None,
    settings: Settings = None,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    checkpoint: CheckpointFolder = None,
    as_json: AsJson = False,
) -> None:
    """The mid's mean path during and after a TWAP of market orders."""
    from lobgym import plots
    from lobgym.data.writers import write_frame
    from lobgym.montecarlo.impact import impact

    tables, pictures = (".csv", ".parquet"), (".png", ".svg", ".pdf")
    for path in all_writable(out):
        if path.suffix.lower() not in tables + pictures:
            raise unknown("kind of output", path.name, tables + pictures)
    own: dict[str, Any] = {"quantity": quantity, "children": children, "duration": duration, "after": after}
    own |= {"side": side, "paths": paths, "seed": seed, "workers": workers, "checkpoint": checkpoint}
    options = options_from(settings, [*own, "market", "executor", "progress"])
    with executor_at(scheduler) as executor:
        curve = impact(market, executor=executor, progress=True, **own, **options)
    for path in out or []:
        if path.suffix.lower() in tables:
            write_frame(curve, path)
        else:
            plots.impact(curve, path=path)
    if as_json:
        print_json(curve, **curve.attrs)
        return
    title = "A {side} of {quantity:,} shares in {children:,} children over {duration:g} s".format(
        **curve.attrs
    )
    print_table(curve.iloc[::_EVERY_NTH_ROW], title, {"impact_ticks": "{:.2f}", "stderr": "{:.2f}"})
    for path in out or []:
        print(f"Wrote {path}")
