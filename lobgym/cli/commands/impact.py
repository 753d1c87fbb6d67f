from pathlib import Path
from typing import Annotated, Any

import typer

from lobgym.cli.cluster import CheckpointFolder, Scheduler, Workers, executor_at
from lobgym.cli.output import AsJson, print_json, print_table
from lobgym.cli.settings import MarketName, Seed, Settings, options_from
from lobgym.file_kinds import Kind

_EVERY_NTH_ROW = 20


def command(
    market: MarketName,
    quantity: Annotated[
        int | None, typer.Option(help="Parent order in shares. By default 10% of an hour's volume.")
    ] = None,
    children: Annotated[
        int | None, typer.Option(help="Number of child orders. By default each is two lots.")
    ] = None,
    duration: Annotated[float, typer.Option(help="Execution time in seconds.")] = 600.0,
    after: Annotated[
        float | None, typer.Option(help="Seconds observed afterwards. By default 5 durations.")
    ] = None,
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
    """Measure price impact: the mean mid path during and after a TWAP of market orders."""
    from lobgym.montecarlo.impact import impact
    from lobgym.plots.impact_curve import impact as plot
    from lobgym.studies.report import Report, checked_outputs

    outputs = checked_outputs(out, "csv", "parquet", "image", table=Kind.CURVE)
    own: dict[str, Any] = {"quantity": quantity, "children": children, "duration": duration, "after": after}
    own |= {"side": side, "paths": paths, "seed": seed, "workers": workers, "checkpoint": checkpoint}
    options = options_from(settings, [*own, "market", "executor", "progress"])
    with executor_at(scheduler) as executor:
        curve = impact(market, executor=executor, progress=True, **own, **options)
    Report(curve, figure=lambda: plot(curve)).write(outputs)
    if as_json:
        print_json(curve, **curve.attrs)
        return
    title = "A {side} of {quantity:,} shares in {children:,} children over {duration:g} s".format(
        **curve.attrs
    )
    print_table(curve.iloc[::_EVERY_NTH_ROW], title, {"impact_ticks": "{:.2f}", "stderr": "{:.2f}"})
    for path in out or []:
        print(f"Wrote {path}")
