import json
import shutil
import signal

import gymnasium
import numpy as np
import pandas as pd
import pytest
import torch

import lobgym
from lobgym import LobgymError
from lobgym.agents.policies import load_policy
from lobgym.agents.training import train
from lobgym.agents.training.evaluation import Evaluation
from lobgym.agents.training.learner import TrainingEnv, build_model
from lobgym.agents.training.plan import EVALUATION, TRAINING, make_plan
from lobgym.agents.training.settings import SCHEMAS, checked_settings, given_settings, tuned_settings
from lobgym.cli import main
from lobgym.tasks.ids import config_files

ENV = "lobgym/QR-Execution-v0"
SMALL = ["--hyper", "n_envs=8", "--hyper", "n_steps=16", "--evaluations", "2", "--eval-episodes", "4"]


def plan_of(**keywords):
    unset = dict.fromkeys(["steps", "algorithm", "out", "seed", "settings"])
    return make_plan(ENV, **unset | {"resume": False, "options": {}} | keywords)


def after_steps(monkeypatch, count, event):
    step, calls = TrainingEnv.step, []

    def counted(env, actions):
        calls.append(None)
        if len(calls) == count:
            event()
        return step(env, actions)

    monkeypatch.setattr(TrainingEnv, "step", counted)


def test_the_documented_run_beats_twap():
    """It starts at TWAP. Its gain of about 0.25 ticks is six standard errors at this many episodes."""
    run = train(ENV, 500_000, evaluations=0, progress=False)
    table = lobgym.summarize(lobgym.benchmark(ENV, ["twap", run.policy], 3000, seed=1))
    assert table["difference_low"].iloc[1] > 0


def test_the_seed_decides_the_policy(short_run):
    first, again, other = (short_run(seed=seed).policy for seed in (3, 3, 4))
    assert first.to_bytes() == again.to_bytes()
    assert not np.array_equal(first.layers[0][0], other.layers[0][0])
    unjudged = short_run(seed=3, evaluations=0).policy
    np.testing.assert_array_equal(first.layers[0][0], unjudged.layers[0][0])


def test_training_and_evaluation_have_seeds_of_their_own():
    plan = plan_of()
    env = TrainingEnv(plan)
    build_model(plan, env)
    assert env.venv._seeds[0] == plan.seed_of(TRAINING)
    seeds = sorted([0, plan.seed_of(TRAINING), plan.seed_of(EVALUATION), plan_of(seed=1).seed_of(TRAINING)])
    assert min(np.diff(np.array(seeds, object))) > 2**64


def test_evaluation_gives_the_reward_of_a_single_environment(policy_file):
    policy, env = load_policy(policy_file), gymnasium.make(ENV)

    def rewards(act):
        for episode in range(5):
            observation, done = env.reset(seed=None if episode else 9)[0], False
            while not done:
                observation, _, done, _, info = env.step(act(observation))
            yield -info["shortfall_ticks"]

    own = np.array([*rewards(lambda seen: policy.predict(seen)[0])])
    twap = np.array([*rewards(lambda seen: np.zeros(3))])
    figures = Evaluation(plan_of().task, 5, 9).evaluate(policy)
    assert figures["mean"] == pytest.approx(own.mean())
    assert figures["gain"] == pytest.approx((own - twap).mean())
    assert figures["gain_stderr"] == pytest.approx(pd.Series(own - twap).sem())


@pytest.mark.parametrize("algorithm", SCHEMAS)
def test_resuming_restores_weights_and_goes_on(short_run, tmp_path, algorithm):
    out = tmp_path / "run.zip"
    first = short_run(algorithm=algorithm, out=out, seed=5, side="sell")
    plan = plan_of(out=out, resume=True)
    restored = build_model(plan, TrainingEnv(plan))
    torch.testing.assert_close(restored.get_parameters(), first.model.get_parameters(), rtol=0, atol=0)
    if algorithm == "sac":
        assert restored.log_ent_coef == first.model.log_ent_coef
    second = train(ENV, 512, out=out, resume=True, evaluations=4, eval_episodes=4, progress=False)
    record = load_policy(out).record
    assert (record.steps, record.seed, record.options["side"]) == (512, 5, "sell")
    assert list(second.curve["steps"]) == [128, 256, 384, 512]
    assert not np.array_equal(first.policy.layers[0][0], second.policy.layers[0][0])


def test_ctrl_c_keeps_the_work_and_resume_finishes_it(short_run, tmp_path, monkeypatch):
    after_steps(monkeypatch, 40, lambda: signal.raise_signal(signal.SIGINT))
    with pytest.warns(UserWarning, match="interrupted at step 312"):
        run = short_run(steps=1024, out=tmp_path / "run.zip")
    assert run.interrupted
    assert load_policy(tmp_path / "run.zip").to_bytes() == run.policy.to_bytes()
    run = train(ENV, out=tmp_path / "run.zip", resume=True, evaluations=0, progress=False)
    assert not run.interrupted
    assert 1024 <= run.policy.record.steps < 1024 + 128


def test_a_crash_leaves_the_last_checkpoint(short_run, tmp_path, monkeypatch):
    after_steps(monkeypatch, 40, lambda: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        short_run(steps=1024, evaluations=4, out=tmp_path / "run.zip")
    assert [path.name for path in tmp_path.iterdir()] == ["run.zip"]
    assert load_policy(tmp_path / "run.zip").record.steps == 256


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"env_id": "NMZI-Execution-v0"}, "trained with lobgym/QR-Execution-v0"),
        ({"algorithm": "sac"}, "trained with ppo"),
        ({"side": "buy"}, "had side=sell"),
        ({"latency": 0}, "had its default"),
        ({"settings": {"net_arch": [4]}}, "net_arch"),
    ],
)
def test_resume_refuses_another_run(policy_file, changes, cause):
    with pytest.raises(LobgymError, match=cause):
        train(**{"env_id": ENV, "out": policy_file, "resume": True} | changes)


