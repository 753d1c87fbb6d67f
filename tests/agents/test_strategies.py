"""Agents that act on the true state: strategies, and baselines whatever the observation."""

import copy
import json
from concurrent.futures import ThreadPoolExecutor

import cloudpickle
import gymnasium as gym
import numpy as np
import pytest

import lobgym
from lobgym import LobgymError
from lobgym.cli import main

ID = "lobgym/QR-Execution-v0"
MIXED = {"action_mode": "shares", "market": ["qr-msft", "qr-msft-paper"], "quantity": (5_000, 30_000)}
OWN_CODE = """
import gymnasium, lobgym

@lobgym.strategy
def clips(state, size=1):
    return size, 0, 0

def observe(state):
    return state.remaining[:, None]

def pay(before, after):
    return after.done

def halved(env):
    return gymnasium.wrappers.TransformObservation(env, lambda seen: seen / 2, None)

def all_shown(observation):
    return [observation[0], 0, 0]
"""


def mids(state):
    return state.mid[:, None]


@lobgym.strategy
def dip(state, size=600):
    assert not state.done.any()
    return np.where(state.mid <= state.arrival_price, size, 300), 0, 0


def rewards(rows):
    return rows.pivot(index="episode", columns="agent", values="reward")


def test_a_strategy_plays_as_the_same_orders_do_step_by_step(short):
    rows = lobgym.benchmark(ID, ["twap", dip], 20, observation=mids, **short).query("agent == 'dip'")
    env = gym.make(ID, action_mode="shares", **short)
    agent = lobgym.agents.make(dip, env)
    for seed, reward in zip(rows["seed"], rows["reward"], strict=True):
        observation, total, done = env.reset(seed=seed)[0], 0.0, False
        while not done:
            action = [600 if env.unwrapped.mid <= env.unwrapped.parent_order()[1] else 300, 0, 0]
            assert agent.predict(observation)[0].tolist() == action
            observation, paid, done, _, _ = env.step(action)
            total += paid
        assert total == reward


@pytest.mark.parametrize(
    ("task", "baseline", "columns"),
    [
        ("Execution", "immediate", lambda state: (state.remaining, 0, 0)),
        ("Execution", "immediate", lambda state: state.remaining[:, None] * [1, 0, 0]),
        ("MarketMaking", "join", lambda state: [0, state.lot_size, 0, state.lot_size]),
        (
            "Trading",
            "imbalance:max_spread=99",
            lambda s: 2 * s.lot_size * np.sign(s.imbalance) * (abs(s.imbalance) > 0.85),
        ),
    ],
)
def test_baselines_can_be_written_as_strategies(task, baseline, columns):
    agents = {"theirs": baseline, "ours": lobgym.strategy(columns)}
    table = rewards(lobgym.benchmark(f"lobgym/QR-{task}-v0", agents, 10, horizon=20, steps=20))
    assert table["ours"].equals(table["theirs"]) and table["ours"].any()


def test_a_strategy_takes_options_travels_and_is_seeded(short, tmp_path):
    swept = lobgym.sweep(ID, [dip], {"dip:size": [0, 600]}, 20, checkpoint=tmp_path, **short)["mean"]
    copied = cloudpickle.loads(cloudpickle.dumps(dip))
    assert swept[0] != swept[1] == lobgym.benchmark(ID, copied, 20, **short)["reward"].mean()
    dice = lobgym.strategy(lambda state: (np.random.randint(900, size=len(state.mid)), 0, 0))
    with ThreadPoolExecutor(2) as pool:
        assert lobgym.benchmark(ID, dice, 600, **short).equals(
            lobgym.benchmark(ID, dice, 600, executor=pool, **short)
        )
    assert "bought 2,000" in lobgym.plots.episode(ID, dip, **short).get_suptitle().lower()


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        (lambda state: (1, 0), r"columns \(shares to take, .*not 2"),
        (lambda state: (state.bid_sizes, 0, 0), r"column 0 .* shape \(1, 5\)"),
        (lambda state: (1, None, 0), "column 1 .* not None"),
        (lambda state: (state.mid * np.nan, 0, 0), "NaN"),
        (lambda state: (-1, 0, 0), "below 0"),
        (lambda state: (1 if state.mid < 0 else 2, 0, 0), r"ambiguous.*test_strategies.py, line"),
    ],
)
def test_a_faulty_strategy_is_named(short, columns, cause):
    with pytest.raises(LobgymError, match=rf"agent mine failed in episode 0 \(seed \d+\): .*{cause}"):
        lobgym.benchmark(ID, {"mine": lobgym.strategy(columns)}, 3, **short)


