import pytest

from lobgym.envs.registry import config_files

IDS = list(config_files())


@pytest.fixture(params=IDS)
def env_id(request):
    return request.param


@pytest.fixture(params=[name for name in IDS if "Execution" in name])
def execution_id(request):
    return request.param


@pytest.fixture(params=[name for name in IDS if "Trading" in name])
def trading_id(request):
    return request.param


@pytest.fixture
def play():
    def play(env, action, seed=0):
        """A whole episode under one action, or a function of the observation: observations, rewards, info."""
        seen, rewards, done = [env.reset(seed=seed)[0]], [], False
        while not done:
            observation, reward, done, truncated, info = env.step(
                action(seen[-1]) if callable(action) else action
            )
            assert not truncated
            seen.append(observation)
            rewards.append(reward)
        return seen, rewards, info

    return play
