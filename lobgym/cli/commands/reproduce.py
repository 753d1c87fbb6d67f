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
    """Measure the papers' claims: the published value, ours, and pass or fail."""
    from lobgym.studies.reproduce import reproduce
    from lobgym.studies.reproduce.report import LEGEND, PAPERS, claim_table, counts, with_footnotes

    out = out or ([] if as_json else [_REPORT])
    table = reproduce(paper, quick, seed=seed, workers=workers, out=out, progress=True)
    if as_json:
        print_json(table, quick=quick, seed=seed)
        return
    for name, rows in table.groupby("paper", sort=False):
        shown, notes = with_footnotes(claim_table(rows))
        print_table(shown, PAPERS[str(name)])
        print(*notes, "", sep="\n")
    print_table(counts(table), "What reproduces")
    print(f"\n{LEGEND}\nWrote {', '.join(map(str, out))}.")
