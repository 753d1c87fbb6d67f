"""An agent is played on the terms that it was trained on, or refused."""

import zipfile
from functools import partial

import gymnasium as gym
import numpy as np
import pytest

import lobgym
from lobgym import LobgymError

sb3 = pytest.importorskip("stable_baselines3")
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnvWrapper, VecFrameStack, VecNormalize  # noqa: E402

ID = "lobgym/QR-Execution-v0"
SHORT = {"horizon": 8, "steps": 8, "quantity": 2000}
STACK = partial(gym.wrappers.FrameStackObservation, stack_size=3)


def observe(state, scale=1000):
    return np.column_stack([state.bid_sizes / scale, state.remaining / state.quantity])


def rewritten(state):
    return np.hstack([state.bid_sizes * 0.001, (state.remaining / state.quantity)[:, None]])


def pay(before, after, unit=1):
    return unit * (after.cash + after.position * after.mid - before.cash - before.position * before.mid)


def envs(**options):
    return lobgym.agents.make_vec_env(ID, 4, seed=0, **SHORT | options)


def trained(env, algorithm="PPO"):
    """A few steps, and then weights so large that actions depend on the observation."""
    small = {"n_steps": 8, "batch_size": 8, "n_epochs": 1} if algorithm == "PPO" else {"buffer_size": 99}
    model = getattr(sb3, algorithm)("MlpPolicy", env, policy_kwargs={"net_arch": [8]}, seed=0, **small).learn(
        32
    )
    if algorithm == "PPO":
        model.policy.action_net.weight.data *= 100
    return model


def in_its_own_env(model, seed):
    env = model.get_env()
    if normalizing := model.get_vec_normalize_env():
        normalizing.training = False
    env.seed(int(seed))
    seen, done = env.reset(), [False]
    while not done[0]:
        seen, _, done, infos = env.step(model.predict(seen, deterministic=True)[0])
    return infos[0]["shortfall_ticks"]


@pytest.mark.parametrize(
    ("make", "given"),
    [
        (lambda: envs(action_mode="shares"), {}),
        (lambda: VecNormalize(envs(monitor=True)), {}),
        (lambda: VecNormalize(VecFrameStack(envs(), 3), clip_obs=1), {}),
        (lambda: VecFrameStack(VecNormalize(envs(observation=observe)), 2), {"observation": rewritten}),
        (
            lambda: VecNormalize(DummyVecEnv([lambda: STACK(gym.make(ID, **SHORT))] * 4)),
            {"wrappers": [STACK]},
        ),
        (lambda: VecFrameStack(envs(), 2), {"wrappers": [gym.wrappers.RecordEpisodeStatistics]}),
    ],
)
def test_a_model_plays_as_in_its_own_environment(make, given):
    model = trained(make())
    rows = lobgym.benchmark(ID, model, 6, **SHORT, **given)
    assert rows["shortfall_ticks"].tolist() == pytest.approx([in_its_own_env(model, s) for s in rows["seed"]])


class Negated(VecEnvWrapper):
    def reset(self):
        return -self.venv.reset()

    def step_wait(self):
        seen, *rest = self.venv.step_wait()
        return -seen, *rest


def doubled(env):
    return gym.wrappers.TransformObservation(env, lambda seen: 2 * seen, None)


@pytest.mark.parametrize(
    ("make", "given", "cause"),
    [
        (lambda: Negated(envs()), {}, "trained under Negated"),
        (lambda: doubled(gym.make(ID)), {}, "under the wrappers TransformObservation"),
        (lambda: envs(observation=observe), {"observation": partial(observe, scale=9)}, "other values"),
        (lambda: envs(action_mode="shares"), {"action_mode": "continuous"}, "needs action_mode='shares'"),
        (lambda: gym.make("lobgym/QR-Trading-v0"), {}, "another task"),
        (
            lambda: gym.wrappers.NormalizeObservation(gym.make(ID)),
            {"wrappers": [gym.wrappers.NormalizeObservation]},
            "start anew",
        ),
    ],
)
def test_or_it_is_refused(make, given, cause):
    with pytest.raises(LobgymError, match=cause):
        lobgym.benchmark(ID, trained(make()), 2, **given)


@pytest.mark.parametrize("algorithm", ["PPO", "SAC"])
def test_a_file_without_its_statistics_is_refused(tmp_path, algorithm):
    path, model = tmp_path / "own.zip", trained(VecNormalize(envs()), algorithm)
    model.save(path)
    for agent in (path, type(model).load(path)):
        with pytest.raises(LobgymError, match="VecNormalize"):
            lobgym.benchmark(ID, agent, 2)
    model.get_env().save(tmp_path / "moments.pkl")
    whole = type(model).load(path, VecNormalize.load(tmp_path / "moments.pkl", envs()))
    harmless = trained(VecNormalize(envs(), norm_obs=False), algorithm)
    harmless.save(path)
    for pair in ([model, whole], [harmless, path]):
        first, second = lobgym.benchmark(ID, pair, 3, **SHORT)["reward"].to_numpy().reshape(2, 3)
        assert (first == second).all()


