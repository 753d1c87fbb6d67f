import gymnasium
import numpy as np
import pytest

import lobgym
from lobgym import LobgymError
from lobgym.agents.lookup import rules_of, split_names

EXECUTION, TRADING = "lobgym/QR-Execution-v0", "lobgym/QR-Trading-v0"
BUSY = "lobgym/NMZI-Execution-v0"  # its mid and its imbalance change often
SURE = {"latency": 0, "action_mode": "shares", "quantity": 6000, "horizon": 20, "steps": 20}  # no lost races
TIMES = np.arange(1, 21) / 20


def column(decisions, name):
    return np.array([decision[name] for decision in decisions])


def unsquashed(decisions, name):
    seen = column(decisions, name)
    return seen / (1 - abs(seen))


@pytest.mark.parametrize("wake", ["timer", "update", "imbalance", 25])
@pytest.mark.parametrize("mode", ["continuous", "discrete", "shares"])
def test_every_agent_acts_within_the_space_and_the_benchmark_replays(by_hand, mode, wake):
    options = {"action_mode": mode, "wake": wake, "horizon": 8, "steps": 8}
    for kind, extra in (
        ("Execution", {"side": "random", "quantity": (900, 5000)}),
        ("Trading", {"alpha": True}),
    ):
        env_id = f"lobgym/QR-{kind}-v0"
        rows = lobgym.benchmark(env_id, list(rules_of(kind)), 3, **options, **extra)
        for row in rows[rows["episode"] == 2].to_dict("records"):
            name = f"random:seed={row['seed']}" if row["agent"] == "random" else row["agent"]
            reward, info, _ = by_hand(env_id, name, row["seed"], **options, **extra)
            assert reward == row["reward"], name
            assert info == {key: row[key] for key in info}, name


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("mode", ["continuous", "discrete", "shares"])
@pytest.mark.parametrize(("quantity", "steps"), [(1, 1), (1, 40), (7, 3), (10**6, 2)])
def test_odd_sizes_are_filled_exactly(mode, quantity, steps):
    options = {"action_mode": mode, "quantity": quantity, "steps": steps, "horizon": 4}
    rows = lobgym.benchmark(EXECUTION, list(rules_of("Execution")), 2, max_pace=1 + steps % 2, **options)
    assert (rows["filled"] == quantity).all()


@pytest.mark.parametrize("wake", ["timer", "update", 25])
def test_twap_is_the_zero_action_in_every_mode(wake):
    options = {
        "wake": wake,
        "horizon": 10,
        "steps": 7,
        "market": ["qr-msft", "nmzi-tsla"],
        "quantity": (5, 3000),
    }
    zeros = lobgym.benchmark(EXECUTION, lambda observation: [0, 0, 0], 30, **options)["reward"]
    for mode in ("continuous", "discrete", "shares"):
        assert lobgym.benchmark(EXECUTION, "twap", 30, action_mode=mode, **options)["reward"].equals(zeros)


@pytest.mark.parametrize("env_id", [EXECUTION, BUSY])
def test_continuous_actions_stand_for_the_same_orders_as_shares(env_id):
    agents = ["passive_twap:rest=4", "imbalance:rest=2,burst=3", "peg:slices=30", "fire_and_forget:slices=30"]
    options = {"latency": 0, "quantity": 3000}
    shares, continuous = (
        lobgym.benchmark(env_id, agents, 20, action_mode=mode, **options) for mode in ("shares", "continuous")
    )
    assert shares.equals(continuous)


@pytest.mark.parametrize(
    ("name", "done"),
    [
        ("twap", TIMES),
        ("almgren_chriss:urgency=0", TIMES),
        ("almgren_chriss:urgency=3", 1 - np.sinh(3 * (1 - TIMES)) / np.sinh(3)),
        ("vwap:adaptive=false", TIMES),
        ("vwap:adaptive=false,profile=[3,1]", np.interp(TIMES, [0, 0.5, 1], [0, 0.75, 1])),
        ("passive_twap:rest=0,delay=0.5,lead=1", np.clip(2 * TIMES - 1, 0, 1)),
        ("immediate", [1]),
        ("almgren_chriss:urgency=1e6", [1]),
    ],
)
def test_schedules_follow_their_closed_forms(by_hand, name, done):
    for side, sign in (("buy", 1), ("sell", -1)):
        _, info, decisions = by_hand(EXECUTION, name, side=side, **SURE)
        assert column(decisions, "position") == pytest.approx(sign * 6000 * np.array(done), abs=0.501)
        assert info["forced"] == 0


