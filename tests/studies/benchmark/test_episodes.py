import random
import threading

import gymnasium
import numpy as np
import pytest

import lobgym
from lobgym import LobgymError
from lobgym.tasks.ids import config_files

ID = "lobgym/QR-Execution-v0"
OWN_GENERATOR = np.random.default_rng()


def rewards(rows):
    return rows.pivot(index="episode", columns="agent", values="reward")


@pytest.mark.parametrize("env_id", config_files())
def test_the_default_agents_run_everywhere_and_costs_add_up(env_id):
    rows = lobgym.benchmark(env_id, episodes=4, steps=10, horizon=20, taker_fee=0.003, risk_aversion=0.5)
    costs = rows[["spread_cost_ticks", "drift_cost_ticks", "fee_cost_ticks", "risk_penalty"]].sum(axis=1)
    assert list(rows.columns[:4]) == ["agent", "episode", "seed", "reward"]
    assert rows["reward"].to_numpy() == pytest.approx(-costs)


def test_an_episode_depends_on_its_seed_alone(short):
    many = lobgym.benchmark(ID, "twap,random", 600, 5, **short)
    few = lobgym.benchmark(ID, "random", 514, 5, **short)
    assert few.equals(many.query("agent == 'random' and episode < 514").reset_index(drop=True))
    assert (many.groupby("episode")["seed"].nunique() == 1).all()
    assert many["seed"].min() > 2**40 and many["seed"].max() < 10**15
    assert not set(many["seed"]) & set(lobgym.benchmark(ID, "twap", 600, 6, **short)["seed"])


class Counting:
    """Waits two steps and then hurries. It never clears its count."""

    def __init__(self):
        self.calls = 0

    def predict(self, observation):
        assert observation.ndim == 1
        self.calls += 1
        return np.array([-1.0 if self.calls <= 2 else 0.5, 0, 0]), None


class Uncopyable(Counting):
    def __init__(self):
        self.lock = threading.Lock()

    def reset(self):
        self.calls = 0


class Recurrent:
    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        assert deterministic and episode_start.all() == (state is None)
        calls = (state or 0) + 1
        return [-1.0 if calls <= 2 else 0.5, 0, 0], calls


def test_agents_with_state_start_each_episode_afresh(short):
    def by_the_clock(observation):
        return (-1.0 if observation[0] > 0.7 else 0.5), 0, 0

    def in_batches(observations):
        assert (observations[:, 0] > 0).all()  # no finished episode is asked about
        return np.where(observations[:, :1] > 0.7, -1.0, 0.5) * [1, 0, 0]

    in_batches.vectorized = True
    agents = [by_the_clock, Counting(), Counting, Counting().predict, Uncopyable(), Recurrent(), in_batches]
    table = rewards(lobgym.benchmark(ID, agents, 70, workers=2, wake="timer", **short))
    assert table.shape == (70, 7)
    assert table.eq(table["by_the_clock"], axis=0).all(axis=None)


def test_users_random_agents_are_seeded_by_the_episode(short):
    env = gymnasium.make(ID)

    class Dice:
        def __init__(self):
            self.generator = np.random.default_rng()

        def predict(self, observation):
            return self.generator.uniform(-1, 1, 3)

    def agents():
        return {
            "numpy": lambda observation: np.random.uniform(-1, 1, 3),
            "python": lambda observation: [random.uniform(-1, 1) for _ in range(3)],
            "global": lambda observation: OWN_GENERATOR.uniform(-1, 1, 3),
            "space": lambda observation: env.action_space.sample(),
            "object": Dice(),
        }

    np.random.seed(1)
    options = short | {"steps": 1, "latency": 0}
    rows = lobgym.benchmark(ID, agents(), 40, **options)
    assert np.random.random() == np.random.RandomState(1).random()  # the user's own stream is untouched
    assert rows.equals(lobgym.benchmark(ID, agents(), 40, workers=2, **options))
    assert (rows.groupby("agent")["forced"].nunique() > 5).all()  # other draws in each episode


