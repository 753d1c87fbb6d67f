"""Findings as a table, and as HTML, Markdown and CSV files."""

from collections.abc import Sequence
from dataclasses import astuple, fields
from pathlib import Path

import pandas as pd

from lobgym.errors import unknown
from lobgym.files import PathLike, all_writable, write_text
from lobgym.plots.report import Section, cell_text, write_report
from lobgym.studies.reproduce.rows import Findings, Row, Run

PAPERS = {
    "nmzi": "NMZI: Ravagnani and Lillo, 2025",
    "qr": "QR with races: Noble, Rosenbaum and Souilmi, 2026",
    "qr2015": "QR 2015: Huang, Lehalle and Rosenbaum, 2015",
    "hawkes": "Compound Hawkes: Jain et al., 2024",
}
LEGEND = (
    'Our figures come with one standard error, and "> 0 by 2 errors" asks for two of them between ours and 0.'
)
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


def _summary(table: pd.DataFrame, run: Run) -> str:
    return f"{tally(table)} A {'quick' if run.quick else 'full'} run with seed {run.seed}. {LEGEND}"


def checked_outputs(out: PathLike | Sequence[PathLike] | None) -> list[Path]:
    """Before the run, which may be long."""
    paths = all_writable(out)
    for path in paths:
        if path.suffix.lower() not in _FORMATS:
            raise unknown(f"ending of {path}:", path.suffix, _FORMATS)
    return paths


def write(path: Path, found: Found, run: Run) -> None:
    table = table_of(found)
    if path.suffix.lower() == ".csv":
        write_text(path, table.to_csv(index=False, lineterminator="\n"))
    elif path.suffix.lower() == ".md":
        write_text(path, _markdown(table, run))
    else:
        failed = table[~table["passed"].astype(bool)]
        sections = [Section("Summary", _summary(table, run))]
        if len(failed):
            sections.append(Section("What does not reproduce", table=_for_a_page(failed, with_paper=True)))
        for paper, one in found:
            rows = _for_a_page(table_of([(paper, one)])) if one.rows else None
            sections.append(Section(f"{PAPERS[paper]}. {one.heading}", one.text, rows, one.figures))
        write_report(path, "The papers, reproduced by lobgym", sections)


def _for_a_page(table: pd.DataFrame, with_paper: bool = False) -> pd.DataFrame:
    shown = for_people(table)
    for column in ("Ours", "Tolerance"):  # no line breaks inside a figure
        shown[column] = shown[column].str.replace(r"(?<=[±<>]) | (?=±)", "\N{NO-BREAK SPACE}", regex=True)
    if with_paper:
        shown.insert(0, "Model", table["paper"])
    return shown if any(shown["Note"]) else shown.drop(columns="Note")


def _markdown(table: pd.DataFrame, run: Run) -> str:
    lines = [_summary(table, run)]
    for paper, rows in table.groupby("paper", sort=False):
        shown = for_people(rows)
        cells = [shown.columns, ["---"] * shown.shape[1], *shown.to_numpy()]
        lines += ["", f"### {PAPERS[str(paper)]}", ""]
        lines += ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in cells]
    return "\n".join(lines) + "\n"