def test_a_file_trained_on_stacked_frames_needs_history(tmp_path):
    model = trained(VecFrameStack(envs(), 3))
    model.save(path := tmp_path / "own.zip")
    with pytest.raises(LobgymError, match="VecFrameStack, give history=3"):
        lobgym.benchmark(ID, path, 2)
    by_file, by_model = (
        lobgym.benchmark(ID, path, 5, history=3, **SHORT),
        lobgym.benchmark(ID, model, 5, **SHORT),
    )
    assert by_file["reward"].equals(by_model["reward"])


def test_a_policy_file_knows_its_observation_and_holds_no_code(short_run, tmp_path):
    run = short_run(out=tmp_path / "p.npz", observation=observe, history=2, reward=pay)
    assert not any(
        b"column_stack" in zipfile.ZipFile(tmp_path / "p.npz").read(name) for name in ["record.npy"]
    )
    rows = lobgym.benchmark(
        ID, [tmp_path / "p.npz", run.policy, run.model], 4, observation=rewritten, history=2
    )
    assert np.ptp(rows["reward"].to_numpy().reshape(3, 4), axis=0).max() < 1e-9
    for options, cause in [
        ({}, "needs observation=observe with levels=5, not the default"),
        ({"observation": "book", "history": 2}, "not observation='book'"),
        ({"observation": partial(observe, scale=999), "history": 2}, "other values"),
        ({"observation": observe, "history": 2, "levels": 6}, "levels=6"),
        ({"observation": observe}, "history=2"),
    ]:
        for agent in (tmp_path / "p.npz", run.policy):
            with pytest.raises(LobgymError, match=cause):
                lobgym.benchmark(ID, agent, 2, **options)
        with pytest.raises(LobgymError, match=cause):
            lobgym.agents.make(tmp_path / "p.npz", gym.make_vec(ID, 2, **options))
    with pytest.raises(LobgymError, match="needs the default observation"):
        lobgym.benchmark(ID, "ppo", 2, observation=lambda state: -state.features)
    with pytest.warns(UserWarning, match="max_pace=5"):
        lobgym.benchmark(ID, "ppo", 2, max_pace=20)


def test_the_unit_of_a_reward_does_not_matter_to_training(short_run):
    runs = [short_run(reward=one) for one in (partial(pay, unit=128), pay, None)]
    cents, dollars, usual = (run.model.rollout_buffer.rewards for run in runs)
    np.testing.assert_allclose(cents, dollars, atol=1e-6)
    assert not np.allclose(usual, dollars, atol=1e-3) and 0.1 < dollars.std() / usual.std() < 10


def three_paces(env):
    return gym.wrappers.TransformAction(env, lambda pace: [pace - 1, 0, 0], gym.spaces.Discrete(3))


@pytest.mark.parametrize(("algorithm", "wrappers"), [("ppo", [STACK]), ("dqn", [STACK, three_paces])])
def test_training_under_wrappers(short_run, tmp_path, algorithm, wrappers):
    out = tmp_path / "p.zip"
    short_run(algorithm=algorithm, out=out, wrappers=wrappers, env_options=SHORT)
    run = short_run(steps=384, algorithm=algorithm, out=out, wrappers=wrappers, resume=True)
    rows = lobgym.benchmark(ID, {"file": out, "model": run.model}, 3, wrappers=wrappers, **SHORT)
    costs = [in_its_own_env_from_start(run, wrappers, seed) for seed in rows["seed"]]
    assert rows["shortfall_ticks"].tolist() == pytest.approx(costs)
    for call in (
        partial(lobgym.benchmark, ID, out),
        partial(short_run, algorithm=algorithm, out=out, resume=True),
    ):
        with pytest.raises(LobgymError, match="under the wrappers FrameStackObservation"):
            call()


def in_its_own_env_from_start(run, wrappers, seed):
    env = gym.make(ID, **SHORT)
    for wrapper in wrappers:
        env = wrapper(env)
    seen, done = env.reset(seed=seed)[0], False
    while not done:
        seen, _, done, _, info = env.step(run.model.predict(seen, deterministic=True)[0])
    return info["shortfall_ticks"]


def test_training_refuses_statistics_that_no_file_could_hold(short_run):
    with pytest.raises(LobgymError, match="NormalizeObservation"):
        short_run(wrappers=[gym.wrappers.NormalizeObservation])


def test_a_resume_is_refused_when_anything_behind_an_option_has_changed(short_run, tmp_path):
    from scipy.stats import expon

    out, market = tmp_path / "p.zip", tmp_path / "m.json"
    lobgym.load_market("qr-msft").save(market)
    same = {"observation": observe, "reward": pay, "latency": expon(scale=1e-4)}
    short_run(out=out, market=market, **same)
    for change, cause in [
        ({"observation": partial(observe, scale=5)}, "other values"),
        ({"reward": partial(pay, unit=-1)}, "reward function gives other values"),
        ({"latency": expon(scale=1e-2)}, "latency now has another distribution"),
        ({"wrappers": [doubled]}, "other wrappers"),
    ]:
        with pytest.raises(LobgymError, match=cause):
            short_run(steps=384, out=out, resume=True, **same | change)
    assert short_run(steps=384, out=out, resume=True, **same).policy.record.steps == 384
    lobgym.load_market("qr-msft-paper").save(market)
    with pytest.raises(LobgymError, match=r"m.json now has other parameters"):
        short_run(steps=512, out=out, resume=True, **same)
