import gymnasium as gym
import numpy as np
import pytest

import lobgym

QR = "lobgym/QR-Execution-v0"
TWAP, IDLE = [0, 0, 0], [-1, -1, -1]


def feature(env, seen, name):
    return np.asarray(seen)[..., env.unwrapped.observation_names.index(name)]


def outcomes(env_id, action, count=400, **options):
    """The last info of `count` episodes under one action, as arrays."""
    vector = gym.make_vec(env_id, count, **options)
    vector.reset(seed=0)
    running, kept = np.ones(count, bool), {}
    while running.any():
        _, _, done, _, infos = vector.step(np.tile(action, (count, 1)))
        for name, values in infos.items():
            kept[name] = np.where(running & done, values, kept.get(name, 0))
        running &= ~done
    return kept


@pytest.mark.parametrize("side", ["buy", "sell"])
@pytest.mark.parametrize("options", [{}, {"latency": 0.3, "partial_fills": True}, {"wake": 40}])
def test_accounts_agree_under_random_actions(execution_id, side, options):
    env = gym.make(execution_id, side=side, log=True, taker_fee=0.003, maker_fee=-0.001, **options)
    market, sign, quantity = env.unwrapped, 1 if side == "buy" else -1, env.unwrapped.task.options.quantity
    random = np.random.default_rng(0)
    for seed in range(3):
        env.reset(seed=seed)
        arrival, total, done = market.mid, 0.0, False
        while not done:
            seen, reward, done, _, info = env.step(random.uniform(-1, [0.3 * seed - 0.3, 1, 1]))
            total += reward
            fills = market.fills()
            paid = (fills["size"] * (fills["price"] * 100).round()).sum()
            assert seen in env.observation_space
            assert sign * market.position == fills["size"].sum() <= quantity
            assert round((market.cash + market.fees) * 100) == -sign * paid
        cost = (sign * (paid / quantity - 100 * arrival)) + 100 * fills["fee"].sum() / quantity
        trades = market.events().query("kind == 'trade'")
        vwap = np.average(trades["price"], weights=trades["size"])
        assert sign * market.position == info["filled"] == quantity
        assert set(fills["side"]) == {side}
        assert market.book()["own"].sum() == 0
        assert -total == pytest.approx(cost) == info["shortfall_ticks"]
        assert info["shortfall_bps"] == pytest.approx(100 * cost / arrival)
        assert info["vwap_slippage_bps"] == pytest.approx(1e4 * (cost / 100 + sign * (arrival - vwap)) / vwap)
        assert info["passive_share"] == fills.query("passive")["size"].sum() / quantity
        assert info["fee_cost_ticks"] == pytest.approx(100 * fills["fee"].sum() / quantity)


@pytest.mark.parametrize("quantity", [1, 10, 6000, 6031])
def test_zeros_are_twap(quantity, play):
    env = gym.make(QR, quantity=quantity, latency=0, wake="timer", log=True)
    play(env, TWAP)
    fills = env.unwrapped.fills()
    done = fills.groupby("time")["size"].sum().reindex(range(60), fill_value=0).cumsum()
    assert np.abs(done - quantity * np.arange(1, 61) / 60).max() <= 0.5


def test_minus_ones_wait_for_the_deadline_and_plus_ones_are_a_few_times_the_pace(execution_id, play):
    env = gym.make(execution_id, latency=0, log=True)
    _, rewards, info = play(env, IDLE)
    assert len(rewards) == 60
    assert info["forced"] == info["filled"]
    assert (env.unwrapped.fills()["time"] == env.unwrapped.task.options.horizon).all()
    assert len(play(env, [1, -1, 0])[1]) == 12


def test_an_unchanged_order_keeps_its_place_and_only_the_difference_is_sent():
    env = gym.make(QR, action_mode="shares", horizon=1e-3, steps=10, wake="timer", latency=0, log=True)
    env.reset(seed=0)
    for rest, offset in [(500, 0), (500, 0), (800, 0), (600, 0), (200, 0), (200, -1)]:
        env.step([0, rest, offset])
        assert env.unwrapped.book()["own"].sum() == rest
    own = env.unwrapped.events().query("own")
    sent = [f"{kind} {size}" for kind, size in zip(own["kind"], own["size"], strict=True)]
    assert sent == ["add 500", "add 300", "cancel 200", "cancel 100", "cancel 300", "cancel 200", "add 200"]
    assert own["price"].iloc[-1] == pytest.approx(own["price"].iloc[0] - 0.01)


