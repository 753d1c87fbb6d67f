from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any

import typer

from lobgym.cli import reading
from lobgym.cli.cluster import Scheduler, Workers, executor_at
from lobgym.cli.output import AsJson, print_json, print_table
from lobgym.cli.settings import options_from
from lobgym.errors import LobgymError, whole_number
from lobgym.file_kinds import Kind
from lobgym.files import writable


def command(
    model: Annotated[
        str,
        typer.Argument(
            help="qr or qr2015 (large tick), hawkes (medium tick) or nmzi (small tick).", show_default=False
        ),
    ],
    files: reading.Files,
    out: Annotated[
        Path | None, typer.Option(help="The market file to write. Without it the fit is only shown.")
    ] = None,
    method: Annotated[
        str | None, typer.Option(help="The estimator to use. By default, the refined one.")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="The seed of the simulations inside the fit.")] = None,
    impact_curve: Annotated[
        Path | None,
        typer.Option(help="A target impact curve: a CSV file with the columns time and impact_ticks."),
    ] = None,
    description: Annotated[
        str | None, typer.Option(help="A line about the market, kept in its file.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", help="A fitter's option as NAME=VALUE. Repeat for more.", metavar="TEXT"),
    ] = None,
    verdict: Annotated[
        bool, typer.Option(help="End with a short validation and audit, to say what the fit is good for.")
    ] = True,
    symbol: reading.Symbol = None,
    publisher: reading.Publisher = None,
    start: reading.Start = None,
    end: reading.End = None,
    tick_size: reading.TickSize = None,
    size_unit: reading.SizeUnit = None,
    timezone: reading.Timezone = None,
    skip_damaged: reading.SkipDamaged = False,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
) -> None:
    """Fit a model to your own market data, write a market file, and say what it can be trusted for."""
    import pandas as pd

    from lobgym.calibration import fit_data
    from lobgym.runs.parallel import MAX_WORKERS
    from lobgym.studies import calibration
    from lobgym.studies.verdict import stored_verdict

    whole_number("workers", workers, 1, MAX_WORKERS)
    if out is not None:
        _check_output(out, [*files, *([impact_curve] if impact_curve else [])])
    flags = {"method": method, "seed": seed, "impact_curve": impact_curve, "description": description}
    given: dict[str, Any] = reading.given(locals())
    given |= {name: value for name, value in flags.items() if value is not None}
    options = {"progress": True, **options_from(settings)}
    if twice := sorted({*given, "model", "data", "executor"} & options.keys()):
        raise LobgymError(f"{twice[0]} is given twice: leave it out of --set")
    with (
        executor_at(scheduler) as cluster,
        ThreadPoolExecutor(workers) if workers > 1 else nullcontext() as threads,
    ):
        fitted, source = fit_data(model, files, executor=cluster or threads, **options, **given)
    if out is not None:
        fitted.save(out)  # now, so that nothing that befalls the verdict can lose it
    reading.print_report(fitted.provenance["rows"])
    parameters = {name: value for name, value in fitted if isinstance(value, int | float | str)}
    figures = [*parameters.items(), *_flat(fitted.provenance.get("statistics", {}))]
    rows = [{"name": name, "value": value} for name, value in figures]
    if not as_json:
        shown = [(name, _shown(value)) for name, value in figures]
        print_table(pd.DataFrame(shown, columns=["name", "value"]), fitted.provenance["description"])
        print(f"Wrote {out}." if out else "Not saved: give --out to keep it.", flush=True)
    try:
        if verdict:
            fitted = calibration.with_verdict(fitted, source)
            if out is not None:
                fitted.save(out)
    finally:
        if as_json:
            print_json(rows, model=model, out=out, provenance=fitted.provenance)
    if not as_json:
        if "verdict" in fitted.provenance:
            print(f"\n{stored_verdict(fitted)}")
        if out:
            print("\nFor the full checks: lobgym validate, lobgym audit")


def _shown(value: object) -> str:
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:,.6g}"


def _check_output(out: Path, inputs: list[Path]) -> None:
    """Before the fit, which may be long."""
    target = writable(out, Kind.MARKET).resolve()
    if target in (path.expanduser().resolve() for path in inputs) or (
        target.exists() and {".csv", ".dbn", ".parquet", ".zip"} & {part.lower() for part in target.suffixes}
    ):
        raise LobgymError(f"--out {out} would overwrite a data file: name a .json file")


def _flat(figures: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The single values among nested figures, by dotted name."""
    for name, value in figures.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{name}.")
        elif not isinstance(value, list):
            yield f"{prefix}{name}", value
