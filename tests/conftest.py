import os
import signal
from pathlib import Path

import gymnasium
import pytest
from hypothesis import settings

import lobgym
from lobgym.models.qr2015.parameters import QR2015
from lobgym.tasks.ids import config_files

IDS = list(config_files())

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_dir():
    """The vendors' sample files, which may not be redistributed."""
    folder = os.environ.get("LOBGYM_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set LOBGYM_TEST_DATA to the folder of vendor samples")
    return Path(folder)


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


@pytest.fixture
def short():
    """Options for episodes that cost next to nothing."""
    return {"horizon": 5, "steps": 5, "quantity": 2000}


@pytest.fixture
def by_hand():
    def by_hand(env_id, name, seed=0, **options):
        """An episode through Gymnasium: the reward, the last info, and each decision as a dict of the
        observation with the `action` and the `position` after the step."""
        env = gymnasium.make(env_id, **options)
        agent, market = lobgym.agents.make(name, env), env.unwrapped
        observation, total, done, decisions = env.reset(seed=seed)[0], 0.0, False, []
        while not done:
            action, _ = agent.predict(observation)
            assert env.action_space.contains(action)
            decision = dict(zip(market.observation_names, observation.tolist(), strict=True))
            observation, reward, done, _, info = env.step(action)
            decisions.append(decision | {"action": action, "position": market.position})
            total += reward
        return total, info, decisions

    return by_hand


@pytest.fixture(scope="session")
def toy():
    """Queues of up to 12 orders of 100 shares, with a fixed reference price."""

    def table(add, cancel_each, trade):
        return {"add": [add] * 13, "cancel": [cancel_each * n for n in range(13)], "trade": [trade] * 13}

    return QR2015(
        tick_size=0.05,
        price=12.5,
        lot_size=100,
        event_sizes=(100, 100, 100),
        small_queue=3,
        large_queue=5,
        independent=[table(4.0, 0.8, 1.0), table(3.0, 0.6, 0.0), table(2.0, 0.3, 0.0)],
        second_queue=[table(6.0, 0.6, 2.0), table(2.5, 0.6, 0.0)],
        first_queue=[table(add, 0.8, 1.0) for add in (6.0, 5.0, 4.0, 3.0)],
    )


@pytest.fixture(autouse=True, scope="session")
def ctrl_c_is_heard():
    """A shell starts background jobs with SIGINT ignored, and the Ctrl-C tests would then never stop."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