def test_own_code_from_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "desk.py").write_text(OWN_CODE)
    line = (
        f"benchmark {ID} --episodes 3 --agents desk.py:clips:size=400,desk.py:all_shown --json --out r.html "
        "--set observation=desk.py:observe --set reward=desk.py:pay --wrapper desk.py:halved "
        "--set action_mode=shares --set latency=0 --set quantity=1024"
    )
    with pytest.raises(SystemExit) as ended:
        main(line.split())
    printed = capsys.readouterr()
    assert ended.value.code == 0, printed.err
    results = json.loads(printed.out)["results"]
    assert [(row["mean"], row["aggressive_orders"]) for row in results] == [(1, 3), (1, 11)]


def test_baselines_know_the_market_and_the_size():
    envs = gym.make_vec(ID, 3000, **MIXED)
    seen, agent = envs.reset(seed=0)[0], lobgym.agents.make("immediate", envs)
    sizes = envs.market_state().quantity
    assert (agent.predict(seen)[0][:, 0] == sizes).all() and agent.predict(seen[7])[0][0] == sizes[7]
    with pytest.warns(UserWarning, match="guess the market"):
        copy.deepcopy(agent).predict(seen)
    rows = lobgym.benchmark(ID, "immediate", 3000, latency=0, **MIXED)
    assert (rows["aggressive_orders"] == 1).all()


@pytest.mark.parametrize("name", ["twap", "imbalance", "peg", "vwap"])
def test_a_baseline_is_the_same_whatever_is_shown(name):
    from stable_baselines3.common.vec_env import VecNormalize

    def actions(env):
        agent, taken = lobgym.agents.make(name, env), []
        seen = env.reset() if hasattr(env, "env_method") else env.reset(seed=0)[0]
        for _ in range(8):
            taken.append(agent.predict(seen)[0])
            seen = env.step(taken[-1])[0]
        return np.reshape(taken, (8, -1))[:, :3].tolist()

    flat = gym.wrappers.FrameStackObservation
    for env in (
        gym.make(ID, observation=mids, **MIXED),
        gym.wrappers.NormalizeObservation(gym.make(ID, **MIXED)),
        gym.make_vec(ID, 3, observation="book", history=2, **MIXED),
        gym.make_vec(ID, 2, "sync", wrappers=[lambda env: flat(env, 3)], **MIXED),
        VecNormalize(lobgym.agents.make_vec_env(ID, 3, seed=0, **MIXED)),
    ):
        assert actions(env) == actions(gym.make(ID, **MIXED))


def test_another_environments_observation_is_not_taken_for_ones_own():
    options = {"action_mode": "shares", "quantity": (100, 9000)}
    env, other = gym.wrappers.ClipAction(gym.make(ID, **options)), gym.make(ID, **options)
    env.reset(seed=0)
    asked = lobgym.agents.make("immediate", env).predict(other.reset(seed=1)[0])[0][0]
    assert asked == other.unwrapped.parent_order()[0] != env.unwrapped.parent_order()[0]
    env = gym.make(ID, observation=mids, **options)
    for agent in ("twap", dip):
        with pytest.raises(LobgymError, match="needs the latest"):
            lobgym.agents.make(agent, env).predict(env.reset(seed=0)[0] + 1)
