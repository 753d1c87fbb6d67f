"""Options that several commands share."""

from collections.abc import Iterable
from typing import Annotated, Any

import typer

from lobgym.errors import LobgymError
from lobgym.settings import parse_settings

MarketName = Annotated[
    str, typer.Argument(help="A preset (see `lobgym list`) or a market file.", show_default=False)
]
Seed = Annotated[int, typer.Option(help="The same seed gives the same result.")]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        help="An option as NAME=VALUE, such as latency=0 or params.m=0. Repeat for more.",
        metavar="TEXT",
    ),
]


def options_from(settings: list[str] | None, taken: Iterable[str] = ()) -> dict[str, Any]:
    """Parse `--set` options, refusing the names in `taken`, which the command sets itself."""
    options = parse_settings(settings or [])
    for name in options.keys() & taken:
        raise LobgymError(f"{name} cannot be given by --set here: see --help")
    return options
