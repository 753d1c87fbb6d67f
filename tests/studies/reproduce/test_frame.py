import json
import math

import pandas as pd
import pytest

import lobgym
import lobgym.studies.reproduce as frame
from lobgym.cli import main
from lobgym.studies.reproduce.rows import Findings, agrees, holds, panels


@pytest.fixture
def one_study(monkeypatch, tmp_path):
    def study(run):
        rows = [
            agrees("Spread |s|", 12.0, run.size(12.5, 12.1), 0.1, within=0.1, why="Too few paths."),
            holds("<b>Concave</b>", "yes", 0.3, 0.1, above=0, note="Shape."),
        ]
        return Findings("Spreads", rows, [panels("Spread")[0]])

    monkeypatch.setattr(frame, "_studies_of", lambda paper: [study])
    monkeypatch.chdir(tmp_path)


def test_a_row_passes_within_both_errors_and_says_why_it_fails():
    assert agrees("x", 10, 10.39, 0.1, within=0.1, why="Reason.").note == ""
    failed = agrees("x", 10, 10.41, 0.1, within=0.1, note="Shape.", why="Reason.")
    assert (failed.passed, failed.note) == (False, "Shape. Reason.")


def test_a_direction_lost_in_noise_does_not_pass():
    assert holds("x", "rises", 0.21, 0.1, above=0).passed
    assert not holds("x", "rises", 0.19, 0.1, above=0).passed
    assert not holds("x", "between", 0.9, 0.1, above=0, below=1).passed


def test_a_missing_figure_never_passes():
    assert not agrees("x", 1, math.nan, within=1).passed
    assert not holds("x", "falls", math.nan, below=0).passed
    assert not holds("x", "falls", -1, math.nan, below=0).passed


def test_json_has_a_row_for_each_claim(one_study, capsys, tmp_path):
    with pytest.raises(SystemExit, match="0"):
        main(["reproduce", "qr", "--quick", "--json"])
    rows = json.loads(capsys.readouterr().out)["results"]
    assert [(row["paper"], row["passed"]) for row in rows] == [("qr", False), ("qr", True)]
    assert not list(tmp_path.iterdir())


def test_the_command_prints_the_table_and_writes_the_plots(one_study, capsys, tmp_path):
    with pytest.raises(SystemExit, match="0"):
        main(["reproduce", "--quick"])
    printed = capsys.readouterr().out
    assert "4 of 8 claims" in printed and "Too few paths." in printed
    page = (tmp_path / "reproduction.html").read_text()
    assert page.count("<img") == 4 and "<b>" not in page
    assert page.index("Too few paths.") < page.index("Spreads")  # failures come first


def test_markdown_and_csv(one_study, tmp_path):
    table = lobgym.reproduce("nmzi", out=["table.md", "table.csv"])
    assert r"| Spread \|s\| | 12 | 12.1 ± 0.1 | ± 0.4 | pass |  |" in (tmp_path / "table.md").read_text()
    assert pd.read_csv("table.csv")["ours"].tolist() == table["ours"].tolist()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"paper": "qr2016"}, "qr2015"),
        ({"out": "table.xlsx"}, ".xlsx"),
        ({"out": "."}, "folder"),
        ({"out": 3}, "path"),
        ({"workers": 0}, "workers"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_input_is_refused(one_study, arguments, cause):
    with pytest.raises(lobgym.LobgymError, match=cause):
        lobgym.reproduce(**arguments)
