"""The `lobgym` command. Each module in `commands/` is one subcommand, whose function is called `command`."""

import importlib
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

from lobgym.cli import commands
from lobgym.errors import LobgymError
from lobgym.version import __version__

USER_ERROR = 2


def _print_version(asked: bool) -> None:
    if asked:
        print(f"lobgym {__version__}")
        raise typer.Exit


def _top_level(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version and exit.", callback=_print_version)
    ] = False,
) -> None:
    """Trading environments over calibrated limit order book models."""


def build_app() -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_top_level)
    for module in pkgutil.iter_modules(commands.__path__):
        command = importlib.import_module(f"{commands.__name__}.{module.name}").command
        app.command(module.name.replace("_", "-"))(command)
    return app


def main(arguments: Sequence[str] | None = None) -> None:
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
        try:
            build_app()(arguments, prog_name="lobgym")
        except (LobgymError, OSError) as error:
            print(f"error: {error}", file=sys.stderr)
            sys.exit(USER_ERROR)
        except MemoryError:
            print("error: out of memory: ask for less, or read fewer files at a time", file=sys.stderr)
            sys.exit(USER_ERROR)
