import errno
import gzip
import io
import os

import pandas as pd
import pytest

import lobgym
from lobgym import LobgymError
from lobgym.cli import main
from lobgym.data.writers import write_lobster
from lobgym.files import atomic_path, bundled, write_text

POLICY = bundled("agents") / "policies" / "QR-Execution-v0.npz"


@pytest.fixture
def blocked(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "blocked").write_text("kept")


def test_a_folder_that_is_a_file_is_named(blocked):
    with pytest.raises(LobgymError, match=r"cannot write blocked/a/m.json: .*blocked is not a writable"):
        lobgym.load_market("zi-tsla").save("blocked/a/m.json")


@pytest.mark.parametrize(
    "line",
    [
        "simulate no-such-market --lobster pair --out blocked/events.csv",
        "simulate no-such-market --lobster blocked",
        "impact no-such-market --out curve.csv --out blocked/curve.png",
        "validate no-such-market data.csv --out blocked/report.html",
        "calibrate qr data.csv --out blocked/market.json",
    ],
)
def test_a_command_checks_its_output_before_any_work(blocked, capsys, line):
    with pytest.raises(SystemExit, match="2"):
        main(line.split())
    assert "blocked is not a writable folder" in capsys.readouterr().err


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs POSIX")
def test_a_link_is_written_through_and_a_pipe_is_not_replaced(tmp_path):
    link, pipe = tmp_path / "link.json", tmp_path / "pipe"
    link.symlink_to("real.json")
    write_text(link, "new")
    assert link.is_symlink()
    assert (tmp_path / "real.json").read_text() == "new"
    os.mkfifo(pipe)
    with pytest.raises(LobgymError, match="not a file"):
        write_text(pipe, "new")
    assert pipe.is_fifo()


def test_a_full_disk_names_the_file_and_leaves_the_old_one(blocked, tmp_path):
    with (
        pytest.raises(LobgymError, match="cannot write blocked: No space"),
        atomic_path("blocked") as scratch,
    ):
        scratch.write_text("half")
        raise OSError(errno.ENOSPC, "No space left on device", str(scratch))
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]


EVENTS = "time,kind,side,price,size,bid,ask,bid_size,ask_size"
MARKET = (bundled("envs_configs") / "markets" / "zi-tsla.json").read_bytes()
RECORDED = f"{EVENTS},date\n1,add,bid,10,5,10,10.01,5,5,2024-07-03\n".encode()
LOBSTER = b"34200.01,1,16085616,100,310400,-1\n"
CURVE = b"time,impact_ticks\n0,0\n60,1.5\n120,0.5\n"
BENCHMARK = "benchmark QR-Execution-v0 --market no-such-market"


@pytest.mark.parametrize(
    ("command", "name", "content", "kind"),
    [
        (BENCHMARK, "m.json", MARKET, "a market file"),
        (BENCHMARK, "m.json", MARKET.decode().encode("utf-16"), "a market file"),
        (BENCHMARK, "package.json", b'{"name": "x"}', "JSON of another kind"),
        (BENCHMARK, "day.csv", RECORDED, "market data"),
        (BENCHMARK, "day.csv.gz", gzip.compress(LOBSTER, mtime=0), "market data"),
        (BENCHMARK, "day.parquet", pd.read_csv(io.BytesIO(RECORDED)).to_parquet(), "market data"),
        (BENCHMARK, "fills.csv", CURVE, "an impact curve"),
        ("impact no-such-market", "day.csv", b"ts_recv,ts_event,action\n", "market data"),
        ("impact no-such-market", "notes.csv", b"a;b\n1;2\n", "a table of another kind"),
        ("simulate no-such-market", "day.csv", RECORDED, "market data"),
        ("simulate no-such-market", "results.csv", b"agent,episode,seed,reward\n", "a table of results"),
        ("calibrate qr data.csv", "summary.json", b'{\n  "results": []}', "a summary of results"),
        ("calibrate qr data.csv", "env.toml", b"horizon = 5", "a config"),
        ("calibrate qr data.csv", "agent.py", b"GAIN = 1", "source code"),
        ("calibrate qr data.csv", "ppo.npz", POLICY.read_bytes(), "a policy"),
        ("reproduce qr", "day.csv", RECORDED, "market data"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_no_command_writes_over_a_file_of_another_kind(tmp_path, capsys, command, name, content, kind):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(SystemExit, match="2"):
        main([*command.split(), "--out", str(tmp_path / name)])
    assert f"would overwrite {kind}." in capsys.readouterr().err
    assert (tmp_path / name).read_bytes() == content


def test_saving_from_python_spares_another_kind_even_through_a_link(tmp_path):
    (tmp_path / "day.csv").write_bytes(RECORDED)
    (tmp_path / "m.json").symlink_to("day.csv")
    with pytest.raises(LobgymError, match="would overwrite market data"):
        lobgym.load_market("zi-tsla").save(tmp_path / "m.json")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [RECORDED] * 2


@pytest.mark.parametrize(
    ("command", "names"),
    [
        ("benchmark QR-Execution-v0 --agents twap --episodes 2", "a.csv a.csv.gz a.parquet a.json a.svg"),
        ("benchmark QR-Execution-v0 --agents twap --episodes 2 --sweep latency=0,0.1", "a.csv a.json"),
        ("impact qr-msft --paths 2 --duration 1 --quantity 500", "a.csv a.parquet"),
        ("simulate qr-msft --seconds 30 --lobster .", "a.csv"),
        ("simulate qr-msft --seconds 30", "a.parquet"),
    ],
)
def test_a_command_replaces_its_own_earlier_output(tmp_path, monkeypatch, command, names):
    monkeypatch.chdir(tmp_path)
    for _ in range(2):
        with pytest.raises(SystemExit, match="0"):
            main([*command.split(), *(f"--out={name}" for name in names.split())])


def test_a_simulation_spares_a_vendors_pair_of_the_same_name(tmp_path):
    table = lobgym.simulate("qr-msft", 30, seed=0)
    messages, _ = write_lobster(table, tmp_path, "MSFT", "2012-06-21")
    messages.write_bytes(LOBSTER)
    with pytest.raises(LobgymError, match="would overwrite recorded market data"):
        write_lobster(table, tmp_path, "MSFT", "2012-06-21")
    assert messages.read_bytes() == LOBSTER


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX")
def test_a_replaced_file_keeps_its_permissions_and_a_read_only_one_is_kept(tmp_path):
    path = tmp_path / ("long" * 62)
    path.touch()
    for mode in (0o600, 0o664):
        path.chmod(mode)
        with atomic_path(path) as scratch:
            assert scratch.stat().st_mode & 0o777 == mode
            scratch.write_text("new")
        assert path.stat().st_mode & 0o777 == mode
    path.chmod(0o444)
    with pytest.raises(LobgymError, match="read-only"):
        write_text(path, "newer")
    assert path.read_text() == "new"
