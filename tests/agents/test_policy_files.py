import io
import json
import pickle
import subprocess
import sys
import zipfile
from dataclasses import replace

import gymnasium
import numpy as np
import pytest
import stable_baselines3 as sb3

import lobgym
from lobgym import LobgymError
from lobgym.agents.policies import load_policy
from lobgym.tasks.registry import make_task


@pytest.mark.parametrize(
    ("algorithm", "mode"),
    [("ppo", "continuous"), ("ppo", "discrete"), ("sac", "continuous"), ("dqn", "discrete")],
)
def test_saving_loading_and_exporting_leave_actions_unchanged(
    short_run, observations, tmp_path, algorithm, mode
):
    run = short_run(algorithm=algorithm, out=tmp_path / "a.zip", action_mode=mode)
    actions = run.policy.predict(observations)[0]
    reloaded = getattr(sb3, algorithm.upper()).load(tmp_path / "a.zip")
    for model in (run.model, reloaded):  # torch works in float32
        np.testing.assert_allclose(model.predict(observations, deterministic=True)[0], actions, atol=1e-6)
    load_policy(tmp_path / "a.zip").save(tmp_path / "b.npz")
    copies = [load_policy(tmp_path / name) for name in ("a.zip", "b.npz")]
    for copy in (*copies, pickle.loads(pickle.dumps(run.policy))):
        assert copy.action_mode == mode
        np.testing.assert_array_equal(copy.predict(observations)[0], actions)
        np.testing.assert_array_equal([copy.predict(one)[0] for one in observations], actions)


def test_a_policy_remembers_its_environment(policy_file):
    record = load_policy(policy_file).record
    assert (record.env_id, record.steps, record.seed) == ("lobgym/QR-Execution-v0", 256, 0)
    assert (record.options["side"], record.options["market"]) == ("sell", "qr-msft")


def test_our_files_run_without_torch(policy_file):
    code = (
        "import sys; from lobgym.agents.policies import load_policy\n"
        "for policy in load_policy(sys.argv[1]), load_policy('ppo', trained_on='QR'):\n"
        "    policy.predict([0.0] * len(policy.record.observation_names))\n"
        "sys.exit('torch' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code, policy_file], check=False).returncode == 0


@pytest.mark.parametrize(
    ("env_id", "options", "cause"),
    [
        ("QR-Trading-v0", {}, "trained on lobgym/QR-Execution-v0, which is another task"),
        ("QR-Execution-v0", {"alpha": True}, "without the option alpha"),
        ("QR-Execution-v0", {"action_mode": "discrete"}, "needs action_mode='continuous'"),
    ],
)
def test_a_policy_that_does_not_fit_is_refused(policy_file, env_id, options, cause):
    with pytest.raises(LobgymError, match=cause):
        load_policy(policy_file, make_task(env_id, options))


def test_a_policy_that_needs_the_signal_says_so(short_run, tmp_path):
    short_run(out=tmp_path / "a.npz", alpha=0.3)
    with pytest.raises(LobgymError, match=r"alpha=0\.3"):
        load_policy(tmp_path / "a.npz", make_task("QR-Execution-v0", {}))


def test_a_policy_runs_on_another_model(policy_file):
    table = lobgym.benchmark("lobgym/NMZI-Execution-v0", [policy_file], episodes=3, quantity=500)
    assert list(table["filled"]) == [500] * 3


def test_a_discrete_policy_gets_its_own_action_mode_or_a_refusal(short_run, tmp_path):
    short_run(algorithm="dqn", out=tmp_path / "dqn.zip")
    table = lobgym.benchmark("lobgym/QR-Execution-v0", ["twap", tmp_path / "dqn.zip"], episodes=2)
    assert len(table) == 4
    with pytest.raises(LobgymError, match="discrete"):
        lobgym.agents.make(tmp_path / "dqn.zip", gymnasium.make("lobgym/QR-Execution-v0"))


@pytest.mark.parametrize("name", ["PPO", "A2C", "SAC", "TD3", "DDPG", "DQN"])
def test_a_file_from_stable_baselines3_alone_loads(observations, tmp_path, name):
    mode = "discrete" if name == "DQN" else "continuous"
    env = gymnasium.make("lobgym/QR-Execution-v0", action_mode=mode)
    small = {} if name in ("PPO", "A2C") else {"buffer_size": 10}
    model = getattr(sb3, name)("MlpPolicy", env, policy_kwargs={"net_arch": [8]}, seed=0, **small)
    model.save(tmp_path / "own.zip")
    policy = pickle.loads(pickle.dumps(load_policy(tmp_path / "own.zip", make_task("QR-Execution-v0", {}))))
    assert policy.action_mode == mode
    expected = model.predict(observations, deterministic=True)[0]
    np.testing.assert_array_equal(policy.predict(observations)[0], expected)
    with pytest.raises(LobgymError, match="observations of shape"):
        load_policy(tmp_path / "own.zip", make_task("QR-Trading-v0", {}))


def _changed(policy_file, record=None, **changes):
    arrays = dict(np.load(io.BytesIO(load_policy(policy_file).to_bytes())))
    fields = json.loads(arrays["record"].tobytes()) | (record or {})
    arrays["record"] = np.frombuffer(json.dumps(fields).encode(), np.uint8)
    buffer = io.BytesIO()
    np.savez(buffer, **arrays | changes)
    return buffer.getvalue()


def _other_zip():
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("messages.csv", "1,2,3")
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (lambda file: b"", "damaged"),
        (lambda file: file.read_bytes()[:2000], "damaged"),
        (lambda file: _other_zip(), "not a policy file"),
        (lambda file: _changed(file, {"format_version": 9, "new": 1}), "format version 9.*upgrade"),
        (lambda file: _changed(file, weights_1=np.zeros((3, 3))), "layers do not fit"),
        (lambda file: _changed(file, biases_2=np.full(3, np.nan)), "not all finite"),
        (lambda file: _changed(file, weights_0=np.array([{}], object)), "damaged"),
    ],
)
def test_a_bad_file_is_refused(policy_file, tmp_path, content, cause):
    (tmp_path / "bad.npz").write_bytes(content(policy_file))
    with pytest.raises(LobgymError, match=cause):
        load_policy(tmp_path / "bad.npz")


def test_a_missing_file_and_a_bad_observation_are_refused(policy_file):
    with pytest.raises(LobgymError, match=r"cannot read policy nowhere\.zip"):
        load_policy("nowhere.zip")
    policy = load_policy(policy_file)
    with pytest.raises(LobgymError, match=r"not \(3,\)"):
        policy.predict([0, 0, 0])
    with pytest.raises(LobgymError, match="NaN"):
        policy.predict([np.nan] * len(policy.record.observation_names))


def test_a_record_with_a_path_that_is_not_utf_8_is_saved_whole(tmp_path):
    policy = load_policy("ppo", trained_on="QR")
    record = policy.record.model_copy(update={"options": {"market": "caf\udce9.json"}})
    replace(policy, record=record).save(tmp_path / "policy.npz")
    assert load_policy(tmp_path / "policy.npz").record == record
