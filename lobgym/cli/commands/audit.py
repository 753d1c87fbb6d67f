from typing import TYPE_CHECKING, Annotated

import typer

from lobgym.cli.cluster import CheckpointFolder, Scheduler, Workers, executor_at
from lobgym.cli.output import AsJson, print_json, print_table
from lobgym.cli.settings import MarketName, Seed, Settings, options_from

if TYPE_CHECKING:
    import pandas as pd

FAILED = 1
_FIGURES = ("mean", "ci_low", "ci_high")


def command(
    market: MarketName,
    own_flow: Annotated[
        str | None, typer.Option(help="How own orders affect the model: linear or paper.", metavar="RULE")
    ] = None,
    settings: Settings = None,
    size: Annotated[float, typer.Option(help="Scales the position that the manipulations build.")] = 1.0,
    effort: Annotated[float, typer.Option(help="Scales the number of paths, for narrower intervals.")] = 1.0,
    only: Annotated[str, typer.Option(help="Run only the manipulations with this in their name.")] = "",
    seed: Seed = 0,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    checkpoint: CheckpointFolder = None,
    as_json: AsJson = False,
) -> None:
    """Test a market for profitable price manipulation. Exits with 1 if one earns."""
    from lobgym.errors import LobgymError
    from lobgym.market.options import MarketOptions
    from lobgym.settings import checked
    from lobgym.studies.audit import audit

    options = options_from(settings)
    if own_flow is not None and options.setdefault("own_flow", own_flow) != own_flow:
        raise LobgymError(f"--own-flow {own_flow} contradicts --set own_flow={options['own_flow']}")
    checked(MarketOptions, options, "option")  # so that none is taken for an argument of `audit`
    with executor_at(scheduler) as executor:
        options |= {"workers": workers, "executor": executor, "checkpoint": checkpoint, "progress": True}
        table = audit(market, seed, size=size, effort=effort, only=only, **options)
    passed = bool(table["passed"].all())
    if as_json:
        print_json(table, market=market, seed=seed, passed=passed, **table.attrs)
    else:
        _show(table, market)
    if not passed:
        raise typer.Exit(FAILED)


def _show(table: "pd.DataFrame", market: str) -> None:
    unclear = table[table["verdict"] == "unclear"]
    verdicts = table["verdict"].mask(~table["passed"], "earns: FAILS")
    print_table(
        table[["name", *_FIGURES, "shares", "paths"]].assign(verdict=verdicts),
        f"{market}: profit in ticks per share, with its 99% confidence interval, over both directions. "
        f"A leg is {table.attrs['quantity']:,} shares in {table.attrs['seconds']:,.0f} s.",
        dict.fromkeys(_FIGURES, "{:+.2f}"),
    )
    if hurdle := table["hurdle"].max():
        print(f"\nQuoting one share earns {hurdle:+.2f}, so posting on both sides fails only above that.")
    failures = (~table["passed"]).sum()
    outcome = f"FAILED: {failures}" if failures else "PASSED: none"
    print(f"\n{outcome} of the {len(table)} manipulations earned money.")
    if len(unclear):
        largest = (unclear["ci_high"] - unclear["hurdle"]).max()
        print(
            f"Unclear: {len(unclear)}, where a profit of up to {largest:.2f} "
            "ticks per share is not ruled out. Raise --effort to settle them."
        )
