import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lobgym
from lobgym import LobgymError

ID = "lobgym/QR-Execution-v0"


def table_of(**rewards):
    parts = (
        pd.DataFrame({"agent": name, "episode": range(len(one)), "reward": one})
        for name, one in rewards.items()
    )
    return pd.concat(parts)


def test_intervals_are_scipys_even_for_shuffled_rows():
    first, noise = np.random.default_rng(0).normal(size=(2, 12))
    second = first + 0.3 + noise / 5
    rows = table_of(a=first, b=second).sample(frac=1, random_state=0)
    row = lobgym.summarize(rows, "a", confidence=0.9).set_index("agent").loc["b"]
    alone, paired = stats.ttest_1samp(second, 0), stats.ttest_rel(second, first)
    assert (row["ci_low"], row["ci_high"]) == pytest.approx(alone.confidence_interval(0.9))
    assert (row["difference_low"], row["difference_high"]) == pytest.approx(paired.confidence_interval(0.9))
    assert (row["stderr"], row["std"]) == pytest.approx((stats.sem(second), stats.tstd(second)))


def test_tail_cost_worked_by_hand():
    rows = table_of(a=[0, -10, 5, -4, 1, 1, 1, 1, 1, 1])
    costs = [lobgym.summarize(rows, tail=tail)["tail_cost"][0] for tail in (0.05, 0.15, 0.2, 1)]
    assert costs == pytest.approx([10, (10 + 4 / 2) / 1.5, 7, 0.3])


def test_only_shared_episodes_are_paired_and_one_has_no_interval():
    row = lobgym.summarize(table_of(a=[1.0, 50.0], b=[3.0])).iloc[1]
    assert (row["mean"], row["difference"]) == (3, 2)
    assert row[["stderr", "ci_low", "difference_high"]].isna().all()


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ([1, 2], {}, "table from benchmark"),
        (table_of(a=[]), {}, "no rows"),
        (table_of(a=[1, np.nan]), {}, "finite"),
        (pd.concat([table_of(a=[1])] * 2), {}, "same episode twice"),
        (table_of(twap=[1]), {"reference": "twp"}, "Did you mean 'twap'"),
        (table_of(a=[1]), {"confidence": 95}, "confidence"),
    ],
)
def test_bad_tables_are_explained(rows, options, message):
    with pytest.raises(LobgymError, match=message):
        lobgym.summarize(rows, **options)


def test_the_paired_interval_covers_the_long_run_value(short):
    def difference(episodes, seed):
        rows = lobgym.benchmark(ID, "twap,peg", episodes, seed, **short)
        return lobgym.summarize(rows).iloc[1]

    truth = difference(20_000, 10**6)["difference"]
    repeats = [difference(100, seed) for seed in range(200)]
    covered = np.mean([row["difference_low"] <= truth <= row["difference_high"] for row in repeats])
    assert covered == pytest.approx(0.95, abs=3 * (0.95 * 0.05 / 200) ** 0.5)


def test_a_sweep_is_a_benchmark_at_each_point(short):
    def leaning(observation, gain=0.0):
        return [gain * observation[2], 0, 0]

    over = {
        "threshold": np.array([0.0, 0.9]),
        "params.m": [0, 0.5],
        "wake": ["timer", 40],
        "leaning:gain": [1],
    }
    agents = ["imbalance:burst=2", "twap", leaning]
    table = lobgym.sweep(ID, agents, over, 10, 3, reference="twap", **short)
    assert list(table.columns[:5]) == [*over, "agent"] and len(table) == 24
    for (threshold, m, wake), rows in table.groupby(list(over)[:3]):
        agents = [f"imbalance:burst=2,threshold={threshold}", "twap", lambda seen: leaning(seen, 1)]
        options = {"params": {"m": m}, "wake": 40 if wake == "40" else wake}
        expected = lobgym.summarize(lobgym.benchmark(ID, agents, 10, 3, **options, **short), "twap")
        assert (
            rows.loc[:, "episodes":].to_numpy().tolist() == expected.loc[:, "episodes":].to_numpy().tolist()
        )


@pytest.mark.parametrize(
    ("over", "message"),
    [
        ({}, "values by option"),
        ({"latency": 0}, "list of values"),
        ({"latency": []}, "no values"),
        ({"latncy": [0]}, "Did you mean 'latency'"),
        ({"latency": [0, -1]}, "latency"),
        ({"peg:slices": [1]}, "unknown agent"),
        ({"twap:slices": [1]}, "unknown twap option"),
        ({"steps": range(1, 200), "horizon": range(1, 200)}, "at most 10,000 points"),
    ],
)
def test_a_bad_sweep_is_explained(over, message):
    with pytest.raises(LobgymError, match=message):
        lobgym.sweep(ID, "twap", over)
