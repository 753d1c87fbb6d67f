"""The figures of docs/guides/market-making.md.

python benchmarks/market_making.py join [PRESET ...]     what joining both best quotes earns
python benchmarks/market_making.py tape MESSAGES         the same on a LOBSTER pair, from 09:35
python benchmarks/market_making.py search [CASE ...]     PPO looks for profit from moving the price
"""

import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

import lobgym
from lobgym.agents.observations import Observations, Snapshot
from lobgym.agents.training import train
from lobgym.data.block_sums import BlockSums, blocks_of
from lobgym.tasks.base import Task
from lobgym.tasks.ids import config_files, task_name
from lobgym.tasks.registry import make_task

QR = "lobgym/QR-MarketMaking-v0"
EPISODES, TAPE_EPISODES, SEED = 2000, 500, 20_001  # nothing was tuned on this seed
ONE_SHARE = {"quote_size": 1, "max_inventory": 1}
START, START_SECONDS = "09:35", 34_500
# Quotes in typical best queues, and other options. The papers' rule can be exploited, so it tests the search.
CASES: dict[str, tuple[int, dict[str, Any]]] = {
    "10": (10, {}),
    "10-paper": (10, {"own_flow": "paper"}),
    "1-rebate": (1, {"maker_fee": -0.015}),  # it keeps the agent trading, and is left out of the figures
}
# Long rollouts, since a manipulation pays late, and no first action to favour.
SEARCH = {"steps": 2_000_000, "n_envs": 256, "n_steps": 64, "gae_lambda": 0.95}
SEARCH |= {"control_variate": False}  # it would hide a profit from moving the price
SEARCH |= {"n_epochs": 2, "learning_rate": 3e-3, "reward_scale": 5, "zero_action_logit": 0, "ent_coef": 0.003}
_INVENTORY_QUOTES, _ADD, _EXECUTION = 3, 1, 4  # the last two are LOBSTER's message types


def per_share(rows: pd.DataFrame, lot: int, shares: pd.Series) -> tuple[float, float]:
    """P&L before fees over `shares`, in ticks, and the ratio's standard error."""
    profits, mean = lot * (rows["pnl_ticks"] + rows["fee_cost_ticks"]), max(shares.mean(), 1e-300)
    ratio = profits.mean() / mean
    return ratio, lobgym.summarize(rows.assign(reward=profits - ratio * shares))["stderr"][0] / mean


def with_error(value: float, stderr: float) -> str:
    return f"{value:+.2f} ± {stderr:.2f}"


def join_row(env_id: str, market: Any, episodes: int) -> list[str]:
    lot = make_task(env_id, {"market": market, **ONE_SHARE}).venues[0].lot_size
    one, ten, lots = (
        lobgym.benchmark(env_id, "join", episodes, SEED, market=market, **options)
        for options in (ONE_SHARE, {"quote_size": 1}, {})
    )
    rebate = -per_share(one, lot, one["filled"] - one["forced"])[0]
    cells = [with_error(*per_share(rows, lot, rows["filled"])) for rows in (one, ten, lots)]
    return [*cells, f"{rebate:.2f}" if rebate > 0 else "None needed"]


def join(*presets: str) -> Iterator[list[str]]:
    ids = [env_id for env_id in config_files() if task_name(env_id) == "MarketMaking"]
    by_kind = {make_task(env_id, {}).venues[0].model.kind: env_id for env_id in ids}
    for preset in presets or lobgym.presets():
        yield [f"`{preset}`", *join_row(by_kind[lobgym.load_market(preset).kind], preset, EPISODES)]


def tape(messages: str) -> Iterator[list[str]]:
    replay = lobgym.replay(messages, start=START)
    yield ["Replayed", *join_row(QR, replay, TAPE_EPISODES)]
    yield ["By order ids", with_error(*by_order_ids(messages, replay.tick_size)), "", "", ""]


