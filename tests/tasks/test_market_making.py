import gymnasium as gym
import numpy as np
import pytest

import lobgym
from lobgym import LobgymError
from lobgym.engine.state import MAX_OPEN_ORDERS

QR, NMZI = "lobgym/QR-MarketMaking-v0", "lobgym/NMZI-MarketMaking-v0"
STILL = {"action_mode": "shares", "latency": 0, "horizon": 1e-6, "wake": "timer"}  # no other trader acts
PARTS = ["spread_earned_ticks", "adverse_selection_ticks", "inventory_pnl_ticks", "fee_cost_ticks"]


def signed(fills):
    return np.where(fills["side"] == "buy", 1, -1) * fills["size"].to_numpy()


def quotes(env):
    return [(row["side"], row["price"], row["remaining"]) for row in env.unwrapped._resting()]


def ids(env):
    return [row["id"] for row in env.unwrapped._resting()]


def started(env_id=QR, **options):
    env = gym.make(env_id, **STILL | options)
    env.reset(seed=0)
    return env, env.unwrapped.best_bid, env.unwrapped.best_ask


def assert_accounts_hold(env, play, seed):
    """The position is checked after every fill, and not only at the decisions."""
    env.action_space.seed(seed)
    seen, rewards, info = play(env, lambda _: env.action_space.sample(), seed)
    market, fills = env.unwrapped, env.unwrapped.fills()
    assert all(row in env.observation_space for row in seen)
    assert abs(signed(fills).cumsum()).max(initial=0) <= market.task.options.max_inventory
    assert market.position == 0 == market.book()["own"].sum()
    assert info["filled"] == fills["size"].sum()
    assert info["forced"] == fills.query("not passive")["size"].sum()
    assert info["pnl"] == pytest.approx(-signed(fills) @ fills["price"] - fills["fee"].sum(), abs=1e-6)
    assert sum(rewards) == pytest.approx(info["pnl_ticks"])
    assert info["pnl_ticks"] == pytest.approx(info["pnl"] / market.tick_size / market.lot_size)
    assert np.dot([info[name] for name in PARTS], [1, -1, 1, -1]) == pytest.approx(info["pnl_ticks"])
    return info["filled"]


@pytest.mark.parametrize("preset", lobgym.presets())
def test_under_random_actions_the_limit_holds_and_rewards_sum_to_the_cash_made(preset, play):
    seconds = 100 / lobgym.Market(preset).simulator.venue.scales.events_per_second
    options = {"market": preset, "quote_size": 70, "max_inventory": 100, "horizon": 60 * seconds, "steps": 60}
    options |= {"maker_fee": -0.002, "taker_fee": 0.003, "log": 1}
    cases = (
        {"action_mode": "continuous"},
        {"action_mode": "discrete", "wake": 150, "latency": min(seconds, 1)},
        {"action_mode": "shares", "wake": "timer", "latency": min(seconds / 2, 1), "own_flow": "paper"},
    )
    filled = [assert_accounts_hold(gym.make(QR, **options, **case), play, 0) for case in cases]
    assert sum(filled) > 0


@pytest.mark.bounds
def test_a_quote_is_a_target_and_keeps_its_place():
    env, bid, ask = started()
    env.step([0, 300, -1, 200])
    assert quotes(env) == [("buy", bid, 300), ("sell", pytest.approx(ask + 0.01), 200)]
    env.step([0, 300, -1, 200])
    assert ids(env) == [1, 2]
    env.step([0, 500, -1, 50])  # more joins the back, and less keeps its place
    assert (ids(env), [size for *_, size in quotes(env)]) == ([1, 2, 3], [300, 50, 200])
    env.step([0, 250, 0, 50])
    assert (ids(env), quotes(env)) == ([1, 4], [("buy", bid, 250), ("sell", ask, 50)])
    env.step([0, 0, 0, 0])
    assert quotes(env) == []


def test_a_quote_that_grows_at_every_step_never_runs_out_of_orders():
    env, *_ = started(steps=1000, max_inventory=1000)
    for size in range(1, MAX_OPEN_ORDERS):
        env.step([0, size, 0, size])
        assert env.unwrapped.book()["own"].sum() == 2 * size
    assert ids(env)[:2] == [1, 2]


