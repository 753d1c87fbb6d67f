from pathlib import Path
from typing import Annotated

import typer

from lobgym.cli.output import AsJson, print_json, print_table
from lobgym.files import writable


def command(
    price: Annotated[float, typer.Option(help="The stock's price, in currency.")],
    tick_size: Annotated[float, typer.Option(help="Its tick size, in currency.")],
    spread_ticks: Annotated[float, typer.Option(help="Its mean spread, in ticks.")],
    daily_volume: Annotated[float, typer.Option(help="Shares traded in a day.")],
    daily_volatility: Annotated[
        float, typer.Option(help="The standard deviation of a day's return: 0.018 is 1.8%.")
    ],
    day_hours: Annotated[float, typer.Option(help="The length of that day.")] = 6.5,
    out: Annotated[
        Path | None, typer.Option(help="The market file to write. Without it the result is only shown.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Make a market like your stock from its summary figures, without order book data."""
    import pandas as pd

    from lobgym.calibration.rescaling import make_market

    if out is not None:
        writable(out)
    model = make_market(
        price, tick_size, spread_ticks, daily_volume, daily_volatility, day_hours=day_hours, progress=True
    )
    if out is not None:
        model.save(out)
    asked, simulated = (model.provenance["statistics"][name] for name in ("asked", "simulated"))
    rows = [{"figure": name, "asked": asked[name], "simulated": simulated[name]} for name in simulated]
    if as_json:
        print_json(rows, model=model.kind, out=out, provenance=model.provenance)
        return
    formats = dict.fromkeys(("asked", "simulated"), "{:,.10g}")
    print_table(pd.DataFrame(rows), model.provenance["description"], formats)
    print(f"Wrote {out}." if out else "Not saved: give --out to keep it.")
