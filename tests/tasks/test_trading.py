import gymnasium as gym
import numpy as np
import pytest

import lobgym  # noqa: F401

QR = "lobgym/QR-Trading-v0"


@pytest.mark.parametrize("wake", ["timer", "update", "imbalance", 25])
def test_limits_hold_and_rewards_sum_to_the_cash_made(trading_id, wake):
    options = {"max_inventory": 500, "max_order": 150, "horizon": 40, "steps": 40, "taker_fee": 0.001}
    env = gym.make(trading_id, wake=wake, wake_threshold=0.4, log=True, **options)
    market, random = env.unwrapped, np.random.default_rng(0)
    env.reset(seed=0)
    total, done = 0.0, False
    while not done:
        before = market.position
        seen, reward, done, _, info = env.step(random.uniform(-1, 2, 1))
        total += reward
        assert seen in env.observation_space
        assert abs(market.position) <= 500
        assert done or abs(market.position - before) <= 150
    assert market.position == 0
    assert info["filled"] == market.fills()["size"].sum() > 0
    assert info["pnl"] == pytest.approx(market.cash)
    assert total == pytest.approx(info["pnl_ticks"]) == market.cash / market.tick_size / market.lot_size
    costs = info["spread_cost_ticks"] + info["drift_cost_ticks"] + info["fee_cost_ticks"]
    assert costs == pytest.approx(-total)


def decisions(**options):
    env, rows = gym.make(QR, horizon=60, steps=30, log=True, **options), []
    env.reset(seed=1)
    while not env.step([0])[2]:
        rows.append(
            (env.unwrapped.time, env.unwrapped.imbalance, int(env.unwrapped.simulator.exchange["events"]))
        )
    return *np.array(rows).T, env.unwrapped.events()


def test_the_timer_wakes_at_each_boundary():
    assert decisions(wake="timer")[0].tolist() == list(range(2, 60, 2))


def test_update_wakes_at_the_first_event_after_each_boundary():
    times, _, _, events = decisions(wake="update")
    boundaries = np.arange(2, 60, 2)
    firsts = events["time"].to_numpy()[np.searchsorted(events["time"], boundaries)]
    assert times.tolist() == np.minimum(firsts, boundaries + 2).tolist()


def test_imbalance_wakes_at_every_update_past_the_threshold():
    times, imbalances, _, events = decisions(wake="imbalance", wake_threshold=0.5)
    after = events.drop_duplicates("time", keep="last")
    leaning = ((after["bid_size"] - after["ask_size"]) / (after["bid_size"] + after["ask_size"])).abs() > 0.5
    assert (np.abs(imbalances) > 0.5).all()
    assert times.tolist() == after["time"][leaning].tolist() != []


def test_a_number_wakes_every_so_many_events():
    assert set(np.diff(decisions(wake=17)[2])) == {17}


def test_the_signal_has_the_papers_standard_deviation_and_half_life():
    vector = gym.make_vec(QR, 2000, alpha=True, horizon=300, steps=1, wake="timer")
    assert vector.observation_names[-1] == "signal"
    seen = np.array([vector.reset(seed=0)[0][:, -1], vector.step(np.zeros((2000, 1)))[0][:, -1]])
    deviations = seen / (1 - np.abs(seen))
    assert deviations.std(axis=1) == pytest.approx([1, 1], abs=4 / (2 * 2000) ** 0.5)
    assert np.corrcoef(deviations)[0, 1] == pytest.approx(0.5, abs=4 * 0.75 / 2000**0.5)


@pytest.mark.bounds
@pytest.mark.parametrize("name", [QR, "lobgym/QR-Execution-v0"])
def test_both_tasks_see_the_signal(name, play):
    env = gym.make(name, alpha=True, log=True)
    env.action_space.seed(0)
    seen = np.array(play(env, lambda _: env.action_space.sample())[0])
    assert seen[:, env.unwrapped.observation_names.index("signal")].std() > 0
