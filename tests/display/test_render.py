import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from lobgym import LobgymError
from lobgym.envs.single import ExecutionEnv, ResetNeeded

ENV = "lobgym/QR-Execution-v0"
RESTING = np.array([0, 1, 0], np.float32)


@pytest.mark.parametrize("env_id", [ENV, "lobgym/QR-Trading-v0"])
def test_gymnasium_finds_no_fault_in_any_mode(env_id):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gymnasium.make(env_id, render_mode="rgb_array").unwrapped)


def test_frames_keep_their_size_and_leave_the_path_alone():
    watched, plain = gymnasium.make(ENV, render_mode="rgb_array_list"), gymnasium.make(ENV)
    for env in (watched, plain):
        env.reset(seed=3)
    for _ in range(3):
        assert np.array_equal(watched.step(RESTING)[0], plain.step(RESTING)[0])
    frames = watched.render()
    assert [frame.shape for frame in frames] == [(512, 704, 3)] * 4
    assert not np.array_equal(frames[0], frames[1])


def test_the_last_frame_agrees_with_info():
    env = ExecutionEnv(render_mode="ansi", side="sell", quantity=1200, steps=1, horizon=1)
    env.reset(seed=0)
    info = env.step(np.zeros(3))[-1]
    assert f"sold 1,200 of 1,200, shortfall {info['shortfall_ticks']:.3f} ticks" in env.render()


def test_human_mode_prints_every_step_and_can_be_pickled(capsys):
    env = ExecutionEnv(render_mode="human")
    env.reset(seed=0)
    pickle.loads(pickle.dumps(env)).step(RESTING)
    printed = capsys.readouterr().out
    assert printed.count("-- spread") == 2
    assert printed.isascii()


def test_misuse_is_named():
    with pytest.raises(LobgymError, match="unknown render_mode 'rgb'"):
        ExecutionEnv(render_mode="rgb")
    with pytest.raises(ResetNeeded):
        ExecutionEnv(render_mode="ansi").render()
    env = ExecutionEnv()
    assert env._repr_html_() is None
    env.reset()
    with pytest.raises(LobgymError, match="with a render_mode"):
        env.render()


def test_an_environment_has_a_book():
    env = ExecutionEnv()
    env.reset(seed=0)
    assert env.book(1)["price"].tolist() == [env.best_ask, env.best_bid]


def test_a_mode_loads_nothing_until_it_is_used():
    program = f"""
import sys, gymnasium, lobgym, lobgym.plots
env = gymnasium.make({ENV!r}, render_mode="rgb_array")
env.reset()
env.step(env.action_space.sample())
print(sorted({{"matplotlib", "PIL", "IPython", "ipywidgets"}} & sys.modules.keys()))
"""
    root = Path(__file__).parents[2]
    assert subprocess.check_output([sys.executable, "-c", program], cwd=root, text=True).strip() == "[]"
