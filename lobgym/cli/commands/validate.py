from pathlib import Path
from typing import Annotated

import typer

from lobgym.cli import reading
from lobgym.cli.output import AsJson, print_json, print_table
from lobgym.cli.settings import MarketName, Seed, options_from
from lobgym.errors import unknown


def command(
    market: MarketName,
    files: reading.Files,
    out: Annotated[Path | None, typer.Option(help="The HTML report to write, with plots.")] = None,
    holdout: Annotated[
        float | None,
        typer.Option(help="Refit without this last fraction of the data, such as 0.3, and evaluate on it."),
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(help="How long to simulate. By default, up to 20 times the data.")
    ] = None,
    windows: Annotated[int, typer.Option(help="How many spans of the data to compare for stability.")] = 4,
    seed: Seed = 0,
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", help="A parameter as params.NAME=VALUE. Repeat for more.", metavar="TEXT"),
    ] = None,
    symbol: reading.Symbol = None,
    publisher: reading.Publisher = None,
    start: reading.Start = None,
    end: reading.End = None,
    tick_size: reading.TickSize = None,
    size_unit: reading.SizeUnit = None,
    timezone: reading.Timezone = None,
    skip_damaged: reading.SkipDamaged = False,
    as_json: AsJson = False,
) -> None:
    """Compare a market's statistics and execution costs with those of real data."""
    from lobgym.studies.report import checked_outputs
    from lobgym.studies.validation import validate
    from lobgym.studies.validation.result import EXECUTION_LEGEND, FORMATS, LEGEND, STABILITY_LEGEND

    checked_outputs(out, "html")
    options = options_from(settings)
    for name in options.keys() - {"params", "levels"}:
        raise unknown("option", name, ["params", "levels"])
    options |= reading.given(locals())
    result = validate(
        market, files, holdout=holdout, seconds=seconds, windows=windows, seed=seed, progress=True, **options
    )
    if out is not None:
        result.save(out)
    reading.print_report(result.rows)
    if as_json:
        print_json(
            result.table,
            market=market,
            holdout=holdout,
            out=out,
            notes=result.notes,
            rows=result.rows,
            stability=result.stability.to_dict("records"),
        )
        return
    print_table(result.shown(), "\n".join([result.title, *result.notes, ""]), FORMATS)
    print(f"\n{LEGEND}\n{EXECUTION_LEGEND}")
    print_table(result.stability, f"\nParameter stability. {STABILITY_LEGEND}\n", result.stability_formats)
    print(f"Wrote {out}." if out else "For plots, give --out report.html.")
