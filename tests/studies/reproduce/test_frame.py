import json
import math
import re

import numpy as np
import pandas as pd
import pytest

import lobgym
import lobgym.studies.reproduce as frame
from lobgym.cli import main
from lobgym.studies.reproduce.rows import Setting, ratio, ratio_of_means, resampled, rounded
from lobgym.studies.reproduce.study import Findings, panels

CLAIMS = Setting("zi-tsla", {"own_flow": "paper"})


@pytest.fixture
def one_study(monkeypatch, tmp_path):
    def study(run):
        rows = [
            CLAIMS.number("Spread |s|", (12.0, 0.06), (run.size(12.5, 12.1), 0.08), why="Too few paths."),
            Setting("qr-msft").all_of("<b>Concave</b>", [CLAIMS.holds("A part", "yes", (0.3, 0.1), above=0)]),
        ]
        return Findings("Spreads", rows, [panels("Spread")[0]])

    monkeypatch.setattr(frame, "studies_of", lambda paper: [study, lambda run: Findings("No rows", [])])
    monkeypatch.chdir(tmp_path)


def test_a_number_passes_within_both_errors_and_says_why_it_fails():
    rows = [
        CLAIMS.number("x", resampled(0, (ours, 3), 16 / 9), (ours, 3), "Reason.") for ours in (14.9, 15.1)
    ]
    assert [(row.passed, row.note) for row in rows] == [(True, ""), (False, "Reason.")]


def test_a_direction_lost_in_noise_does_not_pass():
    assert CLAIMS.holds("x", "rises", (0.21, 0.1), above=0).passed
    assert not CLAIMS.holds("x", "rises", (0.19, 0.1), above=0).passed
    assert not CLAIMS.holds("x", "between", (0.9, 0.1), above=0, below=1).passed


def test_noise_does_not_widen_an_approximation():
    assert [CLAIMS.near("x", "close", 1, (ours, 0.5)).passed for ours in (0.89, 0.91)] == [False, True]


def test_one_failed_part_fails_the_claim_and_is_named():
    row = CLAIMS.all_of(
        "x", [CLAIMS.holds(name, "up", (ours, 0.1), above=0) for name, ours in [("a", 1), ("b", -1)]]
    )
    assert (row.passed, row.ours, row.note.endswith("Failed: b (-1 ± 0.1).")) == (False, 1, True)


@pytest.mark.parametrize("ours", [(math.nan, 0), (-1, math.nan)])
def test_a_missing_figure_never_passes(ours):
    assert not CLAIMS.number("x", (-1, 1), ours).passed
    assert not CLAIMS.equals("x", "flat", -1, ours).passed
    assert not CLAIMS.near("x", "close", -1, ours).passed
    assert not CLAIMS.holds("x", "falls", ours, below=0).passed


def test_standard_errors_are_the_scatter_of_repeats():
    rng = np.random.default_rng(0)
    assert rounded(97, 1)[1] == pytest.approx(rng.uniform(96.5, 97.5, 10_000).std(), rel=0.03)
    ratios = rng.normal(3, 0.1, 10_000) / rng.normal(-5, 0.2, 10_000)
    assert ratio((3, 0.1), (-5, 0.2))[1] == pytest.approx(ratios.std(), rel=0.03)
    below = rng.normal(5, 1, (2000, 100))
    values, errors = np.transpose(list(map(ratio_of_means, below + rng.normal(1, 0.3, below.shape), below)))
    assert errors.mean() == pytest.approx(values.std(), rel=0.06)


def test_json_has_a_row_for_each_claim(one_study, capsys, tmp_path):
    with pytest.raises(SystemExit, match="0"):
        main(["reproduce", "qr", "--quick", "--json"])
    rows = json.loads(capsys.readouterr().out)["results"]
    assert list(rows[0])[:8] == [
        "paper",
        "name",
        "published",
        "ours",
        "stderr",
        "tolerance",
        "passed",
        "note",
    ]
    assert [
        [row[name] for name in ("passed", "kind", "market", "rules", "published_stderr")] for row in rows
    ] == [
        [False, "number", "zi-tsla", "own_flow=paper", 0.06],
        [True, "direction", "qr-msft", "no own orders", None],
    ]
    assert not list(tmp_path.iterdir())


def test_the_command_prints_the_table_and_writes_the_plots(one_study, capsys, tmp_path):
    with pytest.raises(SystemExit, match="0"):
        main(["reproduce", "--quick"])
    printed = capsys.readouterr().out
    assert re.search(r"All +0 of 4 +4 of 4", printed) and "Too few paths." in printed
    page = (tmp_path / "reproduction.html").read_text()
    assert page.count("<img") == 4 and "<b>" not in page and "A part" in page
    assert page.index("Too few paths.") < page.index("Spreads")  # failures come first


def test_markdown_and_csv(one_study, tmp_path):
    table = lobgym.reproduce("nmzi", out=["table.md", "table.csv"])
    line = r"\|s\| | number | zi-tsla; own_flow=paper | 12 ± 0.06 | 12.100 ± 0.080 | ± 0.3 |"
    assert line in (tmp_path / "table.md").read_text()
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
