import json
import multiprocessing
import os
import socket
import subprocess
import sys
import threading
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import lobgym
from lobgym import LobgymError
from lobgym.cli import cluster, main
from lobgym.runs.fingerprint import digest
from lobgym.runs.parallel import map_in_order

ID = "lobgym/QR-Execution-v0"
SHORT = {"horizon": 5, "steps": 5, "quantity": 2000}
STUDIES = {
    "benchmark": partial(lobgym.benchmark, ID, ["imbalance", "random"], 600, **SHORT),
    "own agent": lambda **how: lobgym.benchmark(ID, lambda seen: np.random.rand(3), 130, **SHORT, **how),
    "policy": partial(lobgym.benchmark, ID, "ppo,twap,peg", 4),
    "sweep": partial(lobgym.sweep, ID, "twap,peg", {"latency": [0, 0.01], "slices": [1, 5]}, 40, **SHORT),
    "impact": partial(lobgym.impact, "qr-msft", 2000, 4, 4, 4, 200),
}


@pytest.fixture(scope="module")
def expected():
    return {name: study() for name, study in STUDIES.items()}


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    private = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            worker_dashboard_address="127.0.0.1:0",  # or Dask 2024's workers listen on every interface
            scheduler_kwargs=private,
        ) as local,
        distributed.Client(local, set_as_default=False) as client,
    ):
        yield client


class Counting(ThreadPoolExecutor):
    """Presses Ctrl-C in the piece numbered `stop`."""

    def __init__(self, stop=None):
        super().__init__(1)
        self.stop, self.pieces = stop, 0

    def submit(self, work, *arguments):
        def interrupted():
            raise KeyboardInterrupt

        self.pieces += 1
        late = self.stop is not None and self.pieces >= self.stop
        return super().submit(interrupted) if late else super().submit(work, *arguments)


@pytest.mark.parametrize("name", STUDIES)
def test_threads_and_a_resumed_run_give_the_same(name, expected, tmp_path):
    study = STUDIES[name]
    assert study(workers=2).equals(expected[name])
    with Counting(stop=3) as first, pytest.raises(KeyboardInterrupt):
        study(executor=first, checkpoint=tmp_path)
    with Counting() as second:
        assert study(executor=second, checkpoint=tmp_path).equals(expected[name])
    assert second.pieces == first.pieces - 2
    assert study(checkpoint=tmp_path).equals(expected[name])


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("method", sorted({"fork", "spawn"} & set(multiprocessing.get_all_start_methods())))
def test_process_pools_give_the_same(method, expected):
    STUDIES["benchmark"](workers=2)  # a parent that has used threads is what breaks forks
    with ProcessPoolExecutor(1, multiprocessing.get_context(method)) as pool:
        for name, study in STUDIES.items():
            assert study(executor=pool).equals(expected[name]), name
        assert pool.submit(STUDIES["benchmark"], workers=2).result().equals(expected["benchmark"])
        with pytest.raises(LobgymError, match="cannot be sent to another process"):
            lobgym.benchmark(ID, partial(print, file=threading.Lock()), 1, executor=pool)


def test_the_test_cluster_listens_on_this_machine_only(client):
    psutil = pytest.importorskip("psutil")
    processes = [psutil.Process(pid) for pid in (os.getpid(), *client.run(os.getpid).values())]
    sockets = [one for process in processes for one in process.net_connections() if one.status == "LISTEN"]
    assert {one.laddr.ip for one in sockets} == {"127.0.0.1"}


def test_dask_gives_the_same(client, expected):
    for name, study in STUDIES.items():
        assert study(executor=client).equals(expected[name]), name
    assert STUDIES["sweep"](executor=client.get_executor()).equals(expected["sweep"])
    with pytest.raises(LobgymError, match=r"<lambda> failed in episode 0 .*ZeroDivisionError"):
        lobgym.benchmark(ID, lambda seen: 1 / 0, 2, executor=client)


def test_the_command_runs_on_a_scheduler(client, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)  # the workers cannot see this folder
    Path("far_agent.py").write_text("GAIN = 0.5\ndef act(seen):\n    return [GAIN * seen[2], 0, 0]\n")
    printed = []
    for where in (["--scheduler", client.scheduler.address], ["--workers", "2"]):
        with pytest.raises(SystemExit, match="0"):
            main(["benchmark", ID, "--agents", "twap,far_agent:act", "--episodes", "40", "--json", *where])
        printed.append(json.loads(capsys.readouterr().out))
    assert printed[0] == printed[1]


def test_an_audit_is_the_same_on_dask_and_after_a_resume(client, tmp_path):
    audit = partial(lobgym.audit, "qr-msft", size=0.1, effort=0.1, only="thick queues")
    here = audit(workers=2)
    assert audit(executor=client, checkpoint=tmp_path).equals(here)
    with Counting() as executor:
        assert audit(executor=executor, checkpoint=tmp_path).equals(here)
    assert executor.pieces == 0


