import json

import pandas as pd
import pytest

import lobgym
from lobgym.calibration.curves import read_curve
from lobgym.cli import main
from lobgym.data.writers import write_table
from lobgym.errors import LobgymError

QUICK = ["--method", "paper", "--set", "m=0.01", "--set", "effort=0.01", "--set", "components=1"]


@pytest.fixture(scope="module")
def events(tmp_path_factory):
    path = tmp_path_factory.mktemp("data") / "events.parquet"
    write_table(lobgym.simulate("qr-msft-paper", events=20_000, seed=0), path)
    return path


def calibrate(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(["calibrate", *map(str, arguments)])
    return stop.value.code, *capsys.readouterr()


def test_the_command_writes_the_market_that_it_shows(capsys, events, tmp_path):
    out = tmp_path / "market.json"
    code, text, _ = calibrate(capsys, "qr", events, *QUICK, "--workers", 2, "--out", out, "--json")
    shown = {row["name"]: row["value"] for row in json.loads(text)["results"]}
    model = lobgym.Market(out).model
    assert (code, shown["m"], shown["lot_size"]) == (0, model.m, model.lot_size)
    assert model.provenance["data"] == "events.parquet"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--set", "m=-1"], "option m"),
        (["--seed", "1", "--set", "seed=2"], "given twice"),
        (["--workers", "0"], "workers"),
        (["--impact-curve", "missing.csv"], "missing.csv"),
        (["--end", "00:01"], "too little data"),
    ],
)
def test_a_mistake_leaves_the_old_market_whole(capsys, events, tmp_path, arguments, cause):
    out = tmp_path / "market.json"
    out.write_text("kept")
    code, _, message = calibrate(capsys, "qr", events, "--out", out, *arguments)
    assert (code, out.read_text()) == (2, "kept")
    assert cause in message


def test_the_data_is_never_overwritten(capsys, events):
    code, _, message = calibrate(capsys, "qr", events, "--out", events)
    assert code == 2
    assert "would overwrite" in message


@pytest.mark.parametrize(
    "content",
    [
        b"time,impact_ticks\n0,0\n60,1.5\n120,0.5\n",
        "My fills\r\n\r\nImpact Ticks;Time\r\n0,5;120\r\n0;0\r\n1,5;60\r\n".encode("utf-16"),
        b"\xef\xbb\xbf,time,impact_ticks,stderr\n0,0,0,0\n1,60,1.5,0.1\n2,120,0.5,0.2\n\n",
    ],
)
def test_a_curve_is_read_however_it_was_saved(tmp_path, content):
    (tmp_path / "curve.csv").write_bytes(content)
    time, ticks = read_curve(tmp_path / "curve.csv")
    assert (time.tolist(), ticks.tolist()) == ([0, 60, 120], [0, 1.5, 0.5])


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ({"time": [0, 1, 2], "impact": [0, 1, 1]}, "needs the columns"),
        ({"time": [0, 1], "impact_ticks": [0, 1]}, "2 points"),
        ({"time": [0, 1, 1], "impact_ticks": [0, 1, 1]}, "each given once"),
        ({"time": [0, 1, 2], "impact_ticks": [0, None, 1]}, "row 2, column impact_ticks"),
        ({"time": [0, 1, 2], "impact_ticks": [0, -1, -1]}, "never above 0"),
    ],
)
def test_a_bad_curve_is_refused(columns, cause):
    with pytest.raises(LobgymError, match=cause):
        read_curve(pd.DataFrame(columns))


def test_a_point_among_decimal_commas_is_not_guessed_at(tmp_path):
    (tmp_path / "curve.csv").write_text("time;impact_ticks\n0;0\n60;1,5\n1.200;0,5\n")
    with pytest.raises(LobgymError, match=r"line 4, column time: '1\.200' has a point"):
        read_curve(tmp_path / "curve.csv")


@pytest.mark.parametrize(
    "row",
    ["#DIV/0!,2", "#N/A,2", "#REF!,#REF!", "#VALUE!", "#####,2", "#ДЕЛ/0!,2", "#Н/Д,2", "#GETTING_DATA,2"],
)
def test_a_spreadsheets_error_is_no_comment(tmp_path, row):
    lines = ["time,impact_ticks", "0,0", "# a comment", "#####", "#30,1", "60,1.5", "120,0.5"]
    (tmp_path / "curve.csv").write_text("\n".join(lines), encoding="utf-8")
    assert read_curve(tmp_path / "curve.csv")[0].tolist() == [0, 60, 120]
    (tmp_path / "curve.csv").write_text("\n".join([*lines, row]), encoding="utf-8")
    with pytest.raises(LobgymError, match="line 8"):
        read_curve(tmp_path / "curve.csv")