def test_an_agent_can_ask_for_an_action_mode(short):
    def all_at_once(observation):
        return [2000, 0, 0]

    all_at_once.action_mode = "shares"
    made_elsewhere = lobgym.agents.make("immediate", "NMZI-Execution-v0")
    table = rewards(lobgym.benchmark(ID, [all_at_once, made_elsewhere], 5, **short))
    assert table["all_at_once"].equals(table["immediate"])
    with pytest.raises(LobgymError, match="all_at_once needs action_mode='shares'"):
        lobgym.benchmark(ID, all_at_once, 5, action_mode="discrete")


@pytest.mark.parametrize("mode", ["continuous", "discrete"])
def test_a_stable_baselines_model_plays_as_it_does_by_hand(short, mode):
    sb3 = pytest.importorskip("stable_baselines3")
    env = gymnasium.make(ID, action_mode=mode, **short)
    model = sb3.PPO("MlpPolicy", env, seed=0, device="cpu")
    table = rewards(
        lobgym.benchmark(
            ID,
            {"batch": model, "one": lambda seen: model.predict(seen, deterministic=True)[0]},
            6,
            action_mode=mode,
            **short,
        )
    )
    assert table["batch"].to_numpy() == pytest.approx(table["one"])
    assert rewards(lobgym.benchmark(ID, model, 3, **short))["PPO"].equals(table["batch"][:3])


def test_a_policy_plays_the_same_by_name_file_object_and_hand(by_hand, tmp_path):
    policy, file = lobgym.agents.load_policy("ppo", trained_on="QR"), tmp_path / "lr=3,a:b.npz"
    policy.save(file)
    agents = {
        "name": "ppo",
        "borrowed": "ppo:trained_on=QR",
        "path": file,
        "text": str(file),
        "object": policy,
    }
    rows = lobgym.benchmark(ID, agents, 3, workers=2)
    assert (rewards(rows).nunique(axis=1) == 1).all()
    assert by_hand(ID, "ppo", int(rows["seed"][2]))[0] == rows["reward"][2]


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.parametrize("fault", ["raises", "nan"])
def test_a_failure_names_the_agent_the_episode_and_the_seed(short, vectorized, fault):
    seed = int(lobgym.benchmark(ID, "twap", 40, **short)["seed"][37])
    fatal = gymnasium.make(ID, **short).reset(seed=seed)[0]

    def fragile(observation):
        hit = (observation == fatal).all(axis=-1)
        if fault == "raises" and hit.any():
            raise KeyError("oops")
        return np.where(hit[..., None], np.nan, np.zeros(3))

    fragile.vectorized = vectorized
    cause = r"KeyError: 'oops' \(.*test_episodes.py, line" if fault == "raises" else "action must be finite"
    with pytest.raises(LobgymError, match=rf"agent fragile failed in episode 37 \(seed {seed}\): {cause}"):
        lobgym.benchmark(ID, ["twap", fragile], 40, workers=2, **short)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"agents": []}, "agents is empty"),
        ({"agents": [3]}, "an agent must be"),
        ({"agents": "no_such_module:act"}, "cannot import no_such_module"),
        ({"agents": "math:sqr"}, "Did you mean 'sqrt'"),
        ({"agents": lambda observation: None}, "action must be numbers"),
        ({"episodes": 0}, "episodes"),
        ({"episodes": 2.5}, "episodes"),
        ({"seed": -1}, "seed"),
        ({"workers": 0}, "workers"),
        ({"executor": "dask"}, "executor"),
        ({"checkpoint": __file__}, "it is a file"),
        ({"latncy": 0}, "Did you mean 'latency'"),
        ({"out": "results.txt"}, "format of results.txt"),
        ({"out": f"{__file__}/results.csv"}, "not a writable folder"),
    ],
)
def test_bad_arguments_are_explained(arguments, message):
    with pytest.raises(LobgymError, match=message):
        lobgym.benchmark(ID, **arguments)
