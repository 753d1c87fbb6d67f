"""Time and memory of `lobgym.benchmark` at ten times the episodes, and its speed on two threads.

python benchmarks/benchmark_scaling.py
"""

import time
import tracemalloc
from functools import partial

import lobgym

MEGABYTE = 1e6
run = partial(lobgym.benchmark, "QR-Execution-v0", "imbalance")


def main() -> None:
    run(1)
    for episodes in (2048, 20_480):
        start = time.process_time()
        run(episodes)
        seconds = time.process_time() - start
        tracemalloc.start()
        table = run(episodes).memory_usage(deep=True).sum() / MEGABYTE
        peak = tracemalloc.get_traced_memory()[1] / MEGABYTE
        tracemalloc.stop()
        print(f"{episodes:,} episodes: {seconds:.2f} s of CPU, peak {peak:.1f} MB, table {table:.1f} MB")
    walls = []
    for workers in (1, 2):
        start = time.perf_counter()
        run(8192, workers=workers)
        walls.append(time.perf_counter() - start)
    print(f"two threads: {walls[0] / walls[1]:.2f} times one (meaningful on an idle machine only)")


if __name__ == "__main__":
    main()
