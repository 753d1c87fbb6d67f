"""How often the 95% interval from the replay of one simulated hour holds the mean difference over all hours.

python benchmarks/replay_intervals.py [HOURS]
"""

import sys

import pandas as pd

import lobgym

AGENTS, EPISODES = ["twap", "passive_twap", "almgren_chriss"], 500


def main(hours: int) -> None:
    found = []
    for hour in range(hours):
        replay = lobgym.replay(lobgym.simulate("qr-msft", 3600, seed=hour))
        for horizon in (60, 300):
            options = {"market": replay, "horizon": horizon, "steps": 20, "quantity": 600}
            rows = lobgym.benchmark("QR-Execution-v0", AGENTS, EPISODES, hour, **options)
            for method, table in (
                ("summarize", rows),
                ("as if independent", rows.drop(columns="window_end")),
            ):
                found.append(lobgym.summarize(table).iloc[1:].assign(horizon=horizon, method=method))
    runs = pd.concat(found, ignore_index=True)
    truth = runs.groupby(["horizon", "agent"])["difference"].transform("mean")
    runs["covered"] = truth.between(runs["difference_low"], runs["difference_high"])
    print(f"coverage of the difference from twap, over {hours} hours of {EPISODES} episodes:")
    print(runs.pivot_table("covered", ["horizon", "agent"], "method").round(3))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 600)