def test_the_observation_has_each_quotes_size_price_and_queue():
    env, *_ = started(quote_size=100)
    sizes = env.unwrapped.book(2)["size"].tolist()
    row = env.step([0, 300, -1, 50])[0].astype(float)
    seen = dict(zip(env.unwrapped.observation_names, row / np.maximum(1 - abs(row), 1e-9), strict=True))
    plan = env.unwrapped.task.plans[0]
    for side, expected in (("bid", (3, 0, sizes[2])), ("ask", (0.5, -1, sizes[0]))):
        shown = [seen[f"{side}_{name}"] for name in ("resting", "offset", "queue_ahead")]
        assert np.multiply(shown, [1, plan["deep"], plan["queue"]]) == pytest.approx(expected, rel=1e-4)


def test_quotes_never_cross(play):
    env, *_ = started(steps=3)
    info = play(env, [8, 100, 8, 100])[2]
    assert (info["rejected_quotes"], info["filled"]) == (6, 0)
    env = gym.make(NMZI, **STILL | {"action_mode": "continuous"})
    next(seed for seed in range(100) if env.reset(seed=seed) and env.unwrapped.spread > 0.025)
    ask = env.unwrapped.best_ask
    env.step([1, 0, 1, 0])  # each asks for the last free tick, and the bid arrives first
    assert quotes(env) == [("buy", pytest.approx(ask - 0.01), env.unwrapped.lot_size)]


def test_zeros_join_both_sides_in_one_latency():
    env, *_ = started(action_mode="continuous", latency=0.002, horizon=1, steps=1, quote_size=7, log=True)
    bid, ask = env.unwrapped.best_bid, env.unwrapped.best_ask
    env.step([0, 0, 0, 0])
    adds = env.unwrapped.events().query("own and kind == 'add'")
    assert adds[["time", "price", "size"]].to_numpy().tolist() == [[0.002, bid, 7], [0.002, ask, 7]]


def test_a_quote_can_be_hit_while_its_cancellation_travels():
    def filled(latency):
        """Episodes whose position changes in the step that cancels, the second."""
        vector = gym.make_vec(QR, 100, action_mode="shares", latency=latency, wake=1, horizon=100)
        vector.reset(seed=0)
        seen = vector.step(np.tile([0, 100, 0, 100], (100, 1)))[0]
        column = vector.observation_names.index("position")
        return np.count_nonzero(vector.step(np.zeros((100, 4)))[0][:, column] - seen[:, column])

    assert filled(0) == 0 < filled(5)


@pytest.mark.parametrize("markout", [None, 5, 1000])
def test_the_split_of_the_profit_is_what_the_event_table_gives(markout, play):
    env = gym.make(QR, wake="timer", latency=0, horizon=100, steps=100, markout=markout, log=1)
    info = play(env, [0, 0, 0, 0])[2]
    events, period = env.unwrapped.events(), min(markout or 1, 100)
    events = events[: events.query("time < 100").index[-1] + 1]
    mids = ((events["bid"] + events["ask"]) / 2 / 0.01).to_numpy()
    fills = events.query("own and kind == 'trade'")
    lots = np.where(fills["side"] == "bid", 1, -1) * fills["size"] / env.unwrapped.lot_size
    before = mids[np.searchsorted(events["time"], fills["time"]) - 1]
    marked = mids[np.searchsorted(events["time"], (fills["time"] // period + 2) * period) - 1]
    assert len(fills) > 5
    assert info["spread_earned_ticks"] == pytest.approx(lots @ (before - fills["price"] / 0.01))
    assert info["adverse_selection_ticks"] == pytest.approx(lots @ (before - marked))


def test_a_rebate_is_paid_on_quotes_alone_and_risk_aversion_charges_for_inventory(play):
    plain = play(gym.make(QR), [0, 0, 0, 0])[2]
    env = gym.make(QR, maker_fee=-0.002, risk_aversion=30)
    _, rewards, info = play(env, [0, 0, 0, 0])
    assert info["pnl"] - plain["pnl"] == pytest.approx(0.002 * (info["filled"] - info["forced"]))
    assert sum(rewards) == pytest.approx(info["pnl_ticks"] - info["risk_penalty"])
    exposure = info["inventory_rms"] / (10 * env.unwrapped.lot_size)
    assert info["risk_penalty"] == pytest.approx(30 * exposure**2, rel=0.02)


@pytest.mark.parametrize(
    "option", [{"quote_size": 0}, {"quote_size": 1.5}, {"max_inventory": -1}, {"markout": 0}, {"quantity": 5}]
)
def test_a_bad_option_is_named(option):
    with pytest.raises(LobgymError, match=next(iter(option))):
        gym.make(QR, **option)
