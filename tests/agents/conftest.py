import gymnasium
import numpy as np
import pytest

from lobgym.agents.training import train

_SMALL = {
    "ppo": {"n_envs": 8, "n_steps": 16, "batch_size": 64, "n_epochs": 1},
    "sac": {"n_envs": 8, "learning_starts": 128, "batch_size": 32, "buffer_size": 1000},
    "dqn": {"n_envs": 8, "learning_starts": 128, "batch_size": 32, "buffer_size": 1000},
}


@pytest.fixture(scope="session")
def short_run():
    """`train` for a fraction of a second."""
    pytest.importorskip("stable_baselines3")

    def run(env_id="QR-Execution-v0", steps=256, algorithm="ppo", settings=None, **keywords):
        keywords = {"evaluations": 2, "eval_episodes": 4, "progress": False} | keywords
        settings = _SMALL[algorithm] | (settings or {})
        return train(env_id, steps, algorithm=algorithm, settings=settings, **keywords)

    return run


@pytest.fixture(scope="session")
def policy_file(short_run, tmp_path_factory):
    path = tmp_path_factory.mktemp("policy") / "ppo.zip"
    short_run(out=path, side="sell")
    return path


@pytest.fixture(scope="session")
def observations():
    envs = gymnasium.make_vec("lobgym/QR-Execution-v0", 20)
    envs.action_space.seed(0)
    envs.reset(seed=0)
    return np.concatenate([envs.step(envs.action_space.sample())[0] for _ in range(10)])
