"""The arguments and options of every command that reads market data."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from lobgym.errors import LobgymError

_PANEL = "Reading"

Files = Annotated[
    list[Path],
    typer.Argument(help="LOBSTER, Databento or event-table files; folders and zips too.", show_default=False),
]
Replay = Annotated[
    list[Path] | None,
    typer.Option(
        help="Trade on these data files as recorded, in place of a model; folders and zips too.",
        metavar="FILES",
        rich_help_panel=_PANEL,
    ),
]
# An option takes one value, and a shell expands `--replay MSFT_*` to several.
MoreFiles = Annotated[list[Path] | None, typer.Argument(hidden=True, metavar="FILES")]
Symbol = Annotated[
    str | None, typer.Option(help="The symbol, if the files hold several.", rich_help_panel=_PANEL)
]
Publisher = Annotated[
    int | None,
    typer.Option(help="Databento's publisher id, if the files hold several.", rich_help_panel=_PANEL),
]
Start = Annotated[
    str | None,
    typer.Option(
        help="Time of day to begin at, as 09:35. US stocks default to the open.", rich_help_panel=_PANEL
    ),
]
End = Annotated[
    str | None,
    typer.Option(
        help="Time of day to stop at, as 15:55. US stocks default to the close.", rich_help_panel=_PANEL
    ),
]
TickSize = Annotated[
    float | None,
    typer.Option(help="In currency. By default it is found from the quotes.", rich_help_panel=_PANEL),
]
SizeUnit = Annotated[
    float | None,
    typer.Option(help="The size that counts as one share, if sizes are fractional.", rich_help_panel=_PANEL),
]
Timezone = Annotated[
    str | None,
    typer.Option(help="The exchange's zone for Databento files, as Europe/London.", rich_help_panel=_PANEL),
]
SkipDamaged = Annotated[
    bool,
    typer.Option("--skip-damaged", help="Drop rows with a damaged cell and go on.", rich_help_panel=_PANEL),
]


def given(arguments: dict[str, Any]) -> dict[str, Any]:
    """The reading options that the user set, from a command's `locals()`."""
    names = ("symbol", "publisher", "start", "end", "tick_size", "size_unit", "timezone", "skip_damaged")
    return {name: value for name in names if (value := arguments[name]) is not None and value is not False}


def with_replay(options: dict[str, Any], arguments: dict[str, Any]) -> dict[str, Any]:
    """An environment's `options` with the market that `--replay` gives, from a command's `locals()`."""
    files, more, chosen = arguments["replay"], arguments["more_files"] or [], given(arguments)
    if not files:
        if more:
            raise LobgymError(f"unexpected extra argument {more[0]}: data files go after --replay")
        if chosen:
            raise LobgymError(f"--{next(iter(chosen)).replace('_', '-')} applies only with --replay")
        return options
    if "market" in options:
        raise LobgymError("give either a market or --replay, not both")
    from lobgym.market.replay import replay

    others = {name: value for name, value in options.items() if name != "levels"}
    market = replay([*files, *more], levels=options.get("levels"), progress=True, **chosen)
    print_report(market.provenance["rows"])
    return others | {"market": market}


def print_report(report: dict[str, Any]) -> None:
    """Show on standard error the rows kept and dropped: a table's `attrs["report"]`."""
    from lobgym.data.report import describe_report

    print(describe_report(report), file=sys.stderr)
