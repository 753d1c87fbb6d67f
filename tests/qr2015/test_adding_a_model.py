import importlib
import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import lobgym

PAGE = Path(__file__).parents[2] / "docs" / "adding-a-model.md"


def test_the_manuals_model_runs_a_market_and_an_environment(tmp_path, monkeypatch):
    package = tmp_path / "coin_model"
    package.mkdir()
    blocks = re.findall(r"^```py\n(.*?)^```", PAGE.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)
    for name, text in zip(("__init__", "parameters", "kernel"), ("", *blocks), strict=True):
        (package / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    model = importlib.import_module("coin_model.parameters").Coin(tick_size=0.01, price=50, lot_size=10)

    assert len(lobgym.simulate(model, 1000, seed=0)) == pytest.approx(10_000, abs=400)
    env = gym.make("lobgym/QR2015-Execution-v0", market=model, quantity=600)
    env.reset(seed=0)
    done = False
    while not done:
        _, _, done, _, info = env.step(np.zeros(3))
    assert info["filled"] == 600
