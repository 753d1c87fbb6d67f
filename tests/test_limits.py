"""Sizes that cannot fit are refused before any work."""

import subprocess
import sys

import gymnasium as gym
import pytest

import lobgym
from lobgym import LobgymError, Market, memory

ID = "lobgym/QR-Execution-v0"


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: lobgym.impact("qr-msft", paths=10**12), "paths must be at most 10,000,000"),
        (lambda: Market("qr-msft", log=True).advance(1e7), "a table holds 50,000,000"),
        (lambda: Market("qr-msft", log=True).advance(events=10**9), "a table holds 50,000,000"),
        (lambda: gym.make(ID, log=True, horizon=1e7), "a table holds 50,000,000"),
        (lambda: lobgym.simulate("qr-msft", events=49_000_000), "49,000,000 events would need"),
        (lambda: lobgym.simulate("qr-msft", 200_000), r"\(200000 seconds\) would need"),
        (lambda: gym.make_vec(ID, 50_000), "would need|at most"),
        (lambda: lobgym.benchmark(ID, "twap", 10**8), "100,000,000 episodes would need"),
    ],
)
def test_with_one_gigabyte(monkeypatch, call, cause):
    monkeypatch.setattr(memory, "memory_left", lambda: 1e9)
    with pytest.raises(LobgymError, match=cause):
        call()


def test_a_log_that_grows_call_by_call_is_stopped_and_kept(monkeypatch):
    monkeypatch.setattr(memory, "memory_left", lambda: 1e8)
    market = Market("qr-msft", 0, log=10)
    with pytest.raises(LobgymError, match="log fewer levels"):
        for _ in range(100):
            market.advance(events=10_000)
    assert market.events()["time"].iloc[-1] == market.time > 0


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
def test_ulimit_is_heard():
    script = (
        "import resource; from lobgym.memory import memory_left\n"
        "resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2); print(memory_left())"
    )
    left = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout
    assert float(left) < 2e9 - 1e7
