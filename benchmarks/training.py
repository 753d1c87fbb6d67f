"""The README's training command: its time, the environment's share of it, and its gain over TWAP.

python benchmarks/training.py [ppo|sac|dqn [STEPS]]
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import lobgym

ENV_ID = "lobgym/QR-Execution-v0"
EPISODES, TEST_SEED = 10_000, 20_001


def main(algorithm: str = "ppo", steps: str = "500000") -> None:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "policy.zip"
        command = ["lobgym", "train", ENV_ID, "--steps", steps, "--algorithm", algorithm, "--out", str(out)]
        start = time.monotonic()
        run = json.loads(subprocess.check_output([sys.executable, "-m", *command, "--json"]))
        wall, used = time.monotonic() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
        gain = lobgym.summarize(lobgym.benchmark(ENV_ID, ["twap", out], EPISODES, TEST_SEED)).iloc[1]
    print(f"whole command: {wall:.0f} s, of which {used.ru_utime + used.ru_stime:.0f} s of CPU time")
    print(f"learning: {run['seconds']:.1f} s, {run['steps'] / run['seconds']:,.0f} steps per second")
    print(f"the environment's share of learning: {run['env_seconds'] / run['seconds']:.0%}")
    print(
        f"gain over twap: {gain['difference']:+.3f} ticks per share, "
        f"95% interval {gain['difference_low']:+.3f} to {gain['difference_high']:+.3f}"
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
