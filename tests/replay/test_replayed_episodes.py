"""Environments and benchmarks on a replay."""

import json
import pickle
import warnings

import gymnasium
import numpy as np
import pandas as pd
import pytest
from gymnasium.utils.env_checker import check_env
from scipy import stats

import lobgym
from lobgym.cli import main

ID, SMALL = "lobgym/QR-Execution-v0", {"horizon": 10, "steps": 10, "quantity": 50}


def test_it_passes_gymnasiums_checker(tape):
    check_env(gymnasium.make(ID, market=tape, **SMALL).unwrapped, skip_render_check=True)


def test_an_episode_shows_the_data_at_its_drawn_time(tape, events, play):
    env = gymnasium.make(ID, market=tape, wake="timer", **SMALL)
    for seed in range(20):
        env.reset(seed=seed)
        book = env.unwrapped.book()
        row = events[events["time"] <= tape.time_of_day(play(env, [0, 0, 0], seed)[2]["window_start"])].iloc[
            -1
        ]
        names = ["ask_3", "ask_2", "ask", "bid", "bid_2", "bid_3"]
        assert book["price"].tolist() == row[names].tolist()
        assert book["size"].tolist() == row[[f"{name[:3]}_size{name[3:]}" for name in names]].tolist()


def test_starts_are_even_and_avoid_halts_empty_sides_and_the_end(events):
    data = events[events["time"] < 36_300].copy()
    data["session"] = (data["time"] > 36_100).astype(int)
    emptied = data["time"].between(36_200, 36_250)
    data.loc[emptied, ["ask", "ask_2", "ask_3"]] = np.nan
    data.loc[emptied, ["ask_size", "ask_size_2", "ask_size_3"]] = 0
    tape = lobgym.replay(data)
    rows = lobgym.benchmark(ID, ["twap", "peg"], 600, market=tape, **SMALL)
    twap, peg = (
        tape.time_of_day(one["window_start"].to_numpy()) - 36_000 for _, one in rows.groupby("agent")
    )
    assert (twap == peg).all()
    slack = 0.5  # to the first event on the far side of a boundary
    ranges = [(0, 90), (100, 190 + slack), (250, 290)]
    assert sum(((low <= twap) & (twap <= high)).sum() for low, high in ranges) == 600
    assert stats.kstest(twap - 10 * (twap > 95) - 60 * (twap > 200), stats.uniform(0, 220).cdf).pvalue > 0.001
    with pytest.raises(lobgym.LobgymError, match="longest stretch"):
        gymnasium.make(ID, market=tape, horizon=101)


def test_single_vector_threads_and_pickles_agree(tape, play):
    vector = gymnasium.make_vec(ID, 4, market=tape, threads=2, **SMALL)
    assert vector.task.venues[0].model.recording is tape.recording
    vector.reset(seed=3)
    vector, found = pickle.loads(pickle.dumps(vector)), {}
    for _ in range(10):
        *_, done, _, infos = vector.step(np.tile([-0.5, 0.3, 0], (4, 1)))
        for place in np.flatnonzero(done):
            found.setdefault(place, {name: infos[name][place] for name in infos if name[0] != "_"})
    env = gymnasium.make(ID, market=tape, **SMALL)
    assert found == {place: play(env, [-0.5, 0.3, 0], 3 + place)[2] for place in range(4)}


def test_large_orders_are_warned_of_and_the_default_is_not(tape):
    volume = tape.scales["volume_per_second"] * 60
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        gymnasium.make(ID, market=tape)
        gymnasium.make(ID, market=tape, quantity=int(0.09 * volume))
    with pytest.warns(UserWarning, match="over 10% of the volume"):
        gymnasium.make(ID, market=tape, quantity=int(0.11 * volume))
    with pytest.warns(UserWarning, match="over 10%"), pytest.warns(UserWarning, match="recorded depth"):
        rows = lobgym.benchmark(ID, ["twap"], 5, market=tape, quantity=50_000, steps=1)
    assert (rows["beyond_depth"] > 40_000).all()


def test_agents_are_those_of_the_ids_own_market(tape):
    rows = lobgym.benchmark(
        ID, ["passive_twap", "imbalance", "ppo", lambda seen: [0, 0, 0]], 4, market=tape, **SMALL
    )
    assert (rows["filled"] == 50).all() and rows.groupby("episode")["window_start"].nunique().eq(1).all()
    for name, spelled in rows.attrs["agents"].items():
        assert spelled == lobgym.agents.make(name, ID).spelled_out()


def test_a_tiny_twap_pays_half_the_spread(msft):
    rows = lobgym.benchmark(ID, ["twap"], 500, market=lobgym.replay(msft), quantity=60, wake="timer")
    half_spread = np.average((msft["ask"] - msft["bid"])[:-1], weights=np.diff(msft["time"])) / 0.02
    assert half_spread == pytest.approx(0.51, abs=0.005)
    assert rows["spread_cost_ticks"].mean() == pytest.approx(half_spread, abs=0.003)


