import gymnasium as gym
import numpy as np
import pytest

import lobgym
from lobgym import LobgymError
from lobgym.studies.benchmark.report import cost_table, reward_table

ID = "lobgym/QR-Execution-v0"


def steps_taken(before, after):
    return np.ones(len(after.time))


class SeesTheBook(gym.ObservationWrapper):
    """It counts its steps, and never clears the count."""

    calls = 0

    def observation(self, observation):
        self.calls += 1
        return np.array([self.calls, self.unwrapped.book(1)["size"].iloc[0]])


def test_costs_are_true_whatever_the_reward(short):
    agents = ["twap", "immediate", lambda observation: [0.2, 0, 0]]
    true, own = (lobgym.benchmark(ID, agents, 30, reward=one, **short) for one in (None, steps_taken))
    assert own["reward"][:30].tolist() == [5] * 30 and own["task_reward"].equals(true["reward"])
    assert own.drop(columns=["reward", "task_reward"]).equals(true.drop(columns="reward"))
    true, own = lobgym.summarize(true), lobgym.summarize(own)
    assert own.filter(like="cost").equals(true.filter(like="cost")) and own["mean"][0] == 5
    assert reward_table(own).drop(columns="own reward").equals(reward_table(true))


def test_the_three_units_agree_with_the_account(short, play):
    options = short | {"side": "sell", "taker_fee": 0.003}
    row, env = lobgym.benchmark(ID, "twap", 1, **options).iloc[0], gym.make(ID, **options)
    info, view = play(env, [0, 0, 0], int(row["seed"]))[2], env.unwrapped
    value = 2000 * view.parent_order()[1]
    assert row["cost_currency"] == pytest.approx(value - view.cash)
    assert row["cost_bps"] == pytest.approx(1e4 * (value - view.cash) / value)
    assert (row["cost_ticks"], row["cost_bps"]) == pytest.approx(
        (info["shortfall_ticks"], info["shortfall_bps"])
    )


@pytest.mark.parametrize(
    ("task", "measure", "sign"),
    [("Execution", "cost", -1), ("Trading", "P&L", 1), ("MarketMaking", "P&L", 1)],
)
def test_a_report_has_one_sign(task, measure, sign):
    rows = lobgym.benchmark(
        f"lobgym/QR-{task}-v0", "random", 40, horizon=10, steps=10, risk_aversion=1, taker_fee=0.01
    )
    summary = lobgym.summarize(rows)
    headline, parts = reward_table(summary).iloc[0], cost_table(summary).iloc[0]
    assert headline[f"{measure}, ticks"] == pytest.approx(sign * rows["reward"].mean())
    assert parts["spread" if "spread" in parts else "spread earned" : "risk penalty"].sum() == pytest.approx(
        headline[f"{measure}, ticks"]
    )
    assert len(set(np.sign(headline[[f"{measure}, ticks", "bps", "currency", "tail"]]))) == 1
    if "pnl" in rows:
        assert (rows["cost_currency"] + rows["pnl"] >= 0).all()  # the rest is the risk penalty


def test_wrappers_are_new_in_each_episode_and_spare_the_baselines(short):
    def patient(seen):
        assert seen[0] <= 5 and seen[1] > 0
        return [0, 0, 0]

    scaled = [SeesTheBook, lambda env: gym.wrappers.TransformReward(env, lambda reward: 9 * reward)]
    rows = lobgym.benchmark(ID, ["twap", patient], 4, wrappers=scaled, **short)
    assert rows["reward"].tolist() == 2 * lobgym.benchmark(ID, "twap", 4, **short)["reward"].tolist()
    assert rows.attrs["options"]["wrappers"] == ["SeesTheBook", "<lambda>"]
    with pytest.warns(UserWarning, match="wrappers are not used"):
        lobgym.benchmark(ID, "twap", 1, wrappers=scaled, **short)


def test_a_checkpoint_follows_the_functions_and_the_wrappers(short, tmp_path):
    def run(**options):
        rows = lobgym.benchmark(ID, lambda seen: [seen[2], 0, 0], 50, checkpoint=tmp_path, **short, **options)
        return rows["reward"].sum()

    negated = [lambda env: gym.wrappers.TransformObservation(env, np.negative, None)]
    halved = {"observation": lambda state: state.features / 2}
    assert len({run(), run(wrappers=negated), run(**halved), run(history=2), run(reward=steps_taken)}) == 5
    strategies = lobgym.strategy(lambda state: (100, 0, 0)), lobgym.strategy(lambda state: (200, 0, 0))
    forced = [
        lobgym.benchmark(ID, one, 1, checkpoint=tmp_path, latency=0, **short)["forced"][0]
        for one in strategies
    ]
    assert forced == [1500, 1000]


@pytest.mark.parametrize(
    ("wrappers", "message"),
    [
        (SeesTheBook, "must be a list"),
        ([gym.wrappers.FrameStackObservation], "wrapper FrameStackObservation failed.*stack_size"),
        ([lambda env: gym.make(ID)], "around the environment that it is given"),
        ([lambda env: gym.wrappers.TimeLimit(env, 2)], "ended the episode early"),
    ],
)
def test_a_bad_wrapper_is_named(short, wrappers, message):
    with pytest.raises(LobgymError, match=message):
        lobgym.benchmark(ID, lambda seen: [0, 0, 0], 2, wrappers=wrappers, **short)
