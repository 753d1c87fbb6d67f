"""What Gymnasium and stable-baselines3 expect, over the whole registry."""

import copy
import pickle
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import lobgym
from lobgym import LobgymError
from lobgym.envs.seeds import first_keys

MIXED = {
    "market": ["qr-msft", "nmzi-tsla"],
    "side": "random",
    "quantity": (500, 2000),
    "latency_range": (1e-5, 1e-2),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("action_mode", ["continuous", "discrete"])
def test_both_checkers_pass_without_a_warning(env_id, action_mode):
    from stable_baselines3.common.env_checker import check_env as sb3_check_env

    check_env(gym.make(env_id, action_mode=action_mode).unwrapped)
    sb3_check_env(gym.make(env_id, action_mode=action_mode))


def test_single_vector_and_vec_env_give_the_same_episodes(assert_faces_agree, env_id):
    assert_faces_agree(env_id)


@pytest.mark.parametrize(
    "options", [{"action_mode": "discrete"}, {"action_mode": "shares"}, {"wake": 300}, {"threads": 2}, MIXED]
)
def test_they_do_in_every_mode(assert_faces_agree, options):
    assert_faces_agree("lobgym/QR-Execution-v0", **options)


def test_a_used_environment_a_fresh_one_and_a_logged_one_agree(env_id, play):
    used, fresh, logged = gym.make(env_id), gym.make(env_id), gym.make(env_id, log=True)
    action = np.full(used.action_space.shape, 0.1)
    used.reset(seed=9)
    for _ in range(5):
        used.step(np.abs(used.action_space.sample()))
    np.testing.assert_equal(play(used, action), play(fresh, action))
    np.testing.assert_equal(play(logged, action), play(fresh, action))


@pytest.mark.parametrize("branch", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize(
    "make", [gym.make, lambda name: gym.make(name, log=True), lambda name: gym.make_vec(name, 2)]
)
def test_a_copy_branches_mid_episode(branch, make):
    env = make("lobgym/QR-Execution-v0")
    action = np.full(env.action_space.shape, 0.1)
    env.reset(seed=0)
    env.step(action)
    other = branch(env)
    np.testing.assert_equal(
        *([each.step(action) for _ in range(10)] + [each.reset()] for each in (env, other))
    )


@pytest.mark.parametrize("wake", ["timer", "update", "imbalance", 50])
def test_an_idle_agent_leaves_the_path_as_it_was(trading_id, wake, play):
    env = gym.make(trading_id, wake=wake, horizon=40, steps=13)
    market = lobgym.Market(env.unwrapped.task.options.market, seed=4)
    market.advance(40)
    assert play(env, [0], seed=4)[2]["pnl_ticks"] == 0
    assert env.unwrapped.book().equals(market.book())


def test_keys_made_in_bulk_are_numpys():
    seeds = [0, 1, 2**32, 2**64 - 1, *np.random.default_rng(0).integers(2**63, size=500).tolist()]
    assert first_keys(seeds).tolist() == [np.random.PCG64(seed).random_raw() for seed in seeds]


def test_reset_mask_and_a_list_of_seeds():
    vector, single = gym.make_vec("lobgym/QR-Execution-v0", 3), gym.make("lobgym/QR-Execution-v0")
    vector.reset(seed=0)
    before = vector.step(np.zeros((3, 3)))[0]
    after, _ = vector.reset(seed=[7, 8, 9], options={"reset_mask": np.array([False, True, False])})
    np.testing.assert_equal(after, [before[0], single.reset(seed=8)[0], before[2]])


def test_vector_wrappers_take_the_native_vector():
    vector = gym.make_vec("lobgym/QR-Execution-v0", 2, steps=3)
    wrapped = gym.wrappers.vector.RecordEpisodeStatistics(gym.wrappers.vector.NormalizeObservation(vector))
    wrapped.reset(seed=0)
    infos = [wrapped.step(np.zeros((2, 3)))[4] for _ in range(3)][-1]
    np.testing.assert_allclose(infos["episode"]["r"], -infos["shortfall_ticks"])


@pytest.mark.parametrize(
    ("mode", "action", "named"),
    [
        ("continuous", [np.nan, 0, 0], "NaN"),
        ("continuous", [0, np.inf, 0], "finite"),
        ("continuous", [0, 0], "shape"),
        ("continuous", 0.0, "shape"),
        ("continuous", [[0, 0, 0]], "shape"),
        ("continuous", [0, [0], 0], "shape"),
        ("continuous", None, "numbers"),
        ("discrete", 12, "0 to 11"),
        ("discrete", -1, "0 to 11"),
        ("discrete", 1.5, "whole"),
        ("shares", [-5, 0, 0], "below 0"),
    ],
)
def test_a_bad_action_is_named_and_changes_nothing(mode, action, named):
    env = gym.make("lobgym/QR-Execution-v0", action_mode=mode).unwrapped
    env.reset(seed=0)
    other, good = copy.deepcopy(env), env.action_space.sample()
    with pytest.raises(LobgymError, match=named):
        env.step(action)
    np.testing.assert_equal(env.step(good), other.step(good))


def test_one_bad_action_stops_a_whole_vector_step():
    vector = gym.make_vec("lobgym/QR-Execution-v0", 2)
    vector.reset(seed=0)
    other = copy.deepcopy(vector)
    with pytest.raises(LobgymError, match="NaN"):
        vector.step([[0, 0, 0], [0, np.nan, 0]])
    np.testing.assert_equal(vector.step(np.zeros((2, 3))), other.step(np.zeros((2, 3))))


def test_a_step_after_the_end_is_refused(play):
    env = gym.make("lobgym/QR-Execution-v0")
    play(env, [1, 0, 0])
    with pytest.raises(LobgymError, match="ended"):
        env.step([0, 0, 0])


def test_import_is_light_and_a_worker_finds_an_id():
    program = """
import sys, lobgym, gymnasium
assert not {"torch", "matplotlib", "numba", "pandas"} & set(sys.modules)
gymnasium.make("lobgym:lobgym/QR-Execution-v0").reset()
assert not {"torch", "matplotlib"} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