def test_immediate_gets_the_mode_it_needs_unless_one_is_chosen():
    assert (lobgym.benchmark(EXECUTION, "immediate", 5, latency=0)["aggressive_orders"] == 1).all()
    held_back = lobgym.benchmark(EXECUTION, "immediate", 5, **SURE | {"action_mode": "continuous"})
    assert (held_back["aggressive_orders"] == 4).all()  # 20 steps at five times the pace


def test_pov_takes_its_share_of_all_volume():
    env = gymnasium.make(EXECUTION, log=True, **SURE | {"quantity": 10**6, "wake": "timer", "steps": 50})
    agent, observation = lobgym.agents.make("pov:rate=0.2", env), env.reset(seed=1)[0]
    for _ in range(40):
        decided = env.unwrapped.time
        observation = env.step(agent.predict(observation)[0])[0]
    trades = env.unwrapped.events().query(f"kind == 'trade' and not own and time < {decided}")
    assert trades["size"].sum() > 1000
    assert env.unwrapped.position == pytest.approx(trades["size"].sum() / 4, abs=20)  # 40 roundings


def test_adaptive_vwap_tracks_the_market_more_closely_than_twap():
    rows = lobgym.benchmark(BUSY, "twap,vwap", 500, quantity=600)
    slippage = rows.pivot(index="episode", columns="agent", values="vwap_slippage_bps")
    misses = (slippage - slippage.mean()) ** 2  # the mean is the spread, which both pay
    gain = misses["twap"] - misses["vwap"]
    assert gain.mean() > 2 * gain.sem()


@pytest.mark.parametrize("tactic", ["peg", "fire_and_forget"])
@pytest.mark.parametrize("schedule", ["linear", "exponential"])
def test_slices_are_those_of_the_2015_paper(by_hand, tactic, schedule):
    sizes = (
        np.ones(20) if schedule == "linear" else np.exp(-np.arange(20) / 4) - np.exp(-np.arange(1, 21) / 4)
    )
    due = np.append(0, 6000 * np.cumsum(sizes) / sizes.sum())
    options = SURE | {"steps": 100, "horizon": 1000}
    _, info, decisions = by_hand(BUSY, f"{tactic}:schedule={schedule},slices=20", **options)
    positions = column(decisions, "position")
    slices = np.arange(len(positions)) // 5
    assert (due[slices] - 0.501 <= positions).all() and (positions <= due[slices + 1] + 0.501).all()
    assert decisions[0]["action"].tolist() == [0, round(due[1]), 0]
    assert info["passive_share"] > 0


def test_fire_and_forget_crosses_when_the_mid_moves_and_peg_does_not(by_hand):
    options = SURE | {"steps": 200, "horizon": 1000, "quantity": 20_000}
    inside = np.arange(200) % 50 > 0
    for tactic in ("peg", "fire_and_forget"):
        decisions = by_hand(BUSY, f"{tactic}:slices=4", **options)[2]
        taking = (column(decisions, "action")[:, 0] > 0)[inside[: len(decisions)]]
        moved = ((column(decisions, "step_return") != 0) & (column(decisions, "resting") > 0))[
            inside[: len(decisions)]
        ]
        assert moved.any()
        assert (taking == moved).all() if tactic == "fire_and_forget" else not taking.any()


def test_imbalance_crosses_when_the_book_leans_against_it(by_hand):
    options = SURE | {"steps": 60, "horizon": 1200, "side": "sell"}
    decisions = by_hand(BUSY, "imbalance:threshold=0.3,burst=1,delay=0.9,lead=1,rest=0", **options)[2][:50]
    leaning = column(decisions, "imbalance") > 0.3
    assert 0 < leaning.sum() < 50
    assert (column(decisions, "action")[:, 0] == 100 * leaning).all()


