"""Reading and fitting QR on one day and on ten, each in a process of its own.

    python benchmarks/calibration.py

A day is a LOBSTER pair of a million simulated rows, and the ten are links to it under other dates. m is
given, so there is no search for it; the refinement's simulations are counted.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import lobgym
from lobgym.data.writers import write_lobster
from lobgym.models import load_market

ROWS, DAYS, DAY_SECONDS = 1_000_000, 10, 23_000


def write_days(folder: Path) -> None:
    table = lobgym.simulate(load_market("qr-msft").replace(price=100.0), events=ROWS, seed=0)
    table["time"] *= DAY_SECONDS / table["time"].iloc[-1]
    first = write_lobster(table, folder, "SIM", "2000-03-10")
    for day in range(11, 10 + DAYS):
        for half in first:
            os.link(half, half.with_name(half.name.replace("2000-03-10", f"2000-03-{day}")))


def cost_of(files: list[Path]) -> tuple[float, float, float]:
    """Seconds on the clock, seconds of CPU time, and peak megabytes."""
    command = [sys.executable, "-m", "lobgym", "calibrate", "qr", *map(str, files), "--set", "m=0.005"]
    command.append("--no-verdict")
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit("the fit failed")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return time.perf_counter() - started, usage.ru_utime + usage.ru_stime, megabytes


def main() -> None:
    if len(sys.argv) > 1:  # a child starts with its parent's peak memory, so the parent must stay small
        write_days(Path(sys.argv[1]))
        return
    with tempfile.TemporaryDirectory(prefix="lobgym-") as folder:
        subprocess.run([sys.executable, __file__, folder], check=True)
        files = sorted(Path(folder).glob("*_message_*"))
        one, ten = cost_of(files[:1]), cost_of(files)
    for days, (clock, processor, megabytes) in ((1, one), (DAYS, ten)):
        print(f"{days * ROWS:>10,} rows: {clock:6.1f} s, {processor:6.1f} s of CPU, {megabytes:5.0f} MB")
    checks = [
        ("10 million rows, seconds of CPU", ten[1], 120),
        ("ten days over one, CPU time", ten[1] / one[1], 12),
        ("ten days over one, memory", ten[2] / one[2], 2),
    ]
    for name, figure, limit in checks:
        print(f"{name}: {figure:.1f} (at most {limit}: {'met' if figure <= limit else 'MISSED'})")


if __name__ == "__main__":
    main()