def test_resuming_a_finished_run_changes_nothing(policy_file):
    before = policy_file.read_bytes()
    with pytest.warns(UserWarning, match="already has 256 steps"):
        train(ENV, out=policy_file, resume=True)
    assert policy_file.read_bytes() == before


def test_a_market_given_as_an_object_is_asked_for_again(short_run, tmp_path):
    market, out = lobgym.load_market("qr-msft"), tmp_path / "run.zip"
    short_run(out=out, market=market)
    with pytest.raises(LobgymError, match="give market again"):
        short_run(steps=384, out=out, resume=True)
    assert short_run(steps=384, out=out, resume=True, market=market).policy.record.steps == 384


def test_training_on_draws_of_side_size_latency_and_market(short_run):
    options = {
        "market": ["qr-msft", "nmzi-tsla"],
        "side": "random",
        "quantity": [1000, 3000],
        "latency_range": [1e-5, 1e-3],
    }
    run = short_run(env_options={"steps": 10}, **options)
    assert run.policy.record.options.items() >= (options | {"steps": 10}).items()


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"steps": 0}, "steps must be at least 1"),
        ({"algorithm": "pop"}, "Did you mean 'ppo'"),
        ({"seed": -1}, "seed must be at least 0"),
        ({"settings": {"learning_rat": 1}}, "Did you mean 'learning_rate'"),
        ({"settings": {"gamma": 2}}, "gamma"),
        ({"settings": {"n_epochs": True}}, "n_epochs must be a number"),
        ({"settings": "nowhere.toml"}, "cannot read settings file"),
        ({"algorithm": "sac", "action_mode": "discrete"}, "sac trains with action_mode 'continuous'"),
        ({"action_mode": "shares"}, "not 'shares'"),
        ({"quantiti": 5}, "Did you mean 'quantity'"),
        ({"out": "policy.txt"}, r"must end in \.zip"),
        ({"out": "nowhere.zip", "resume": True}, "cannot read policy"),
        ({"resume": True}, "resume needs out"),
        ({"eval_episodes": 1}, "eval_episodes"),
    ],
)
def test_bad_input_is_refused(keywords, cause):
    with pytest.raises(LobgymError, match=cause):
        train(ENV, **keywords)


def test_a_file_that_is_no_policy_is_not_written_over(short_run, tmp_path):
    (tmp_path / "day.csv").write_text("1,2")
    data = shutil.make_archive(tmp_path / "data", "zip", tmp_path, "day.csv")
    with pytest.raises(LobgymError, match="will not write over"):
        short_run(out=data)


def test_a_new_run_keeps_the_policy_that_it_replaces(short_run, policy_file, tmp_path):
    shutil.copy(policy_file, tmp_path / "run.zip")
    with pytest.warns(UserWarning, match="earlier policy"):
        short_run(out=tmp_path / "run.zip", seed=1)
    assert (tmp_path / "run.previous.zip").read_bytes() == policy_file.read_bytes()


def test_every_environment_has_tuned_settings():
    for algorithm in SCHEMAS:
        for env_id in config_files():
            assert checked_settings(algorithm, tuned_settings(algorithm, env_id)).gamma == 1


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_most_particular_table_of_a_settings_file_wins(tmp_path, encoding):
    path = tmp_path / "mine.toml"
    text = "n_envs = 1\nn_steps = 2\n[QR-Execution-v0]\nn_envs = 3\n[Execution]\nn_envs = 4\nn_steps = 5\n"
    path.write_text(text, encoding, newline="\r\n")
    assert given_settings(path, ENV) == {"n_envs": 3, "n_steps": 5}
    assert given_settings(path, "lobgym/QR-Trading-v0") == {"n_envs": 1, "n_steps": 2}
    path.write_text("[Executon]\nn_envs = 4")
    with pytest.raises(LobgymError, match="Did you mean 'Execution'"):
        given_settings(path, ENV)


def test_tensorboard_gets_the_curve(short_run, tmp_path):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    run = short_run(tensorboard=tmp_path)
    logged = EventAccumulator(str(tmp_path)).Reload().Scalars("eval/gain")
    assert [point.step for point in logged] == list(run.curve["steps"])
    assert [point.value for point in logged] == pytest.approx(list(run.curve["gain"]))


def test_the_command_writes_a_policy_and_its_curve(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for _ in range(2):
        with pytest.raises(SystemExit) as ended:
            main(["train", ENV, "--steps", "256", "--set", "steps=10", "--json", *SMALL])
        assert ended.value.code == 0
        printed = json.loads(capsys.readouterr().out)
    assert printed["out"] == "runs/ppo-QR-Execution-v0-2.zip"
    assert load_policy(printed["out"]).record.options["steps"] == 10
    curve = pd.read_csv("runs/ppo-QR-Execution-v0-2.curve.csv")
    pd.testing.assert_frame_equal(curve, pd.DataFrame(printed["results"]))
    assert (tmp_path / "runs/ppo-QR-Execution-v0-2.curve.png").read_bytes().startswith(b"\x89PNG")


def test_the_command_says_how_to_go_on_after_ctrl_c(tmp_path, monkeypatch, capsys):
    after_steps(monkeypatch, 20, lambda: signal.raise_signal(signal.SIGINT))
    with pytest.raises(SystemExit) as ended:
        main(["train", ENV, "--out", str(tmp_path / "a.zip"), *SMALL])
    assert ended.value.code == 130
    assert "--resume" in capsys.readouterr().out
    assert load_policy(tmp_path / "a.zip").record.steps == 152
