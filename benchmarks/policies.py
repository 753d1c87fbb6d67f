"""The figures of docs/reference/policies.md: three PPO runs on each environment, against the baselines.

python benchmarks/policies.py [--train-only] [--ship] [ENV_ID ...]

Seed 0 is the shipped policy, which --ship trains anew. The others are kept in runs/policies/.
"""

import argparse
from pathlib import Path
from typing import Any

import pandas as pd

import lobgym
from lobgym.agents.lookup import rules_of
from lobgym.agents.policies import shipped
from lobgym.agents.training import train
from lobgym.cli.output import print_table
from lobgym.tasks.ids import full_id, task_name
from lobgym.tasks.registry import TASKS

ROOT = Path(__file__).parent.parent
SEEDS = (0, 1, 2)
DRAWN_LATENCY, DISCRETE = {"latency_range": [1e-5, 1e-3]}, {"action_mode": "discrete"}
OPTIONS: dict[str, dict[str, Any]] = {  # sizes are half to one and a half times the id's own
    "lobgym/NMZI-Execution-v0": {"side": "random", "quantity": [1500, 4500]},
    "lobgym/QR-Execution-v0": {"side": "random", "quantity": [9000, 27_000]},
    "lobgym/Hawkes-Execution-v0": {"side": "random", "quantity": [6000, 18_000], **DISCRETE},
    "lobgym/QR2015-Execution-v0": {"side": "random", "quantity": [9000, 27_000], **DISCRETE},
    # The edge is so thin that, without a tenth of a tick back while it explores, PPO learns never to trade.
    "lobgym/QR-Trading-v0": {"taker_fee": -0.001, **DISCRETE},
    "lobgym/QR-MarketMaking-v0": DISCRETE,
}
EPISODES, TEST_SEED = 10_000, 20_001  # nothing was tuned on this seed
SCREENING_EPISODES, SCREENING_SEED, FINALISTS = 2_000, 20_002, 3


def policy_file(env_id: str, seed: int) -> Path:
    name = env_id.removeprefix("lobgym/")
    return ROOT / (f"runs/policies/{name}-{seed}.npz" if seed else f"agents/policies/{name}.npz")


def train_missing(env_id: str, ship: bool) -> None:
    for seed in SEEDS:
        if ship or not policy_file(env_id, seed).exists():
            run = train(env_id, seed=seed, evaluations=0, **DRAWN_LATENCY, **OPTIONS[env_id])
            if run.interrupted:
                raise KeyboardInterrupt
            run.policy.save(policy_file(env_id, seed))
            print(f"{run.policy}: {run.seconds:.0f} s", flush=True)


def finalists(env_id: str, reference: str) -> list[str]:
    """The few baselines that do best in a short round."""
    names = [name for name in rules_of(task_name(env_id)) if name not in (reference, "random", "alpha")]
    table = lobgym.summarize(lobgym.benchmark(env_id, names, SCREENING_EPISODES, SCREENING_SEED))
    return [*table.nlargest(FINALISTS, "mean")["agent"], *["peg:slices=1"] * ("peg" in names)]


def evaluate(env_id: str) -> None:
    reference = TASKS[task_name(env_id)].reference_agent
    baselines = [reference, *finalists(env_id, reference)]
    agents: dict[str, object] = {name: name for name in baselines}
    agents |= {f"ppo, seed {seed}": policy_file(env_id, seed) for seed in SEEDS}
    for other in shipped():
        if other != env_id and task_name(other) == task_name(env_id):
            agents[f"ppo of {other}"] = f"ppo:trained_on={other}"
    rows = lobgym.benchmark(env_id, agents, EPISODES, TEST_SEED, progress=True)
    means = rows.groupby("agent", observed=True)["reward"].mean()
    table = lobgym.summarize(rows, reference)[["agent", "mean", "stderr", "std", "spread_cost_ticks"]]
    for name in dict.fromkeys([reference, str(means[baselines].idxmax())]):
        table[f"over {name}, 95%"] = _gains(lobgym.summarize(rows, name))
    print_table(table, f"\n{env_id}: mean reward in ticks over {EPISODES:,} episodes")


def with_signal(env_id: str, ship: bool, evaluating: bool) -> None:
    """The one policy that ships for trading with alpha=True."""
    if ship:
        settings = ROOT / "agents/settings/ppo-alpha.toml"
        run = train(env_id, settings=settings, evaluations=0, alpha=True, **DRAWN_LATENCY, **DISCRETE)
        if run.interrupted:
            raise KeyboardInterrupt
        run.policy.save(policy_file(env_id, 0).with_suffix(".alpha.npz"))
    if evaluating:
        rows = lobgym.benchmark(env_id, ["alpha", "ppo"], EPISODES, TEST_SEED, progress=True, alpha=True)
        table = lobgym.summarize(rows)
        table = table[["agent", "mean", "stderr", "std"]].assign(**{"over alpha, 95%": _gains(table)})
        print_table(table, f"\n{env_id} with the signal")


def _gains(summary: pd.DataFrame) -> list[str]:
    pairs = zip(summary["difference"], summary["difference_high"], strict=True)
    return [f"{gain:+.3f} ± {high - gain:.3f}" for gain, high in pairs]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("env_ids", nargs="*", default=list(OPTIONS))
    parser.add_argument("--train-only", action="store_true")
    parser.add_argument("--ship", action="store_true")
    arguments = parser.parse_args()
    env_ids = [full_id(name) for name in arguments.env_ids]
    for env_id in env_ids:
        train_missing(env_id, arguments.ship)
    for env_id in [] if arguments.train_only else env_ids:
        evaluate(env_id)
    if "lobgym/QR-Trading-v0" in env_ids:
        with_signal("lobgym/QR-Trading-v0", arguments.ship, not arguments.train_only)


if __name__ == "__main__":
    main()