def test_a_checkpoint_is_not_reused_for_other_data(tape, events, tmp_path):
    later = lobgym.replay(events, start=36_100)
    kept = [
        lobgym.benchmark(ID, ["twap"], 8, checkpoint=tmp_path, market=one, **SMALL) for one in (tape, later)
    ]
    assert kept[1].equals(lobgym.benchmark(ID, ["twap"], 8, market=later, **SMALL)) and not kept[0].equals(
        kept[1]
    )


def test_the_command_and_its_csv_give_the_same_intervals(events, tape, tmp_path, capsys):
    events.to_csv(tmp_path / "day.csv", index=False)
    options = [f"--set={name}={value}" for name, value in SMALL.items()]
    files = ["--out", str(tmp_path / "rows.csv"), "--replay", str(tmp_path / "day.csv")]
    with pytest.raises(SystemExit, match="0"):
        main(["benchmark", ID, "--agents=twap,peg", "--episodes=500", "--json", *options, *files])
    printed = pd.DataFrame(json.loads(capsys.readouterr().out)["results"])
    rows = pd.read_csv(tmp_path / "rows.csv")
    np.testing.assert_allclose(lobgym.summarize(rows)["difference_low"], printed["difference_low"])
    as_if_independent = lobgym.summarize(rows.drop(columns="window_start"))
    assert (printed["stderr"] > 1.3 * as_if_independent["stderr"]).all()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--start=10:00"], "only with --replay"),
        (["--replay=a.csv", "--market=qr-msft"], "not both"),
        (["a.csv"], "after --replay"),
    ],
)
def test_misplaced_flags_are_refused(words, cause, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["benchmark", ID, *words])
    assert cause in capsys.readouterr().err


def test_a_policy_trains_on_a_replay_and_records_it(tape, tmp_path):
    pytest.importorskip("stable_baselines3")
    run = lobgym.agents.train(
        ID,
        64,
        out=tmp_path / "policy.npz",
        evaluations=1,
        eval_episodes=4,
        settings={"n_envs": 2, "n_steps": 32, "batch_size": 32},
        env_options={"market": tape, **SMALL},
    )
    assert tape.fingerprint in str(run.policy.record.options["market"])
    assert (tmp_path / "policy.npz").stat().st_size < len(pickle.dumps(tape))


@pytest.mark.parametrize("window", [60, 300])
def test_intervals_cover_the_mean_of_overlapping_windows(window):
    """Each reward is a random walk's move over its window, whose mean is 0."""
    rng, runs, covered = np.random.default_rng(0), 300, 0
    for _ in range(runs):
        walk, start = rng.normal(size=3600).cumsum(), rng.integers(3600 - window, size=400)
        rows = {"agent": "a", "episode": range(400), "reward": walk[start + window] - walk[start]}
        row = lobgym.summarize(
            pd.DataFrame(rows | {"window_start": start, "window_end": start + window})
        ).iloc[0]
        covered += row["ci_low"] <= 0 <= row["ci_high"]
    assert abs(covered / runs - 0.95) < 3 * (0.95 * 0.05 / runs) ** 0.5


def test_one_window_gives_no_interval():
    rows = {"agent": "a", "episode": range(9), "reward": range(9), "window_start": range(9)}
    assert lobgym.summarize(pd.DataFrame(rows).assign(window_end=np.arange(9) + 60))["stderr"].isna().all()


def test_own_parts_work_on_a_replay(tape, events):
    def observe(state):
        return np.column_stack([state.ask_prices, state.ask_sizes])

    options = {
        "market": tape,
        "wake": "timer",
        "horizon": 10,
        "steps": 10,
        "participation": 0.05,
        "levels": 3,
    }
    env = gymnasium.make(ID, observation=observe, info_every_step=True, **options)
    seen, first = env.reset(seed=0)
    last = [env.step([-1, 0, 0])[4] for _ in range(10)][-1]
    row = events[events["time"] <= tape.time_of_day(last["window_start"])].iloc[-1]
    names = ["ask", "ask_2", "ask_3", "ask_size", "ask_size_2", "ask_size_3"]
    assert seen == pytest.approx(row[names].tolist()) and first.keys() == last.keys()
    at_once = lobgym.strategy(lambda state: (state.remaining, 0, 0))
    rows = lobgym.benchmark(ID, ["immediate", at_once], 9, observation=observe, **options)
    assert rows["cost_currency"][:9].tolist() == rows["cost_currency"][9:].tolist()
    traded = events.query("kind == 'trade'")["size"].sum() / np.ptp(events["time"])
    assert rows["filled"][0] == pytest.approx(0.05 * 10 * traded, rel=0.06)
