"""What outside libraries ask of an environment, and options that must not be ignored."""

import inspect

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import lobgym
from lobgym import LobgymError

ID = "lobgym/QR-Execution-v0"
SHORT = {"horizon": 6, "steps": 6, "quantity": 600}


def without_empty_entries(infos):
    """Gymnasium's own vectors leave a mask's other entries at 0 too, but `final_obs` is an object array."""
    return {
        name: [None if one is None else one.tolist() for one in values] if name == "final_obs" else values
        for name, values in infos.items()
    }


@pytest.mark.parametrize("limit", [None, 1, 4])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_autoreset_modes_and_time_limits_are_gymnasiums(mode, limit):
    options = SHORT | {"max_episode_steps": limit, "history": 2}
    ours = gym.make_vec(ID, 4, autoreset_mode=mode, **options)
    theirs = gym.make_vec(ID, 4, "sync", {"autoreset_mode": mode}, **options)
    assert ours.metadata["autoreset_mode"] is mode
    np.testing.assert_equal(ours.reset(seed=1), theirs.reset(seed=1))
    for actions in np.random.default_rng(0).uniform(-1, 1, (25, 4, 3)):
        (*got, infos), (*wanted, their_infos) = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(got, wanted)
        np.testing.assert_equal(without_empty_entries(infos), without_empty_entries(their_infos))
        if mode is AutoresetMode.DISABLED and (over := got[2] | got[3]).any():
            with pytest.raises(LobgymError, match="reset_mask"):
                ours.step(actions)
            np.testing.assert_equal(*(env.reset(options={"reset_mask": over})[0] for env in (ours, theirs)))


def test_torchrl_can_withdraw_frameskip():
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'"):
        gym.make(ID, frameskip=1)


def test_every_info_can_have_the_same_keys_and_types(play):
    env = gym.make(ID, info_every_step=True, **SHORT)
    for _ in range(2):
        infos = [env.reset(seed=0)[1], *(env.step([0, 0, 0])[4] for _ in range(6))]
        assert infos[-1] == play(gym.make(ID, **SHORT), [0, 0, 0])[2]
        assert len({tuple((name, type(value)) for name, value in info.items()) for info in infos}) == 1
        assert not any(value for info in infos[:-1] for value in info.values())


def test_a_monitored_vec_env_reports_its_episodes():
    envs = lobgym.agents.make_vec_env(ID, 3, seed=0, monitor=True, **SHORT)
    envs.reset()
    for info in [envs.step(np.zeros((3, 3)))[3] for _ in range(6)][-1]:
        assert (info["episode"]["r"], info["episode"]["l"]) == pytest.approx(
            (-info["shortfall_ticks"], 6), abs=1e-5
        )
    assert envs.market_state().remaining.tolist() == [600] * 3


@pytest.mark.parametrize("options", [{"quantity": 5}, [{}, {"quantity": 5}]])
def test_a_vec_env_refuses_reset_options(options):
    with pytest.raises(LobgymError, match="reset option 'quantity'"):
        lobgym.agents.make_vec_env(ID, 2).set_options(options)


def test_a_new_environment_can_be_inspected():
    env = gym.make(ID)
    assert not env.has_wrapper_attr("position") and "task" in dict(inspect.getmembers(env.unwrapped))


def test_one_config_serves_every_kind_of_environment(tmp_path, play):
    (config := tmp_path / "mine.toml").write_text('log = true\nrender_mode = "ansi"\nthreads = 2\nsteps = 3')
    env = gym.make(ID, config=config)
    assert play(env, [0, 0, 0])[2]["filled"] == env.unwrapped.fills()["size"].sum()
    assert "bought" in env.render()
    assert gym.make_vec(ID, 4, config=config).batch.threads == 2
    assert lobgym.agents.make_vec_env(ID, 4, config=config, threads=1).batch.threads == 1
    rows = lobgym.benchmark(ID, ["twap", lambda observation: [0, 0, 0]], 2, config=config)
    assert rows["reward"][:2].tolist() == rows["reward"][2:].tolist()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"num_envs": 100_001}, "num_envs must be at most 100,000"),
        ({"num_envs": 20_000, "market": ["qr-msft"] * 5}, "num_envs=20,000 would need"),
        (
            {"num_envs": 20_000, "observation": "book", "levels": 100, "history": 100},
            "num_envs=20,000 would need",
        ),
        ({"log": True}, "native vector has no log"),
        ({"autoreset_mode": "same"}, "SameStep"),
        ({"max_episode_steps": 0}, "max_episode_steps"),
    ],
)
def test_a_vector_refuses_at_once(monkeypatch, options, message):
    monkeypatch.setattr("lobgym.memory.memory_left", lambda: 2e9)
    with pytest.raises(LobgymError, match=message):
        gym.make_vec(ID, **options)
