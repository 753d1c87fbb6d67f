import json
import re
from pathlib import Path

import pandas as pd
import pytest

import lobgym
from lobgym.cli import main

ID = "lobgym/QR-Execution-v0"
OWN_AGENTS = """
def chatty(observation, urge=0.0):
    print("thinking")
    return [urge, 0, 0]

def broken(observation):
    return 1 / 0
"""


@pytest.fixture
def run(capsys, tmp_path, monkeypatch, short):
    monkeypatch.chdir(tmp_path)
    settings = [f"--set={name}={value}" for name, value in short.items()]

    def run(line, code=0):
        with pytest.raises(SystemExit) as ended:
            main(["benchmark", ID, "--episodes=20", *settings, *line.split()])
        captured = capsys.readouterr()
        assert ended.value.code == code, captured.err
        return captured.err if code else captured.out

    return run


def test_every_output_holds_the_functions_figures(run, short):
    files = "--out r.csv --out deep/r.parquet --out r.json --out r.html --out r.png"
    printed = json.loads(run(f"--agents twap,peg:slices=2,decay=1 --seed 4 --json {files}"))
    rows = lobgym.benchmark(ID, ["twap", "peg:slices=2,decay=1"], 20, 4, **short)
    assert printed["results"] == lobgym.summarize(rows).to_dict("records")
    assert pd.read_parquet("deep/r.parquet").equals(rows)
    pd.testing.assert_frame_equal(pd.read_csv("r.csv"), rows, rtol=1e-12)
    assert json.loads(Path("r.json").read_text(encoding="utf-8")) == printed
    html = Path("r.html").read_text(encoding="utf-8")
    assert f"{printed['results'][1]['cost_difference']:.3f}" in html
    assert {link[:22] for link in re.findall(r'(?:src|href)="([^"]*)', html)} == {"data:image/png;base64,"}


def test_the_table_says_which_differences_are_real(run):
    lines = run(
        "--agents twap,immediate --agents twap --reference twap --set quantity=60000 --episodes=400"
    ).splitlines()
    verdicts = {line.split("  ")[0]: line.split()[-1] for line in lines[3:6]}
    assert verdicts == {"twap": "reference", "immediate": "worse", "twap (2)": "same"}


def test_a_sweep_gives_a_table_and_a_plot(run, short, tmp_path):
    line = "--agents twap,peg --sweep latency=0,0.001 --sweep peg:schedule=linear,exponential"
    printed = json.loads(run(f"{line} --json --out s.svg --out s.html --out s.parquet"))
    over = {"latency": [0, 0.001], "peg:schedule": ["linear", "exponential"]}
    table = lobgym.sweep(ID, "twap,peg", over, 20, **short)
    assert printed["results"] == table.to_dict("records")
    assert pd.read_parquet("s.parquet").equals(table)
    assert "peg, peg:schedule=exponential" in (tmp_path / "s.svg").read_text(encoding="utf-8")


def test_an_own_agent_from_a_module_or_a_file(run, tmp_path):
    (tmp_path / "desk_agents.py").write_text(OWN_AGENTS)
    printed = run("--agents twap,desk_agents:chatty,desk_agents.py:chatty:urge=1 --json")
    twap, same, hasty = (row["mean"] for row in json.loads(printed)["results"])
    assert twap == same != hasty
    failure = r"agent desk_agents:broken failed in episode 0 \(seed \d+\): ZeroDivisionError.*py, line 7"
    assert re.search(failure, run("--agents desk_agents:broken", code=2))


def test_a_closed_pipe_does_not_lose_the_files(run, monkeypatch):
    def closed(*arguments):
        raise OSError("nobody is reading")

    monkeypatch.setattr("lobgym.cli.commands.benchmark.print_table", closed)
    run("--agents twap --out r.csv", code=2)
    assert len(pd.read_csv("r.csv")) == 20


def test_labels_stay_text(short, tmp_path):
    label = "=1+1<script>$\\x$"
    lobgym.benchmark(
        ID, {label: "twap", "b": "peg"}, 1, out=[tmp_path / "r.csv", tmp_path / "r.html"], **short
    )
    assert pd.read_csv(tmp_path / "r.csv")["agent"][0] == f"'{label}"
    assert "<script>" not in (tmp_path / "r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--agents twpa", "Did you mean 'twap'"),
        ("--agents ,", "agents is empty"),
        ("--agents missing.zip", "missing.zip"),
        ("--reference peg", "unknown reference agent"),
        ("--set seed=1", "unknown option 'seed'"),
        ("--sweep latency", "NAME=VALUE,VALUE"),
        ("--market nowhere", "unknown preset"),
        ("--out r.xlsx", "format of r.xlsx"),
        ("--tail 0", "tail"),
    ],
)
def test_a_mistake_gets_one_message(run, line, message):
    error = run(line, code=2)
    assert message in error and error.count("\n") == 1
