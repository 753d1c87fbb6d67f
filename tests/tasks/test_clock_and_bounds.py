"""Schedules follow the clock whatever the latency, and inputs stay within their bounds."""

import gymnasium as gym
import numpy as np
import pytest

import lobgym
from lobgym import LobgymError

ID = "lobgym/QR-Execution-v0"


@pytest.mark.parametrize("wake", ["timer", "update", 5])
@pytest.mark.parametrize(("steps", "latency"), [(600, 0.2), (60, 2.5), (60, 1.0), (60, [0.0] * 19 + [6.0])])
def test_twap_follows_the_clock(wake, steps, latency):
    env = gym.make(ID, steps=steps, latency=latency, wake=wake, quantity=6000, race="book")
    for seed in range(3):
        env.reset(seed=seed)
        lags, done = [], False
        while not done:
            observation, _, done, _, info = env.step([0, 0, 0])
            state = env.unwrapped.market_state()
            lags.append(state.remaining / 6000 - state.time_left / 60)
            assert abs(state.steps_left - state.time_left * steps / 60) <= 1 + 1e-6
            behind = 4 * (state.remaining / 6000 - state.steps_left / steps)
            assert done or observation[14] == pytest.approx(behind / (1 + abs(behind)), abs=1e-6)
        # Slices that miss a moving price are spread over the time left, so the lag is judged on average.
        assert abs(np.mean(lags)) < 0.1 and info["forced"] < 0.2 * 6000


@pytest.mark.parametrize(
    ("name", "done_by_half"),
    [
        ("almgren_chriss:urgency=3", 1 - np.sinh(1.5) / np.sinh(3)),
        ("vwap:adaptive=false,profile=[3,1]", 0.75),
    ],
)
def test_other_schedules_follow_it_too(name, done_by_half):
    env = gym.make(ID, steps=600, latency=0.5, wake="timer", quantity=6000, race="book", action_mode="shares")
    agent, observation = lobgym.agents.make(name, env), env.reset(seed=0)[0]
    while env.unwrapped.time < 29.9:
        observation = env.step(agent.predict(observation)[0])[0]
    assert env.unwrapped.position / 6000 == pytest.approx(done_by_half, abs=0.02)


def test_the_risk_penalty_runs_while_orders_travel(play):
    """One share of a million leaves the exposure at 1, so the penalty is `risk_aversion`."""
    env = gym.make(ID, latency=2.0, wake="timer", quantity=10**6, risk_aversion=3, action_mode="shares")
    assert play(env, [1, 0, 0])[2]["risk_penalty"] == pytest.approx(3, rel=1e-3)


@pytest.mark.parametrize(
    "latency", [[30e-6] * 99 + [0.05], {"median": 1e-4, "log10_deviation": 2, "high": 1}]
)
def test_a_rescaled_latency_keeps_within_the_limit(latency):
    with pytest.raises(LobgymError, match=r"latency_range rescales the longest latency to .* limit is 60 s"):
        gym.make(ID, latency=latency, latency_range=(0.1, 0.5))
    assert gym.make(ID, latency=1.0, latency_range=(1, 60)).reset(seed=0)[0][0] > 0.9


@pytest.mark.parametrize(
    ("name", "action"),
    [(ID, [0, 100, -5000]), (ID, [0, 1e30, 5000]), ("lobgym/QR-MarketMaking-v0", [-5000, 100, -1e18, 1e18])],
)
def test_an_action_in_shares_is_clipped_to_its_space(name, action):
    envs, states = gym.make_vec(name, 2, action_mode="shares"), []
    space = envs.single_action_space
    envs.reset(seed=[0, 0])
    envs.step([action, np.clip(action, space.low, space.high)])
    states = envs.market_state()
    assert states.order_sizes.any()
    np.testing.assert_equal(*([field[row] for field in states] for row in (0, 1)))


def test_participation_is_a_share_of_the_usual_volume():
    idle = gym.make_vec("lobgym/QR-Trading-v0", 64, horizon=300, steps=1)
    idle.reset(seed=0), idle.step(np.zeros((64, 1)))
    volume = idle.market_state().volume
    envs = gym.make_vec(ID, 64, horizon=300, participation=(0.02, 0.1))
    envs.reset(seed=0)
    shares = envs.market_state().quantity / volume.mean()
    slack = 1 + 4 * volume.std() / 8 / volume.mean() + 0.05  # the usual volume is kept to two figures
    assert 0.02 / slack < shares.min() < 0.04 and 0.08 < shares.max() < 0.1 * slack


def test_the_later_of_quantity_and_participation_holds(tmp_path, play):
    def filled(text, **options):
        (tmp_path / "mine.toml").write_text(text)
        return play(gym.make(ID, config=tmp_path / "mine.toml", **options), [0, 0, 0])[2]["filled"]

    assert filled("participation = 0.05", quantity=70) == 70
    assert filled("quantity = 70", participation=0.05) == filled("participation = 0.05") != 70


@pytest.mark.parametrize("wrong", [5, 0, -0.1, 1e-9, "5%", True, np.nan, (0.2, 0.1), [0.1]], ids=str)
def test_a_bad_participation_is_named(wrong):
    with pytest.raises(LobgymError, match="participation"):
        gym.make(ID, participation=wrong)
    with pytest.raises(LobgymError, match="not both"):
        gym.make(ID, participation=0.05, quantity=100)
