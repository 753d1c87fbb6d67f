"""The manual's example task and example model work as printed."""

import importlib
import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import lobgym
from lobgym.envs.registry import register
from lobgym.files import bundled
from lobgym.tasks import ids
from lobgym.tasks.registry import TASKS

REFERENCE = Path(__file__).parent.parent / "docs" / "reference"


def blocks(page, language):
    text = (REFERENCE / page).read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def play(env, action):
    """The rewards and the last `info` of an episode with a constant action."""
    env.reset(seed=0)
    rewards, done = [], False
    while not done:
        _, reward, done, _, info = env.step(action)
        rewards.append(reward)
    return rewards, info


@pytest.fixture
def timing_id(tmp_path, monkeypatch):
    """The three steps of the architecture page, in a temporary folder."""
    [module], [config] = blocks("architecture.md", "py"), blocks("architecture.md", "toml")
    (tmp_path / "timing_task.py").write_text(module, encoding="utf-8")
    (tmp_path / "QR-Timing-v0.toml").write_text(config, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(ids, "bundled", lambda name: tmp_path if name == "envs_configs" else bundled(name))
    monkeypatch.setitem(TASKS, "Timing", importlib.import_module("timing_task").Timing)
    register()
    yield "lobgym/QR-Timing-v0"
    del gym.registry["lobgym/QR-Timing-v0"]


def test_the_manuals_task_runs_singly_as_a_vector_and_in_a_benchmark(timing_id):
    env = gym.make(timing_id, block=100, latency=0)
    env.reset(seed=0)
    half_spread = (env.unwrapped.best_ask - env.unwrapped.mid) / env.unwrapped.tick_size
    rewards, info = play(env, [1.0])
    assert (len(rewards), info["filled"], info["forced"]) == (1, 100, 0)
    assert info["shortfall_ticks"] == pytest.approx(half_spread)

    env.reset(seed=0)
    arrival = env.unwrapped.mid
    rewards, info = play(env, [0.0])
    assert (len(rewards), info["filled"], info["forced"]) == (60, 100, 100)
    paid = -env.unwrapped.cash / 100
    assert -sum(rewards) == pytest.approx((paid - arrival) / env.unwrapped.tick_size)

    vector = gym.make_vec(timing_id, num_envs=2)
    vector.reset(seed=0)
    assert vector.step(np.array([[1.0], [0.0]]))[2].tolist() == [True, False]

    rows = lobgym.benchmark(timing_id, [lambda observation: [1.0]], episodes=4, block=100)
    assert rows["filled"].tolist() == [100] * 4


def test_the_manuals_model_runs_a_market_and_an_environment(tmp_path, monkeypatch):
    package = tmp_path / "coin_model"
    package.mkdir()
    names = "__init__", "parameters", "tables", "kernel"
    for name, text in zip(names, ("", *blocks("adding-a-model.md", "py")), strict=True):
        (package / f"{name}.py").write_text(text, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    model = importlib.import_module("coin_model.parameters").Coin(tick_size=0.01, price=50, lot_size=10)

    assert len(lobgym.simulate(model, 1000, seed=0)) == pytest.approx(10_000, abs=400)
    _, info = play(gym.make("lobgym/QR2015-Execution-v0", market=model, quantity=600), np.zeros(3))
    assert info["filled"] == 600
