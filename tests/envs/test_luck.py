import gymnasium as gym
import numpy as np
import pytest

EPISODES = 3000


def totals(action, tracked=True):
    envs = gym.make_vec("lobgym/QR2015-Execution-v0", EPISODES, side="random")
    envs.batch.episodes["tracks_luck"] = tracked
    envs.reset(seed=0)
    rewards, luck, running = np.zeros(EPISODES), np.zeros(EPISODES), np.ones(EPISODES, bool)
    while running.any():
        _, reward, done, _, _ = envs.step(np.tile(action, (EPISODES, 1)))
        rewards += reward * running
        luck += envs.batch.episodes["luck"] * running
        running &= ~done
    return rewards, luck


@pytest.mark.parametrize("action", [[0, 0, 0], [-1, 1, 0]], ids=["taking", "posting"])
def test_luck_has_no_mean_and_most_of_the_variance(action):
    rewards, luck = totals(action)
    assert abs(luck.mean()) < 4 * luck.std() / EPISODES**0.5
    assert (rewards - luck).std() < rewards.std() / 5


def test_tracking_luck_changes_no_reward():
    (tracked, _), (plain, luck) = totals([0, 0.5, 0]), totals([0, 0.5, 0], tracked=False)
    assert np.array_equal(tracked, plain)
    assert not luck.any()
