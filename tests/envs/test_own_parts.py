"""The raw state, and a user's own observation and reward."""

import copy

import cloudpickle
import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import lobgym
from lobgym import LobgymError

ID, QUOTING = "lobgym/QR-Execution-v0", "lobgym/QR-MarketMaking-v0"


def observe(state):
    ticks = (state.bid_prices - state.mid[:, None]) / state.tick_size[:, None]
    return np.column_stack([ticks, state.ask_sizes, state.order_sizes, state.time_left, state.position])


def pay(before, after):
    assert (after.time > before.time).all() and not before.done.any()  # never across a reset
    return after.cash - before.cash + after.done


def random_states(env, episodes=2):
    env.action_space.seed(0)
    for seed in range(episodes):
        observation, done = env.reset(seed=seed)[0], False
        yield observation, env.unwrapped.market_state(levels=7)
        while not done:
            observation, _, done, _, _ = env.step(env.action_space.sample())
            yield observation, env.unwrapped.market_state(levels=7)


def assert_state_is_the_views(env):
    view = env.unwrapped
    for observation, state in random_states(env):
        for name in ("time", "mid", "best_bid", "best_ask", "spread", "imbalance", "position", "tick_size"):
            assert getattr(state, name) == getattr(view, name), name
        assert (state.cash, state.fees) == pytest.approx((view.cash, view.fees), abs=1e-9)
        target, arrival = view.parent_order()
        assert (state.arrival_price, state.remaining) == (arrival, abs(target - view.position) * bool(target))
        assert state.features.tolist() == observation.tolist()
        book, orders = view.book(7), view.orders()
        for side, outward in (("bid", -1), ("ask", 1)):
            rows = book[book["side"] == side][::-outward]
            prices, sizes = getattr(state, f"{side}_prices"), getattr(state, f"{side}_sizes")
            assert prices[: len(rows)].tolist() == rows["price"].tolist()
            assert sizes.tolist() == [*rows["size"], *[0] * (7 - len(rows))]
            assert (outward * np.diff(prices) > 0).all()
        for far, side in enumerate(["buy", "sell"][:: state.side]):
            own = orders[orders["side"] == side]
            assert state.order_sizes[far] == own["remaining"].sum()
            if len(own):
                assert {state.order_prices[far]} == set(own["price"])
                assert state.order_queue_ahead[far] == own["queue_ahead"].iloc[0]
    assert state.done and state.remaining == 0


@pytest.mark.parametrize(
    ("name", "options"),
    [
        (ID, {"market": ["qr-msft", "nmzi-tsla"], "side": "random", "quantity": (3000, 9000)}),
        (QUOTING, {"action_mode": "shares"}),
        ("lobgym/NMZI-Execution-v0", {"own_flow": "paper", "side": "sell"}),
        ("lobgym/QR-Trading-v0", {}),
    ],
)
def test_the_state_is_what_the_book_and_the_account_say(name, options):
    assert_state_is_the_views(gym.make(name, steps=15, taker_fee=0.003, maker_fee=-0.002, **options))


def test_volume_and_flow_are_those_of_the_tape():
    env = gym.make(ID, log=True, steps=6, quantity=600)
    *_, (_, state) = random_states(env, 1)
    trades = env.unwrapped.events().query("kind == 'trade'")
    fills = env.unwrapped.fills()
    assert state.volume == trades["size"].sum() - fills.query("not passive")["size"].sum() > 0
    own = fills.query("not passive")["size"].sum()
    assert state.trade_flow == (trades["size"] * np.where(trades["side"] == "ask", 1, -1)).sum() - own


def test_a_vectors_state_has_the_rows_of_single_environments():
    options = {"market": ["qr-msft", "nmzi-tsla"], "quantity": 500, "levels": 3}
    vector, vec_env = gym.make_vec(ID, 6, **options), lobgym.agents.make_vec_env(ID, 6, seed=3, **options)
    single, action = gym.make(ID, **options), [0.0, 0.5, 0.0]
    for env in (vector, vec_env, single.unwrapped):
        with pytest.raises(LobgymError, match="first reset"):
            env.market_state()
    vector.reset(seed=3), vec_env.reset()
    earlier = vector.market_state()
    kept = copy.deepcopy(earlier)
    vector.step([action] * 6), vec_env.step(np.array([action] * 6))
    np.testing.assert_equal(earlier, kept)
    np.testing.assert_equal(vector.market_state(), vec_env.market_state())
    assert vector.market_state().bid_sizes.shape == (6, 3) and len(set(earlier.mid.round(-2))) == 2
    for place in range(6):
        single.reset(seed=3 + place), single.step(action)
        np.testing.assert_equal(
            [field[place] for field in vector.market_state()], single.unwrapped.market_state()
        )
    for levels in (0, 2.5, 10**6, "5"):
        with pytest.raises(LobgymError, match="levels"):
            vector.market_state(levels)


