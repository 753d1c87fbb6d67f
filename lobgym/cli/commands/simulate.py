from pathlib import Path
from typing import Annotated

import typer

from lobgym.cli.output import AsJson, print_json, print_table
from lobgym.cli.settings import MarketName, Seed, Settings, options_from
from lobgym.errors import LobgymError
from lobgym.file_kinds import Kind
from lobgym.files import writable

_DEFAULT_SECONDS = 600.0


def command(
    market: MarketName,
    seconds: Annotated[float | None, typer.Option(help="Duration. By default 600.")] = None,
    events: Annotated[int | None, typer.Option(help="A number of events, in place of --seconds.")] = None,
    seed: Seed = 0,
    levels: Annotated[int | None, typer.Option(help="Book levels per side in each row.")] = None,
    out: Annotated[Path | None, typer.Option(help="The event table: .csv, .csv.gz or .parquet.")] = None,
    lobster: Annotated[Path | None, typer.Option(help="A folder to write a LOBSTER pair into.")] = None,
    symbol: Annotated[str | None, typer.Option(help="For the pair's file names. By default SIM.")] = None,
    date: Annotated[str | None, typer.Option(help="For the pair's file names, as 2024-07-03.")] = None,
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """Simulate a market without an agent, print a summary and write its events."""
    import numpy as np
    import pandas as pd

    from lobgym.data.writers import table_format, write_lobster, write_table
    from lobgym.montecarlo.simulate import simulate

    if out is not None:
        table_format(writable(out, Kind.SIMULATED))
    if lobster is not None:
        writable(lobster / "messages.csv")
    elif symbol is not None or date is not None:
        raise LobgymError("--symbol and --date name the files of --lobster: give that too")
    if seconds is None and events is None:
        seconds = _DEFAULT_SECONDS
    options = options_from(settings, ("market", "seconds", "events", "seed", "levels"))
    table = simulate(market, seconds, events=events, seed=seed, levels=levels, **options)
    written = [*write_lobster(table, lobster, symbol, date)] if lobster is not None else []
    if out is not None:
        write_table(table, out)
        written.append(out)

    length = float(table["time"].iloc[-1]) if seconds is None else seconds
    held = np.diff(table["time"], append=length)
    spreads = (table["ask"] - table["bid"]) / table.attrs["tick_size"]
    trades = table[table["kind"] == "trade"]
    summary = {
        "events": len(table),
        "seconds": length,
        "trades": len(trades),
        "volume": int(trades["size"].sum()),
        "spread_ticks": np.average(spreads, weights=held) if held.sum() else np.nan,
    }
    if as_json:
        print_json([summary], files=[str(path) for path in written])
        return
    print_table(pd.DataFrame([summary]))
    for path in written:
        print(f"Wrote {path}")