@pytest.mark.bounds
def test_a_target_that_grows_past_the_limit_on_open_orders_is_still_met():
    env = gym.make(QR, action_mode="shares", horizon=1e-6, steps=400, wake="timer", latency=0)
    env.reset(seed=0)
    for rest in range(1, 300):
        env.step([0, rest, 0])
    assert env.unwrapped.book()["own"].sum() == 299


def test_twap_loses_races_after_updates_and_none_without_latency():
    paper, rival = (outcomes(QR, TWAP, race=race)["races_lost"].mean() for race in ("paper", "rival"))
    assert paper > 1
    assert paper > rival > 0.1 > outcomes(QR, TWAP, wake="timer")["races_lost"].mean()
    assert not outcomes(QR, TWAP, latency=0)["races_lost"].any()


def test_impact_matters_and_is_the_same_for_both_sides(execution_id):
    buy, sell = (
        outcomes(execution_id, TWAP, 1000, side=side)["drift_cost_ticks"] for side in ("buy", "sell")
    )
    error = buy.std() / 1000**0.5
    assert buy.mean() > 3 * error
    assert abs(buy.mean() - sell.mean()) < 4 * 2 * error  # the same seeds make their noises opposite


def test_a_seller_sees_the_mirror_image():
    buyer, seller = (gym.make(QR, side=side) for side in ("buy", "sell"))
    bought, sold = buyer.reset(seed=2)[0], seller.reset(seed=2)[0]
    assert feature(buyer, bought, "imbalance") == -feature(seller, sold, "imbalance") != 0
    assert feature(buyer, bought, "near_touch") == feature(seller, sold, "far_touch")


@pytest.mark.parametrize("steps", [30, 60, 120])
def test_the_risk_penalty_is_apart_and_does_not_depend_on_the_step(steps, play):
    _, rewards, info = play(gym.make(QR, steps=steps, risk_aversion=3, latency=0, wake="timer"), TWAP)
    assert info["risk_penalty"] == pytest.approx(3 / 3, abs=1.6 / steps)  # ∫(1 - t)² dt = 1/3
    assert sum(rewards) == pytest.approx(-info["shortfall_ticks"] - info["risk_penalty"])


@pytest.mark.bounds
def test_side_size_latency_and_market_are_drawn_each_episode(play):
    options = {"side": "random", "quantity": (100, 900), "latency": 1.0, "latency_range": (1e-4, 1e-2)}
    env = gym.make(QR, market=["qr-msft", "nmzi-tsla"], steps=1, wake="timer", **options)
    rows = []
    for seed in range(200):
        late = play(env, IDLE, seed)[2]["duration"] - 60
        rows.append((env.unwrapped.position, np.log10(late), env.unwrapped.lot_size == 101))
    position, latency, small_tick = np.array(rows).T
    assert 100 <= np.abs(position).min() < 150
    assert 850 < np.abs(position).max() <= 900
    assert -4 <= latency.min() < -3.8
    assert -2.2 < latency.max() <= -2
    for coin in (position > 0, small_tick, latency > -3):
        assert abs(coin.mean() - 0.5) < 4 * 0.5 / 200**0.5


def test_another_tick_lot_and_price(play):
    params = {"tick_size": 0.25, "lot_size": 3, "price": 4500.0}
    env = gym.make("lobgym/NMZI-Execution-v0", params=params, quantity=50, side="sell", wake="timer")
    info = play(env, [0, 0.3, 0])[2]
    env.reset(seed=0)
    arrival = env.unwrapped.mid
    play(env, [0, 0.3, 0])
    assert info["shortfall_ticks"] == pytest.approx((arrival - env.unwrapped.cash / 50) / 0.25)


def test_max_rest_lets_an_action_post_the_whole_order_as_one_slice_of_peg_does():
    env = gym.make("lobgym/QR-Execution-v0", max_rest=60, latency=0, wake="timer", horizon=1e-3)
    env.reset(seed=0)
    seen = env.step([-1, 1, 0])[0]
    assert env.unwrapped.orders()["remaining"].sum() == 18_000
    assert seen[env.unwrapped.observation_names.index("resting")] == 1
    rewards = [
        lobgym.benchmark("lobgym/QR-Execution-v0", "peg:slices=1", 20, horizon=10, steps=10, **options)
        for options in ({}, {"action_mode": "continuous", "max_rest": 10, "max_pace": 10})
    ]
    assert rewards[0]["passive_share"].tolist() == rewards[1]["passive_share"].tolist()
