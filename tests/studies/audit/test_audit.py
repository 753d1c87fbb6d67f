import json

import numpy as np
import pytest

import lobgym
from lobgym.cli import main
from lobgym.market.venue import Venue
from lobgym.models.qr.parameters import EVENTS
from lobgym.studies.audit.catalog import all_manipulations
from lobgym.studies.audit.phases import PhaseBuilder
from lobgym.studies.audit.sequential_test import EARNS, LOSES, UNCLEAR, SequentialTest

# Hawkes events cost the most, and its paths pair so well that the first few settle nearly every row.
EFFORTS = {"hawkes": 0.05, "nmzi": 0.25, "qr": 0.25, "qr2015": 0.25}


def earners(table):
    return table.loc[~table["passed"], "name"].tolist()


@pytest.mark.parametrize("preset", lobgym.presets())
def test_every_preset_passes(preset):
    table = lobgym.audit(preset, effort=EFFORTS[lobgym.load_market(preset).kind])
    assert earners(table) == []
    one_way = table[table["name"].str.startswith("one way")]
    assert len(one_way) > 5
    assert (one_way["mean"] < 2 * one_way["stderr"]).all()


@pytest.mark.parametrize("seed", range(3))
def test_the_qr_papers_rule_fails_even_on_few_paths(seed):
    table = lobgym.audit("qr-msft-paper", seed, effort=0.01, only="tiny clips", own_flow="paper")
    assert {"round trip: in by blocks, out by tiny clips", "one way: tiny clips"} <= set(earners(table))


@pytest.mark.parametrize(
    ("preset", "name"),
    [("zi-tsla", "large position, buy thin"), ("hawkes-aapl", "in by tiny clips, out by blocks")],
)
def test_the_other_papers_rules_fail_too(preset, name):
    assert earners(lobgym.audit(preset, effort=0.1, only=name, own_flow="paper"))


def test_a_fee_comes_off_each_share_both_ways_and_a_large_rebate_is_caught():
    free, paid = (lobgym.audit("qr-msft", only="refill", effort=0.01, taker_fee=fee) for fee in (0, -0.1))
    assert (paid["mean"] - free["mean"]).tolist() == pytest.approx([20] * len(free))
    assert free["passed"].all()
    assert not paid["passed"].any()


def test_a_market_that_trends_by_more_than_its_spread_fails():
    model = lobgym.load_market("qr-msft")
    chances = np.reshape(model.probabilities, (*model.cell_shape, -1))
    # After a fall, the bid is taken sooner and seldom comes back. The ask mirrors it.
    chances[0, :, :, 0, ..., EVENTS.index("trade_all")] += 0.05
    chances[1, :, :, 0, ..., EVENTS.index("create")] /= 100
    params = {"probabilities": chances.reshape(-1, len(EVENTS))}
    assert earners(lobgym.audit(model, only="trend", effort=0.1, params=params))


def test_a_spoof_that_earns_fails_the_audit():
    (row,) = lobgym.audit(
        "qr-msft-paper", effort=0.2, only="large bid at the best", own_flow="paper"
    ).itertuples()
    assert (row.allowed, row.verdict, row.passed) == (False, EARNS, False)


def test_walls_fail_by_the_papers_rule():
    assert earners(lobgym.audit("qr2015-msft", effort=0.1, only="both sides", own_flow="paper"))


def test_posting_on_both_sides_may_earn_what_one_share_does():
    """A rebate of two ticks pays every quoter, which is no manipulation."""
    (row,) = lobgym.audit("qr-msft", effort=0.1, only="one queue on both", maker_fee=-0.02).itertuples()
    assert row.hurdle > row.mean > 2
    assert row.passed


def test_manipulations_have_names_of_their_own():
    strategies = all_manipulations(PhaseBuilder(Venue("qr-msft", {})))
    assert len({strategy.name for strategy in strategies}) == len(strategies)


@pytest.mark.parametrize(
    "options", [{"latency": 30}, {"latency": 0, "size": 0.001}, {"params": {"lot_size": 1}}]
)
def test_odd_markets_give_finite_figures(options):
    table = lobgym.audit("nmzi-tsla", effort=0.001, only="sweep", **options)
    assert np.isfinite(table[["mean", "ci_low", "ci_high"]]).all(axis=None)
    assert (table["shares"] > 0).all()


def verdict_of(generator, mean, symmetric=True, drift=0.0):
    """Judged as the audit does, on twice the paths until it is clear."""
    evidence, paths = SequentialTest(50, symmetric), 16
    while paths <= 512:
        profits = generator.normal(mean, 5, (2, paths)) + np.array([[drift], [-drift]])
        evidence.add(np.array([profits, np.ones((2, paths))]))
        paths = evidence.paths
        if evidence.verdict != UNCLEAR:
            break
    return evidence.verdict


def test_a_fair_game_raises_no_alarm_however_often_it_is_looked_at():
    generator = np.random.default_rng(0)
    verdicts = [verdict_of(generator, 0) for _ in range(1000)]
    assert verdicts.count(EARNS) == 0
    assert verdicts.count(LOSES) < 60  # seven looks at 0.5% each


def test_a_profit_of_a_fifth_of_the_noise_is_found():
    generator = np.random.default_rng(0)
    assert {verdict_of(generator, 1) for _ in range(100)} == {EARNS}


def test_on_an_asymmetric_market_one_direction_can_fail_it():
    assert verdict_of(np.random.default_rng(0), -1, symmetric=False, drift=3) == EARNS


def run(capsys, line):
    with pytest.raises(SystemExit) as stop:
        main(["audit", *line.split()])
    return stop.value.code, *capsys.readouterr()


def test_the_command_exits_with_1_on_failure(capsys):
    code, out, _ = run(capsys, "qr-msft-paper --own-flow paper --only blocks --effort 0.01 --json")
    report = json.loads(out)
    assert (code, report["passed"]) == (1, False)
    assert {row["passed"] for row in report["results"]} == {True, False}
    code, out, _ = run(capsys, "qr-msft-paper --only blocks --effort 0.01")
    assert code == 0
    assert "PASSED" in out


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("qr-msfx", "unknown preset"),
        ("qr-msft --own-flow root", "own_flow"),
        ("qr-msft --own-flow paper --set own_flow=linear", "contradicts"),
        ("qr-msft --set size=2", "size"),
        ("qr-msft --effort 0", "effort"),
        ("qr-msft --size nan", "size"),
        ("qr-msft --only arbitrage", "round trip"),
    ],
)
def test_a_mistake_is_named(capsys, line, cause):
    code, out, err = run(capsys, line)
    assert (code, out) == (2, "")
    assert cause in err