@pytest.mark.parametrize("name", ["benchmark", "impact"])
def test_a_worker_killed_mid_run_changes_nothing(name, client, expected, tmp_path):
    executor, grave, parent, sent = client.get_executor(pure=False), tmp_path / "died", os.getpid(), []

    def die_once(work, *arguments):
        if os.getpid() != parent and not grave.exists():
            grave.touch()
            os._exit(1)
        return work(*arguments)

    def submit(work, *arguments):
        sent.append(work)
        return executor.submit(*([die_once] if len(sent) == 4 else []), work, *arguments)

    assert STUDIES[name](executor=SimpleNamespace(submit=submit)).equals(expected[name])
    assert grave.exists()


def test_a_worker_with_another_version_is_refused(monkeypatch):
    class Older(ThreadPoolExecutor):
        def submit(self, work, *arguments):
            monkeypatch.setattr("lobgym.runs.parallel.__version__", "0.0.1")
            return super().submit(work, *arguments)

    with Older(1) as executor, pytest.raises(LobgymError, match=r"a worker has lobgym 0\.0\.1"):
        STUDIES["impact"](executor=executor)


def test_an_absent_scheduler_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(LobgymError, match=f"cannot reach .* {address}"), cluster.executor_at(address):
            pass


def test_work_finished_out_of_turn_survives_a_failure(tmp_path):
    others_done = threading.Event()

    class Work:
        fingerprint = "the same work"

        def __init__(self, failing):
            self.failing, self.done = failing, []

        def __call__(self, piece):
            if piece == 0 and self.failing:
                others_done.wait(60)
                raise RuntimeError
            self.done.append(piece)
            if piece == 3:
                others_done.set()
            return np.array([piece])

    with pytest.raises(RuntimeError):
        list(map_in_order(Work(True), range(4), 2, checkpoint=tmp_path))
    again = Work(False)
    assert np.concatenate(list(map_in_order(again, range(4), checkpoint=tmp_path))).tolist() == [0, 1, 2, 3]
    assert again.done == [0]


def test_a_damaged_checkpoint_is_done_again(expected, tmp_path):
    STUDIES["impact"](checkpoint=tmp_path)
    file = next(tmp_path.iterdir())
    file.write_bytes(file.read_bytes()[:100])
    with pytest.warns(UserWarning, match="damaged"):
        assert STUDIES["impact"](checkpoint=tmp_path).equals(expected["impact"])


def test_a_checkpoint_never_serves_another_run(tmp_path):
    base = {"agents": "peg", "episodes": 8, **SHORT}
    for change in (
        {},
        {"seed": 1},
        {"episodes": 9},
        {"agents": "peg:slices=1"},
        {"latency": 0.1},
        {"taker_fee": 0.01},
        {"side": "sell"},
        {"action_mode": "continuous"},
        {"action_mode": "discrete"},
        {"params": {"m": 3.0}},
    ):
        arguments = base | change
        assert lobgym.benchmark(ID, checkpoint=tmp_path, **arguments).equals(
            lobgym.benchmark(ID, **arguments)
        )
    assert len(list(tmp_path.iterdir())) == 10


SOURCE = """
import collections, functools, numpy as np
GAIN, WEIGHTS, NAMES = 1.5, np.array([2.5]), {"a", "b", "c"}
@functools.cache
def helper(x):
    return x + 3.5
def function(seen, *, bias=4.5):
    return [helper(GAIN * x) + bias for x in WEIGHTS], NAMES
class Agent:
    LIMIT = 5.5
    def __init__(self):
        self.past, self.act = collections.deque([6.5]), functools.partial(function, bias=7.5)
    def predict(self, seen):
        return self.act(seen), self.scale
    @property
    def scale(self):
        return 8.5
agent = Agent()
"""


def test_a_fingerprint_follows_every_edit_and_is_the_same_in_another_process():
    def of(source):
        namespace = {"__name__": "__main__"}
        exec(source, namespace)
        return digest(namespace["agent"])

    edits = [SOURCE.replace(f"{digit}.5", "0.25") for digit in range(1, 9)]
    assert len({of(source) for source in (SOURCE, *edits)}) == 9
    script = f"{SOURCE}\nfrom lobgym.runs.fingerprint import digest\nprint(digest(agent))"
    root = Path(lobgym.__file__).parent.parent
    elsewhere = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=root)
    assert elsewhere.stdout.strip() == of(SOURCE), elsewhere.stderr


def test_memory_grows_only_by_the_table():
    def peak_and_table(episodes):
        tracemalloc.start()
        rows = lobgym.benchmark(ID, "twap", episodes, **SHORT)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak, rows.memory_usage(deep=True).sum()

    peak_and_table(1)
    (small, _), (large, table) = peak_and_table(512), peak_and_table(5120)
    assert large < small + 2 * table