@pytest.mark.parametrize("side", ["buy", "sell"])
def test_the_book_observation_is_the_default_and_then_the_levels(side):
    env = gym.make("lobgym/NMZI-Execution-v0", observation="book", levels=7, side=side, steps=10)
    queue = env.unwrapped.task.venues[0].scales.queue
    for observation, state in random_states(env):
        sides = [(state.bid_prices, state.bid_sizes), (state.ask_prices, state.ask_sizes)][:: state.side]
        book = [
            [state.side * (prices - state.mid) / state.tick_size, sizes / queue] for prices, sizes in sides
        ]
        assert observation == pytest.approx([*state.features, *np.ravel(book)], abs=1e-5)
    assert env.unwrapped.observation_names[20::7] == (
        "near_ticks_1",
        "near_size_1",
        "far_ticks_1",
        "far_size_1",
    )


def test_history_is_stable_baselines3s_frame_stack():
    from stable_baselines3.common.vec_env import VecFrameStack

    options = {"n_envs": 5, "seed": 0, "observation": "book", "steps": 8, "horizon": 8, "quantity": 500}
    ours = lobgym.agents.make_vec_env(ID, history=3, **options)
    theirs = VecFrameStack(lobgym.agents.make_vec_env(ID, **options), 3)
    np.testing.assert_equal(ours.reset(), theirs.reset())
    for actions in np.random.default_rng(0).uniform(-1, 1, (30, 5, 3)):
        np.testing.assert_equal(ours.step(actions), theirs.step(actions))


@pytest.mark.parametrize(
    ("name", "options"),
    [
        (ID, {"observation": observe, "reward": pay, "history": 2, "threads": 2}),
        (ID, {"observation": "book", "market": ["qr-msft", "nmzi-tsla"], "side": "random", "quantity": 900}),
        (QUOTING, {"observation": observe, "reward": pay}),
        ("lobgym/QR-Trading-v0", {"reward": pay, "history": 3}),
    ],
)
def test_all_faces_give_the_same_episodes(assert_faces_agree, name, options):
    assert_faces_agree(name, **options)


@pytest.mark.parametrize("log", [False, True])
def test_own_parts_leave_the_path_and_info_alone(play, log):
    plain, own = gym.make(ID), gym.make(ID, observation=observe, reward=pay, log=log)
    _, rewards, info = play(own, [0, 0.3, 0])
    assert info == play(plain, [0, 0.3, 0])[2]
    assert sum(rewards) == pytest.approx(own.unwrapped.cash + 1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "options", [{"observation": "book", "history": 2}, {"observation": observe, "reward": pay}]
)
def test_both_checkers_pass(options):
    from stable_baselines3.common.env_checker import check_env as sb3_check_env

    check_env(gym.make(ID, **options).unwrapped, skip_render_check=True)
    sb3_check_env(gym.make(ID, **options))


@pytest.mark.parametrize("branch", [copy.deepcopy, lambda env: cloudpickle.loads(cloudpickle.dumps(env))])
def test_a_copy_keeps_its_history_and_its_last_state(branch):
    env, action = gym.make(ID, observation="book", reward=pay, history=3), [0, 0.5, 0]
    env.reset(seed=0), env.step(action)
    np.testing.assert_equal(*([each.step(action) for _ in range(4)] for each in (branch(env), env)))


def changes_the_state(state):
    state.mid[:] = 0


@pytest.mark.parametrize(
    ("role", "function", "cause"),
    [
        ("observation", lambda state: state.price, r"AttributeError.*test_own_parts.py, line \d+"),
        ("observation", lambda state: state.mid, r"shape \(1, k\), not \(1,\)"),
        ("observation", lambda state: np.ones((1, 1 + (state.position[0] > 0))), r"\(1, 1\), not \(1, 2\)"),
        ("observation", lambda state: np.where(state.position > 0, np.nan, 0)[:, None], "NaN"),
        ("observation", lambda state: [[1e300]], "too large"),
        ("observation", lambda state: None, "array of numbers"),
        ("observation", changes_the_state, "read-only"),
        ("reward", lambda state: state.mid, "TypeError"),
        ("reward", lambda before, after: after.mid[:, None], r"shape \(1,\), not \(1, 1\)"),
        ("reward", lambda before, after: after.mid * np.inf, "finite"),
    ],
)
def test_a_faulty_function_is_named(play, role, function, cause):
    with pytest.raises(LobgymError, match=f"{role} function {function.__name__} .*{cause}"):
        play(gym.make(ID, **{role: function}), [0, 0, 0])


def test_after_a_failure_only_a_reset_goes_on():
    env = gym.make(ID, reward=lambda before, after: np.where(after.position > 0, np.nan, 1))
    env.reset(seed=0)
    for message in ("NaN", "call reset"):
        with pytest.raises(LobgymError, match=message):
            env.step([1, 0, 0])
    env.reset(seed=0)
    assert env.step([-1, 0, 0])[1] == 1


@pytest.mark.parametrize(
    "options",
    [{"observation": "os:getcwd"}, {"observation": [1]}, {"reward": "pnl"}, {"history": 0}, {"levels": 0}],
)
def test_a_bad_option_is_named(options):
    with pytest.raises(LobgymError, match=next(iter(options))):
        gym.make(ID, **options)