def by_order_ids(messages: str, tick_size: float) -> tuple[float, float]:
    """`join` with one share, without lobgym's engine and with its true place in the queue.

    Nasdaq's ids rise with time, so the share fills when an order with a later id trades at its price.
    """
    flow = pd.read_csv(messages, header=None, usecols=[0, 1, 2, 4, 5]).to_numpy()
    book = pd.read_csv(
        "orderbook".join(messages.rsplit("message", 1)), header=None, usecols=[0, 2]
    ).to_numpy()
    # Prices are multiplied by the side's sign, so that higher is better.
    tops: list[dict[float, float]] = [{1: bid, -1: -ask} for ask, bid in book.tolist()]
    quotes: dict[float, tuple[float, float]] = {}  # by sign: the price, and the newest id ahead
    position = cash = newest = filled = 0.0
    marks: list[tuple[float, float]] = []  # wealth and shares filled, at each second
    for (time, kind, order, price, side), before, after in zip(
        flow[1:].tolist(), tops, tops[1:], strict=False
    ):
        while time > START_SECONDS + len(marks):
            marks.append((cash + position * (before[1] - before[-1]) / 2, filled))
            quotes = {
                sign: quotes[sign] if sign in quotes and quotes[sign][0] == best else (best, newest)
                for sign, best in before.items()
                if sign * position < 1
            }
        newest = max(newest, order) if kind == _ADD else newest
        for sign, (own, ahead) in list(quotes.items()):
            passed = kind == _EXECUTION and side == sign and (own - sign * price, order) > (0, ahead)
            if passed or own + after[-sign] >= 0:
                position, cash, filled = position + sign, cash - own, filled + 1
                del quotes[sign]
    profits, shares = np.diff(marks, axis=0).T
    sums = BlockSums()
    sums.observe("profit", blocks_of(np.arange(len(shares)), 0), profits / (10_000 * tick_size), shares)
    return sums.ratio("profit")


def as_if_large(policy: Any, task: Task, size: int) -> Callable[[np.ndarray], np.ndarray]:
    """The policy at one share, shown the book that quotes of `size` would make, as in its training."""
    queue, column = task.plans["queue"][0], task.feature_names.index

    def act(observations: np.ndarray) -> np.ndarray:
        seen, shown, touches = Observations(task, Snapshot(observations)), observations.copy(), []
        for side, name in (("bid", "near_touch"), ("ask", "far_touch")):
            own = seen.unsquashed(f"{side}_resting") * (seen[f"{side}_offset"] >= 0)
            touches.append(seen.unsquashed(name) + own * (size - 1) / queue)
            shown[:, column(name)] = touches[-1] / (1 + touches[-1])
        shown[:, column("imbalance")] = (touches[0] - touches[1]) / (touches[0] + touches[1])
        shown[:, column("quote_size")] = size / (queue + size)
        return policy.predict(shown)[0]

    act.vectorized = True  # type: ignore[attr-defined]
    return act


def search(*cases: str) -> Iterator[list[str]]:
    usual = make_task(QR, {})
    queue, lot = round(usual.plans["queue"][0]), usual.venues[0].lot_size
    for case in cases or CASES:
        queues, options = CASES[case]
        large, small = (
            {
                "action_mode": "discrete",
                "quote_size": size,
                "max_inventory": _INVENTORY_QUOTES * size,
                **options,
            }
            for size in (queues * queue, 1)
        )
        policy = train(QR, settings=SEARCH, evaluations=0, progress=False, **large).policy
        at_one = as_if_large(policy, make_task(QR, small), large["quote_size"])
        cells = [case]
        for agent, sized in ((policy, large), (at_one, small)):
            rows = lobgym.benchmark(QR, {"ppo": agent}, EPISODES // 2, SEED, **sized)
            quotes_filled = rows["filled"].mean() / sized["quote_size"]
            cells += [with_error(*per_share(rows, lot, rows["filled"])), f"{quotes_filled:.2f}"]
        yield cells


_JOIN = ("Market", "One share, limit 1", "One share, limit 10", "One lot, limit 10", "Break-even rebate")
TABLES: dict[str, tuple[Callable[..., Iterator[list[str]]], tuple[str, ...]]] = {
    "join": (join, _JOIN),
    "tape": (tape, _JOIN),
    "search": (search, ("Case", "Large quotes", "Quotes filled", "One share", "Quotes filled")),
}

if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in TABLES:
        sys.exit(__doc__)
    table, header = TABLES[sys.argv[1]]
    print(f"| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for row in table(*sys.argv[2:]):
        print(f"| {' | '.join(row)} |", flush=True)
