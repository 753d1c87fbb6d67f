"""The two promises. Files in the `format-*` folders are as a release wrote them: never edit or renew one."""

import json
import re
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import lobgym

HERE = Path(__file__).parent


def saved(pattern):
    return pytest.mark.parametrize(
        "path", sorted(HERE.glob(f"format-*/{pattern}")), ids=lambda path: f"{path.parent.name}-{path.name}"
    )


@saved("*.json")
def test_a_market_file_opens_whole(path, tmp_path):
    lobgym.load_market(path).save(tmp_path / "again.json")
    old, new = (json.loads(file.read_text(encoding="utf-8")) for file in (path, tmp_path / "again.json"))
    assert new["provenance"] == old["provenance"]
    assert {name: new["parameters"][name] for name in old["parameters"]} == old["parameters"]


@saved("*.toml")
def test_a_config_opens(path):
    env = gym.make(f"lobgym/{path.stem}", config=path)
    env.reset(seed=0)
    assert [env.step(np.zeros(env.action_space.shape))[2] for _ in range(3)] == [False, False, True]


@saved("*.npz")
def test_a_policy_acts_as_it_did(path):
    seen, actions = np.split(np.loadtxt(path.with_suffix(".txt")), [20], axis=1)
    policy = lobgym.agents.make(path, gym.make("lobgym/QR-Execution-v0"))
    np.testing.assert_allclose(policy.predict(seen)[0], actions, atol=1e-6)


def test_the_public_names_are_those_in_the_manual():
    manual = (HERE.parent.parent / "docs" / "reference" / "interface.md").read_text(encoding="utf-8")
    public = {
        (package, name) for package in (lobgym, lobgym.agents, lobgym.plots) for name in package.__all__
    }
    assert set(re.findall(r"`(lobgym\.[\w.]+)`", manual)) == {
        f"{home.__name__}.{name}" for home, name in public
    }
    assert all(callable(getattr(home, name)) for home, name in public)
