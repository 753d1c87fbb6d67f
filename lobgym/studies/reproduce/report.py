"""The tables and text that present the claims."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from lobgym.studies.report import Report, Section, cell_text
from lobgym.studies.reproduce.rows import AGREEMENT_ERRORS, DIRECTION_ERRORS, Row
from lobgym.studies.reproduce.study import Findings, Run

PAPERS = {
    "nmzi": "NMZI: Ravagnani and Lillo, 2025",
    "qr": "QR with races: Noble, Rosenbaum and Souilmi, 2026",
    "qr2015": "QR 2015: Huang, Lehalle and Rosenbaum, 2015",
    "hawkes": "Compound Hawkes: Jain et al., 2024",
}
KINDS = {"number": "Published numbers", "direction": "Directions and shapes", "check": "Checks of our code"}
LEGEND = (
    f"Values have ± one standard error. A published number passes within {AGREEMENT_ERRORS} standard errors "
    f"of the difference. A bound such as > 0 must be cleared by {DIRECTION_ERRORS} of ours. The two QR "
    "papers' parameters are not public, so their claims are measured on another stock, MSFT."
)
_SETTING, _PART = "Market and rules", "↳ "

Found = Sequence[tuple[str, Findings]]


def claim_table(table: pd.DataFrame) -> pd.DataFrame:
    """The rows as text."""
    return pd.DataFrame(
        {
            "Claim": table["name"],
            "Kind": table["kind"],
            _SETTING: table["market"] + "; " + table["rules"],
            "Paper": list(map(_as_published, table["published"], table["published_stderr"])),
            "Ours": list(map(_with_error, table["ours"], table["stderr"])),
            "Passes if": table["tolerance"],
            "Result": table["passed"].map({True: "pass", False: "FAIL"}),
            "Note": table["note"],
        }
    )


def with_footnotes(shown: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """A `claim_table` whose notes, which are long and often shared, have become numbered lines."""
    marks = {note: f" [{index}]" for index, note in enumerate(filter(None, shown["Note"].unique()), 1)}
    results = shown["Result"] + [marks.get(note, "") for note in shown["Note"]]
    lines = [f"{mark.strip()} {note}" for note, mark in marks.items()]
    return shown.drop(columns="Note").assign(Result=results), lines


def counts(table: pd.DataFrame) -> pd.DataFrame:
    """How many rows pass, by paper and kind. Kinds are never added up, as they are not equal evidence."""

    def by_kind(paper: str, rows: pd.DataFrame) -> dict[str, str]:
        passed = {label: rows.loc[rows["kind"] == kind, "passed"] for kind, label in KINDS.items()}
        cells = {label: f"{one.sum()} of {len(one)}" if len(one) else "–" for label, one in passed.items()}
        return {"Paper": paper, **cells}

    lines = [by_kind(PAPERS[str(paper)], rows) for paper, rows in table.groupby("paper", sort=False)]
    return pd.DataFrame(lines + [by_kind("All", table)] * (len(lines) > 1))


def report(found: Found, run: Run) -> Report:
    table = _table([(paper, row) for paper, findings in found for row in findings.rows])
    summary = f"A {'quick' if run.quick else 'full'} run with seed {run.seed}. {LEGEND}"

    def sections() -> Iterator[Section]:
        yield Section("What reproduces", summary, counts(table))
        if len(failed := table[~table["passed"]]):
            shown = _html_table(failed)[["Claim", "Paper", "Ours", "Note"]].rename(columns={"Note": "Why"})
            shown.insert(0, "Model", failed["paper"])
            yield Section("What does not reproduce", table=shown)
        for paper, one in found:
            yield _section(paper, one)

    return Report(table, "The papers' claims in lobgym", sections, markdown=lambda: _markdown(table, summary))


def _section(paper: str, found: Findings) -> Section:
    heading = f"{PAPERS[paper]}. {found.heading}"
    if not found.rows:
        return Section(heading, found.text, figures=found.figures)
    rows: list[Row] = []
    for row in found.rows:
        rows += [row, *(replace(part, name=f"{_PART}{part.name}") for part in row.parts)]
    shown, text = _html_table(_table([(paper, row) for row in rows])).drop(columns="Note"), found.text
    shown.loc[shown["Claim"].str.startswith(_PART), "Kind"] = ""
    if shown[_SETTING].nunique() == 1:
        text += f"\n\n{_SETTING}: {shown.pop(_SETTING)[0]}."
    return Section(heading, text, shown, found.figures)


def _table(rows: Sequence[tuple[str, Row]]) -> pd.DataFrame:
    return pd.DataFrame([{"paper": paper, **vars(row)} for paper, row in rows]).drop(columns="parts")


def _as_published(value: float | str, stderr: float) -> str:
    return cell_text(value) + (f" ± {float(f'{stderr:.2g}'):g}" if stderr > 0 else "")


def _with_error(value: float, stderr: float) -> str:
    """To the second digit of the standard error, if there is one."""
    if not 0 < stderr < float("inf"):
        return cell_text(value)
    decimals = max(1 - int(f"{stderr:.1e}".split("e")[1]), 0)
    return f"{value:z,.{decimals}f} ± {stderr:,.{decimals}f}"


def _html_table(table: pd.DataFrame) -> pd.DataFrame:
    shown = claim_table(table)
    for column in ("Paper", "Ours", "Passes if"):  # no line breaks inside a figure
        shown[column] = shown[column].str.replace(r"(?<=[±<>]) | (?=±)", "\N{NO-BREAK SPACE}", regex=True)
    return shown


def _markdown(table: pd.DataFrame, summary: str) -> str:
    blocks = [summary, _markdown_table(counts(table))]
    for paper, rows in table.groupby("paper", sort=False):
        shown, notes = with_footnotes(claim_table(rows))
        blocks += [f"### {PAPERS[str(paper)]}", _markdown_table(shown), *notes]
    return "\n\n".join(blocks) + "\n"


def _markdown_table(shown: pd.DataFrame) -> str:
    cells = [shown.columns, ["---"] * shown.shape[1], *shown.to_numpy()]
    return "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in cells)
