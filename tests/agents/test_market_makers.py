import gymnasium
import numpy as np
import pytest

import lobgym
from lobgym.agents.lookup import rules_of
from lobgym.agents.market_making import fill_intensity, quote_distances
from lobgym.studies.benchmark.report import cost_table

QR, NMZI = "lobgym/QR-MarketMaking-v0", "lobgym/NMZI-MarketMaking-v0"
MODES = ("continuous", "discrete", "shares")
SHORT = {"horizon": 30, "steps": 30}


@pytest.mark.parametrize("mode", MODES)
def test_every_agent_acts_within_the_space_and_the_benchmark_replays(by_hand, mode):
    options = SHORT | {"action_mode": mode, "quote_size": 150}
    for row in lobgym.benchmark(QR, list(rules_of("MarketMaking")), 1, **options).to_dict("records"):
        name = f"random:seed={row['seed']}" if row["agent"] == "random" else row["agent"]
        assert by_hand(QR, name, row["seed"], **options)[0] == row["reward"], name


def test_join_is_the_zero_action_and_the_modes_agree():
    options = SHORT | {"market": ["qr-msft", "nmzi-tsla"]}
    zeros = lobgym.benchmark(QR, lambda observation: [0, 0, 0, 0], 20, **options)["reward"]
    first, *others = (
        lobgym.benchmark(QR, "join,flat,imbalance", 20, action_mode=m, **options) for m in MODES
    )
    assert first["reward"][:20].equals(zeros) and zeros.any()
    assert not first.query("agent == 'flat'")["filled"].any()
    assert all(rows["reward"].equals(first["reward"]) for rows in others)


def test_imbalance_pulls_the_quote_in_the_short_queue(by_hand):
    decisions = by_hand(QR, "imbalance:threshold=0.3", action_mode="shares", quote_size=1)[2]
    imbalance, actions = (np.array([one[name] for one in decisions]) for name in ("imbalance", "action"))
    assert (actions[:, 1] == (imbalance >= -0.3)).all() and (actions[:, 3] == (imbalance <= 0.3)).all()
    assert not actions[:, 1].all() and not actions[:, 3].all()


def test_the_closed_form_is_near_the_papers_exact_solution():
    """Far from the horizon, the exact quotes follow from the lowest eigenvector of a tridiagonal matrix."""
    gamma, sigma, intensity, decay, most = 0.01, 0.3, 0.9, 0.3, 60
    inventory = np.arange(-most, most + 1)
    eta = intensity * (1 + gamma / decay) ** -(1 + decay / gamma)
    matrix = np.diag(decay / 2 * gamma * sigma**2 * inventory**2.0) - eta * np.eye(len(inventory), k=-1)
    logs = np.log(abs(np.linalg.eigh(matrix)[1][:, 0]))
    near = most + np.arange(-5, 6)
    exact = np.transpose([logs[near] - logs[near + step] for step in (1, -1)]) / decay
    exact += np.log1p(gamma / decay) / gamma
    assert quote_distances(inventory[near], gamma, sigma, intensity, decay) == pytest.approx(exact, abs=0.01)


def test_the_measured_intensity_predicts_the_fills_of_one_share_at_the_best_price():
    options = {"quote_size": 1, "max_inventory": 300, "wake": "timer"}
    task = gymnasium.make(QR, **options).unwrapped.task
    (intensity,), (decay,) = fill_intensity(task)
    rows = lobgym.benchmark(QR, "join", 64, **options)
    rate = (rows["filled"] - rows["forced"]).mean() / (2 * task.options.horizon)
    assert intensity * np.exp(-decay * task.plans["spread"][0] / 2) == pytest.approx(rate, rel=0.2)


@pytest.mark.parametrize("env_id", [QR, NMZI])
def test_avellaneda_stoikov_holds_less_inventory_as_its_risk_aversion_rises(env_id):
    """At a large tick, a much smaller risk aversion gives a skew that rounds to nothing."""
    agents = ["join", *(f"avellaneda_stoikov:risk_aversion={gamma}" for gamma in (0.1, 1))]
    held = lobgym.benchmark(env_id, agents, 48).pivot(columns="agent", index="seed")["inventory_rms"][agents]
    falls = -held.diff(axis=1).iloc[:, 1:]
    assert (falls.mean() > 3 * falls.sem()).all()


def test_the_benchmarks_sources_of_profit_sum_to_the_mean():
    summary = lobgym.summarize(lobgym.benchmark(QR, "join,imbalance", 10, maker_fee=-0.002, **SHORT))
    table = cost_table(summary)[["spread earned", "adverse selection", "inventory", "fees"]]
    assert table.sum(axis=1).tolist() == pytest.approx(summary["mean"].tolist())
    assert (table[["spread earned", "fees"]] > 0).all(axis=None)
