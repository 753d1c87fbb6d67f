"""CPU time and memory of a replay of one day and of ten, which are copies of the data in FILE.

python benchmarks/replay_days.py FILE
"""

import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

import lobgym


def measure(files: list[Path]) -> dict[str, float]:
    clock = [time.process_time()]
    replay = lobgym.replay(files)
    clock.append(time.process_time())
    lobgym.Market(replay).advance(replay.duration)
    clock.append(time.process_time())
    lobgym.benchmark("QR-Execution-v0", ["twap"], 1000, market=replay, quantity=60)
    clock.append(time.process_time())
    seconds = dict(zip(("read", "play through", "1,000 episodes"), pd.Series(clock).diff()[1:], strict=True))
    return seconds | {"megabytes": (replay.recording.events.nbytes + replay.recording.changes.nbytes) / 1e6}


def main(path: str) -> None:
    events = lobgym.read(path)
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder) / f"{day}.parquet" for day in range(10)]
        for file, date in zip(files, pd.bdate_range("2024-01-02", periods=10), strict=True):
            events.assign(date=date).to_parquet(file)
        runs = {days: pd.DataFrame([measure(files[:days]) for _ in range(3)]).median() for days in (1, 10)}
    print(f"{len(events):,} events a day; seconds of CPU, median of three runs")
    print(pd.DataFrame({"one day": runs[1], "ten days": runs[10], "ratio": runs[10] / runs[1]}).round(4))


if __name__ == "__main__":
    main(sys.argv[1])
