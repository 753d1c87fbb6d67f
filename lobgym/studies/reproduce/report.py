"""The tables and text that present the reproduced claims."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple, fields

import pandas as pd

from lobgym.studies.report import Report, Section, cell_text
from lobgym.studies.reproduce.rows import Findings, Row, Run

PAPERS = {
    "nmzi": "NMZI: Ravagnani and Lillo, 2025",
    "qr": "QR with races: Noble, Rosenbaum and Souilmi, 2026",
    "qr2015": "QR 2015: Huang, Lehalle and Rosenbaum, 2015",
    "hawkes": "Compound Hawkes: Jain et al., 2024",
}
LEGEND = (
    'Our values have ± one standard error. "> 0 by 2 errors" requires ours to be two standard errors above 0.'
)

Found = Sequence[tuple[str, Findings]]


def table_of(found: Found) -> pd.DataFrame:
    rows = [(paper, *astuple(row)) for paper, findings in found for row in findings.rows]
    return pd.DataFrame(rows, columns=["paper", *(field.name for field in fields(Row))])


def claim_table(table: pd.DataFrame) -> pd.DataFrame:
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


def pass_count(table: pd.DataFrame) -> str:
    return f"{table['passed'].sum()} of {len(table)} claims reproduce."


def _summary(table: pd.DataFrame, run: Run) -> str:
    return f"{pass_count(table)} A {'quick' if run.quick else 'full'} run with seed {run.seed}. {LEGEND}"


def report(found: Found, run: Run) -> Report:
    table = table_of(found)

    def sections() -> Iterator[Section]:
        yield Section("Summary", _summary(table, run))
        if len(failed := table[~table["passed"].astype(bool)]):
            yield Section("What does not reproduce", table=_html_table(failed, with_paper=True))
        for paper, one in found:
            rows = _html_table(table_of([(paper, one)])) if one.rows else None
            yield Section(f"{PAPERS[paper]}. {one.heading}", one.text, rows, one.figures)

    return Report(table, "The papers, reproduced by lobgym", sections, markdown=lambda: _markdown(table, run))


def _html_table(table: pd.DataFrame, with_paper: bool = False) -> pd.DataFrame:
    shown = claim_table(table)
    for column in ("Ours", "Tolerance"):  # no line breaks inside a figure
        shown[column] = shown[column].str.replace(r"(?<=[±<>]) | (?=±)", "\N{NO-BREAK SPACE}", regex=True)
    if with_paper:
        shown.insert(0, "Model", table["paper"])
    return shown if any(shown["Note"]) else shown.drop(columns="Note")


def _markdown(table: pd.DataFrame, run: Run) -> str:
    lines = [_summary(table, run)]
    for paper, rows in table.groupby("paper", sort=False):
        shown = claim_table(rows)
        cells = [shown.columns, ["---"] * shown.shape[1], *shown.to_numpy()]
        lines += ["", f"### {PAPERS[str(paper)]}", ""]
        lines += ["| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in cells]
    return "\n".join(lines) + "\n"
