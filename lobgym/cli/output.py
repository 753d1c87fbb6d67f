"""Results on standard output: a table for people, JSON for programs."""

import json
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lobgym.files import plain

if TYPE_CHECKING:
    import pandas as pd

AsJson = Annotated[bool, typer.Option("--json", help="Print JSON instead of a table.")]
_UNLIMITED_WIDTH = 1000


def print_table(table: "pd.DataFrame", title: str = "", formats: Mapping[str, str] | None = None) -> None:
    """`formats` gives a format string by column. No figure is ever cut short to fit the terminal."""
    from pandas.api.types import is_numeric_dtype
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from lobgym.studies.report import cell_text

    shown = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
    for name, dtype in table.dtypes.items():
        shown.add_column(
            Text(str(name)), justify="right" if is_numeric_dtype(dtype) else "left", max_width=60
        )
    patterns = [(formats or {}).get(name) for name in table.columns]
    for row in table.itertuples(index=False):
        shown.add_row(*(Text(cell_text(*cell)) for cell in zip(row, patterns, strict=True)))
    if title:
        print(title)
    Console(width=_UNLIMITED_WIDTH).print(shown)


def print_json(results: "pd.DataFrame | list[Any]", **extra: Any) -> None:
    """Print `{"results": [...]}`, with null for a figure that is missing."""
    rows = results if isinstance(results, list) else results.to_dict("records")
    json.dump(plain({"results": rows, **extra}), sys.stdout, indent=2, default=str)
    print()
