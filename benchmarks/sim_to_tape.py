"""From simulation to the tape: fit on a tape's first half, train there, and judge on a replay of the second.

    LOBGYM_TEST_DATA=FOLDER python benchmarks/sim_to_tape.py [PRESET ...]

A preset only names the tape and the kind of model. Fits and policies are kept in runs/sim_to_tape/, and used
again if they are there.
"""

import os
import sys
from pathlib import Path

import pandas as pd
from policies import OPTIONS
from realism import tape_of

import lobgym
from lobgym.agents.training import train

RUNS = Path(__file__).parent.parent / "runs" / "sim_to_tape"
CASES = {  # the environment, and a horizon in seconds that holds some trades
    "qr-msft": ("lobgym/QR-Execution-v0", 60),
    "qr-es": ("lobgym/QR-Execution-v0", 60),
    "hawkes-ana": ("lobgym/Hawkes-Execution-v0", 600),
    "nmzi-amzn": ("lobgym/NMZI-Execution-v0", 60),
}
PARTICIPATION = 0.05  # of the first half's volume: small, since a tape does not react
BASELINES = ["passive_twap", "imbalance", "peg", "peg:slices=1"]
SIMULATED_EPISODES, REPLAYED_EPISODES, SEED = 10_000, 4_000, 20_001


def savings(rows: pd.DataFrame) -> dict[str, str]:
    table = lobgym.summarize(rows, "twap")
    margins = table["difference_high"] - table["difference"]
    cells = (
        f"{saving:+z.2f} ± {margin:.2f}" for saving, margin in zip(table["difference"], margins, strict=True)
    )
    return dict(zip(table["agent"], cells, strict=True)) | {"twap": f"{-table['mean'][0]:.2f}"}


def compared(preset: str, folder: Path) -> list[str]:
    (env_id, horizon), like = CASES[preset], lobgym.load_market(preset)
    tape = tape_of(like, folder)
    early = tape["time"] < (tape["time"].iloc[0] + tape["time"].iloc[-1]) / 2
    first, second = tape[early], tape[~early]
    volume = first["size"][first["kind"] == "trade"].sum() / (first["time"].iloc[-1] - first["time"].iloc[0])
    task = {"horizon": horizon, "quantity": round(PARTICIPATION * volume * horizon), "side": "random"}

    market, policy = RUNS / f"{preset}.json", RUNS / f"{preset}.npz"
    if not market.exists():
        lobgym.calibrate(like.kind, first).save(market)
    if not policy.exists():
        mode = OPTIONS[env_id].get("action_mode", "continuous")  # as for the shipped policy
        train(env_id, out=policy, evaluations=0, market=market, action_mode=mode, **task)
    agents = {name: name for name in ("twap", *BASELINES)} | {"trained policy": policy}
    simulated, real = (
        savings(lobgym.benchmark(env_id, agents, episodes, SEED, market=one, **task))
        for one, episodes in ((market, SIMULATED_EPISODES), (lobgym.replay(second), REPLAYED_EPISODES))
    )
    name = f"{like.provenance['symbol']}, {task['quantity']:,} in {horizon} s"
    return [f"| {name} | {agent} | {simulated[agent]} | {real[agent]} |" for agent in agents]


if __name__ == "__main__":
    if not (data := os.environ.get("LOBGYM_TEST_DATA")):
        sys.exit("set LOBGYM_TEST_DATA to the folder of vendor samples")
    RUNS.mkdir(parents=True, exist_ok=True)
    print("The cost of twap and the others' savings over it, in ticks per share, with 95% intervals.\n")
    print("| Tape and parent order | Agent | Simulated | Replayed |\n|---|---|--:|--:|")
    for case in sys.argv[1:] or CASES:
        print(*compared(case, Path(data)), sep="\n", flush=True)
