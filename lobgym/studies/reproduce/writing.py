"""Findings as a table, and as HTML, Markdown and CSV files."""

import os
from collections.abc import Sequence
from dataclasses import astuple, fields
from pathlib import Path

import pandas as pd

from lobgym.errors import LobgymError, unknown
from lobgym.files import PathLike, write_text
from lobgym.plots.report import Section, cell_text, write_report
from lobgym.studies.reproduce.rows import Findings, Row, Run

PAPERS = {
    "nmzi": "NMZI: Ravagnani and Lillo, 2025",
    "qr": "QR with races: Noble, Rosenbaum and Souilmi, 2026",
    "qr2015": "QR 2015: Huang, Lehalle and Rosenbaum, 2015",
    "hawkes": "Compound Hawkes: Jain et al., 2024",
}
_FORMATS = (".html", ".md", ".csv")

Found = Sequence[tuple[str, Findings]]


def table_of(found: Found) -> pd.DataFrame:
    rows = [(paper, *astuple(row)) for paper, findings in found for row in findings.rows]
    return pd.DataFrame(rows, columns=["paper", *(field.name for field in fields(Row))])


def for_people(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of one paper, as text."""
    return pd.DataFrame(
        {
            "Claim": table["name"],
            "Paper": table["published"].map(cell_text),
            "Ours": [
                cell_text(ours) + (f" ± {cell_text(float(f'{stderr:.2g}'))}" if stderr > 0 else "")
                for ours, stderr in zip(table["ours"], table["stderr"], strict=True)
            ],
            "Tolerance": table["tolerance"],
            "Result": table["passed"].map({True: "pass", False: "FAIL"}),
            "Note": table["note"],
        }
    )


def tally(table: pd.DataFrame) -> str:
    return f"{table['passed'].sum()} of {len(table)} claims reproduce."


def checked_outputs(out: PathLike | Sequence[PathLike]) -> list[Path]:
    """Before the run, which may be long."""
    given = out if isinstance(out, list | tuple) else [out]
    if not all(isinstance(path, str | os.PathLike) for path in given):
        raise LobgymError(f"out must be a path or a list of paths, not {out!r:.80}")
    paths = [Path(path).expanduser() for path in given]
    for path in paths:
        if path.is_dir():
            raise LobgymError(f"cannot write {path}: it is a folder")
        if path.suffix.lower() not in _FORMATS:
            raise unknown(f"ending of {path}:", path.suffix, _FORMATS)
        folder = next(parent for parent in path.absolute().parents if parent.exists())
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise LobgymError(f"cannot write {path}: {folder} is not a folder that you can write in")
    return paths


def write(path: Path, found: Found, run: Run) -> None:
    table = table_of(found)
    if path.suffix.lower() == ".csv":
        write_text(path, table.to_csv(index=False, lineterminator="\n"))
    elif path.suffix.lower() == ".md":
        write_text(path, _markdown(table))
    else:
        size = "A quick" if run.quick else "A full"
        summary = f"{tally(table)} {size} run with seed {run.seed}. Our figures have one standard error."
        sections = [
            Section(f"{PAPERS[paper]}. {one.heading}", one.text, _people_if_any(paper, one), one.figures)
            for paper, one in found
        ]
        write_report(path, "The papers, reproduced by lobgym", [Section("Summary", summary), *sections])


def _people_if_any(paper: str, findings: Findings) -> pd.DataFrame | None:
    return for_people(table_of([(paper, findings)])) if findings.rows else None


def _markdown(table: pd.DataFrame) -> str:
    lines = [tally(table)]
    for paper, rows in table.groupby("paper", sort=False):
        shown = for_people(rows)
        cells = [shown.columns, ["---"] * shown.shape[1], *shown.to_numpy()]
        lines += ["", f"### {PAPERS[str(paper)]}", ""]
        lines += ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in cells]
    return "\n".join(lines) + "\n"
