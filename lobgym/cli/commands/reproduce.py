import os
from pathlib import Path
from typing import Annotated

import typer

from lobgym.cli.output import AsJson, print_json, print_table
from lobgym.cli.settings import Seed

_REPORT = Path("reproduction.html")

_THREADS = min(os.cpu_count() or 1, 4)


def command(
    paper: Annotated[
        str | None,
        typer.Argument(help="nmzi, qr, qr2015 or hawkes. By default all four.", show_default=False),
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help="Smaller samples: under a minute rather than many.")
    ] = False,
    out: Annotated[
        list[Path] | None,
        typer.Option(
            help=f"A file to write: .html (with plots), .md or .csv. Repeat for more. By default {_REPORT}, "
            "or none with --json."
        ),
    ] = None,
    seed: Seed = 0,
    workers: Annotated[int, typer.Option(help="Threads. The result does not depend on them.")] = _THREADS,
    as_json: AsJson = False,
) -> None:
    """Reproduce the papers' results: the published value, ours, and pass or fail."""
    from lobgym.studies.reproduce import reproduce
    from lobgym.studies.reproduce.report import LEGEND, PAPERS, claim_table, pass_count

    out = out or ([] if as_json else [_REPORT])
    table = reproduce(paper, quick, seed=seed, workers=workers, out=out, progress=True)
    if as_json:
        print_json(table, quick=quick, seed=seed)
        return
    for name, rows in table.groupby("paper", sort=False):
        shown = claim_table(rows)
        # Notes are long and often shared, so they go beneath the table.
        marks = {note: f"[{index}]" for index, note in enumerate(filter(None, shown["Note"].unique()), 1)}
        print_table(shown.assign(Note=[marks.get(note, "") for note in shown["Note"]]), PAPERS[str(name)])
        print(*(f"{mark} {note}" for note, mark in marks.items()), "", sep="\n")
    print(LEGEND)
    print(pass_count(table), f"Wrote {', '.join(map(str, out))}.")
