import errno
import os

import pytest

import lobgym
from lobgym import LobgymError
from lobgym.cli import main
from lobgym.files import atomic_path, write_text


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
