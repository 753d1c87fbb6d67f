"""How often the 95% interval of a paired difference holds its long-run value, over runs with fresh seeds.

python benchmarks/coverage_of_intervals.py [REPEATS]
"""

import sys
from typing import Any

import lobgym

EPISODES, LONG_RUN_EPISODES, LONG_RUN_SEED = 100, 100_000, 10**9


def difference(episodes: int, seed: int) -> Any:
    agents = ["twap", "peg:slices=5"]
    rows = lobgym.benchmark("QR-Execution-v0", agents, episodes, seed, horizon=5, steps=5, quantity=2000)
    return lobgym.summarize(rows).iloc[1]


def main(repeats: int) -> None:
    truth = difference(LONG_RUN_EPISODES, LONG_RUN_SEED)
    runs = (difference(EPISODES, seed) for seed in range(repeats))
    covered = sum(run["difference_low"] <= truth["difference"] <= run["difference_high"] for run in runs)
    print(f"long-run difference {truth['difference']:.4f} ± {truth['difference_stderr']:.4f} ticks")
    print(f"covered in {covered} of {repeats} runs of {EPISODES} episodes: {covered / repeats:.1%}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