def test_trading_rules_are_the_papers(by_hand):
    decisions = by_hand(TRADING, "imbalance", horizon=3000, wake="timer")[2]
    lean, orders = (
        column(decisions, "imbalance") * (column(decisions, "spread") == 0),
        column(decisions, "action")[:, 0],
    )
    assert set(orders) == {-1, 0, 1} and (orders == 1.0 * (lean > 0.85) - (lean < -0.85)).all()
    decisions = by_hand(
        TRADING, "alpha:threshold=0.2", alpha={"kappa_per_minute": 5}, action_mode="shares", max_order=70
    )[2]
    signal, orders = 0.5 * unsquashed(decisions, "signal"), column(decisions, "action")[:, 0]
    signal *= column(decisions, "spread") == 0  # the spread guard
    assert orders.any() and (orders == 70 * np.sign(signal) * (abs(signal) > 0.2)).all()
    assert by_hand(TRADING, "flat")[0] == 0


def test_random_is_uniform_and_follows_its_seed():
    seen = np.zeros((50, gymnasium.make(EXECUTION).observation_space.shape[0]))
    agents = [lobgym.agents.make("random", EXECUTION, seed=seed) for seed in (0, 0, 1000)]
    first, same, other = (np.array([agent.predict(seen)[0] for _ in range(100)]) for agent in agents)
    assert (first == same).all() and (first != other).all()
    assert abs(first.mean()) < 4 * (1 / 3 / first.size) ** 0.5
    assert first.var() == pytest.approx(1 / 3, abs=4 * (4 / 45 / first.size) ** 0.5)


def test_make_takes_every_kind_of_environment():
    vec_env = pytest.importorskip("stable_baselines3.common.vec_env")
    options = {"action_mode": "shares", "quantity": 600, "steps": 6}
    seen = gymnasium.make_vec(EXECUTION, 3, **options).reset(seed=0)[0]
    for env in (
        gymnasium.wrappers.RecordEpisodeStatistics(gymnasium.make(EXECUTION, **options)),
        gymnasium.wrappers.vector.RecordEpisodeStatistics(gymnasium.make_vec(EXECUTION, 3, **options)),
        gymnasium.make_vec(EXECUTION, 2, vectorization_mode="sync", **options),
        vec_env.VecMonitor(lobgym.agents.make_vec_env(EXECUTION, 3, **options)),
        vec_env.DummyVecEnv([lambda: gymnasium.make(EXECUTION, **options)]),
    ):
        agent = lobgym.agents.make("twap", env)
        assert agent.predict(seen, deterministic=False)[0].tolist() == [[100, 0, 0]] * 3
        assert agent.predict(seen[0])[0].tolist() == [100, 0, 0]


def test_a_list_of_names_on_one_line():
    line = "twap, vwap:profile=[3, 1],adaptive=false,lr=3/ppo.zip,mine:act,gain=2,"
    assert split_names(line) == [
        "twap",
        "vwap:profile=[3, 1],adaptive=false",
        "lr=3/ppo.zip",
        "mine:act:gain=2",
    ]


@pytest.mark.parametrize("name", rules_of("Execution"))
def test_the_spelled_out_name_makes_the_same_agent(name):
    agent = lobgym.agents.make(name, EXECUTION)
    assert lobgym.agents.make(agent.spelled_out(), "NMZI-Execution-v0").options == agent.options


@pytest.mark.parametrize(
    ("name", "env", "message"),
    [
        ("twpa", EXECUTION, "Did you mean 'twap'"),
        ("twap", TRADING, "for Execution environments"),
        ("alpha", TRADING, "alpha=true"),
        ("imbalance:treshold=0.7", EXECUTION, "Did you mean 'threshold'"),
        ("imbalance:threshold=7", EXECUTION, "threshold"),
        ("imbalance:threshold=nan", TRADING, "threshold"),
        ("imbalance:0.7", EXECUTION, "NAME=VALUE"),
        ("peg:schedule=cubic", EXECUTION, "exponential"),
        (3, EXECUTION, "name must be text"),
        ("twap", gymnasium.make("CartPole-v1"), "lobgym environment"),
    ],
)
def test_a_bad_name_is_explained(name, env, message):
    with pytest.raises(LobgymError, match=message):
        lobgym.agents.make(name, env)


@pytest.mark.parametrize("observation", [np.zeros(3), "text", None, (np.zeros(20), {}), np.full(20, np.nan)])
def test_a_bad_observation_is_refused(observation):
    with pytest.raises(LobgymError, match="observation"):
        lobgym.agents.make("twap", EXECUTION).predict(observation)
