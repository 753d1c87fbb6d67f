import json

import pandas as pd
import pytest

import lobgym
from lobgym.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        return stop.value.code, *capsys.readouterr()

    return run


def test_the_version_and_the_short_help_are_shown(run):
    assert run("--version") == (0, f"lobgym {lobgym.__version__}\n", "")
    assert run("impact -h") == run("impact --help")


def test_list_names_everything(run):
    code, out, _ = run("list --json")
    names = {row["name"] for row in json.loads(out)["results"]}
    assert code == 0
    assert names >= {*lobgym.presets(), "lobgym/QR-Execution-v0", "twap", "flat", "ppo"}
    assert "nmzi-tsla" in run("list")[1]


def test_simulate_writes_what_the_readers_read(run):
    code, out, _ = run("simulate qr-msft --seconds 20 --seed 3 --out events.csv --lobster pair --json")
    expected = lobgym.simulate("qr-msft", 20, seed=3)
    assert (code, json.loads(out)["results"][0]["events"]) == (0, len(expected))
    for source in ("events.csv", "pair"):
        assert lobgym.read(source)["size"].sum() == expected["size"].sum()


def test_impact_prints_and_writes_the_functions_curve(run, tmp_path):
    code, out, _ = run(
        "impact zi-tsla --duration 10 --quantity 505 --paths 20 --out a.csv --out a.png --json"
    )
    expected = lobgym.impact("zi-tsla", 505, duration=10, paths=20)
    assert code == 0
    assert json.loads(out)["results"] == expected.to_dict("records")
    pd.testing.assert_frame_equal(pd.read_csv("a.csv"), expected)
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_the_demo_runs_the_main_job(run, tmp_path):
    pytest.importorskip("stable_baselines3")
    code, out, _ = run("demo --episodes 8 --steps 1 --json")
    rows = pd.DataFrame(json.loads(out)["results"])
    assert code == 0
    assert rows["env_id"].nunique() == 3
    assert rows["agent"].iloc[-1].startswith("ppo")
    assert {path.name for path in tmp_path.glob("runs/demo/*")} == {"impact.png", "learning.png", "ppo.npz"}


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("simulate qr-msf", "qr-msft"),
        ("simulate qr-msft --seconds 1 --events 1", "either"),
        ("simulate qr-msft --seconds -1", "seconds"),
        ("simulate qr-msft --seconds 1e7", "events"),
        ("simulate qr-msft --out events.xls", "events.xls"),
        ("simulate qr-msft --set seed=2", "seed"),
        ("simulate qr-msft --set latency", "NAME=VALUE"),
        ("simulate qr-msft --set log=true", "log"),
        ("simulate qr-msft --set params.self=1", "self"),
        ("simulate qr-msft --set taker_fee=true", "taker_fee must be a number"),
        ("benchmark QR-Execution-v0 --market=", "unknown preset ''"),
        ("benchmark QR-Execution-v0 --market qr-msft --set market=zi-tsla", "market"),
        ("impact qr-msft --quantity 0", "quantity"),
        ("impact qr-msft --quantity 5 --children 6", "children"),
        ("impact qr-msft --side long", "side"),
        ("impact qr-msft --out curve.doc", "curve.doc"),
        ("demo --episodes 0", "episodes"),
    ],
)
def test_a_mistake_gets_one_message_and_code_2(run, tmp_path, line, named):
    code, out, error = run(line)
    assert (code, out, error.count("\n")) == (2, "", 1)
    assert named in error
    assert not list(tmp_path.iterdir())
