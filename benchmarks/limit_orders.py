"""Whether limit orders and latency pay on `qr-msft` as they should. The figures of docs/models/realism.md.

    LOBGYM_TEST_DATA=FOLDER python benchmarks/limit_orders.py [MARKET]

MARKET is another fit of the same hour of MSFT.
"""

import os
import sys
from pathlib import Path
from typing import Any

import pandas as pd
from realism import tape_of

import lobgym

EXECUTION, TRADING = "lobgym/QR-Execution-v0", "lobgym/QR-Trading-v0"
PASSIVE = ["passive_twap", "peg:slices=3", "peg:slices=1"]


def with_error(summary: pd.DataFrame, agent: str, column: str = "difference", sign: int = 1) -> str:
    row = summary.set_index("agent").loc[agent]
    return f"{sign * row[column]:+.2f} ± {row['stderr' if column == 'mean' else f'{column}_stderr']:.2f}"


def small_order(market: str, folder: Path) -> None:
    tape = lobgym.replay(tape_of(lobgym.load_market(market), folder))
    real, simulated = (
        lobgym.summarize(lobgym.benchmark(EXECUTION, ["twap", *PASSIVE], 20_000, market=one, quantity=600))
        for one in (tape, market)
    )
    print("\n| Saving over TWAP, 600 shares in a minute | Replay | Simulated |\n|---|--:|--:|")
    for agent in PASSIVE:
        print(f"| `{agent}` | {with_error(real, agent)} | {with_error(simulated, agent)} |")


def patient_order(market: str) -> None:
    quantity = round(
        0.05 * lobgym.load_market(market).provenance["statistics"]["data"]["volume_per_hour"] / 2
    )
    rows = lobgym.benchmark(
        EXECUTION, ["twap", *PASSIVE], 1000, market=market, quantity=quantity, horizon=1800
    )
    summary = lobgym.summarize(rows)
    print(f"\n| {quantity:,} shares in 30 minutes | Cost | Saving over TWAP |\n|---|--:|--:|")
    for agent in summary["agent"]:
        print(f"| `{agent}` | {with_error(summary, agent, 'mean', -1)} | {with_error(summary, agent)} |")


def latency(market: str) -> None:
    settings: dict[str, dict[str, Any]] = {"none": {"latency": 0}, "default": {}, "1 ms": {"latency": 0.001}}
    for wake in ("update", "imbalance"):
        runs = [
            lobgym.benchmark(TRADING, {label: "imbalance"}, 8000, market=market, wake=wake, **options)
            for label, options in settings.items()
        ]
        summary = lobgym.summarize(pd.concat(runs))
        print(f"\n| Latency, wake={wake} | Reward of `imbalance` | Against none |\n|---|--:|--:|")
        for label in settings:
            print(f"| {label} | {with_error(summary, label, 'mean')} | {with_error(summary, label)} |")


def main() -> None:
    if not (folder := os.environ.get("LOBGYM_TEST_DATA")):
        sys.exit("set LOBGYM_TEST_DATA to the folder of vendor samples")
    market = sys.argv[1] if sys.argv[1:] else "qr-msft"
    print("Savings and costs are in ticks per share, ± one standard error.")
    small_order(market, Path(folder))
    patient_order(market)
    latency(market)


if __name__ == "__main__":
    main()
