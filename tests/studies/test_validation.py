import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from lobgym import LobgymError, load_market, simulate, validate
from lobgym.cli import main
from lobgym.data.statistics import Statistics
from lobgym.data.writers import write_table
from lobgym.studies.validation.returns import Returns
from lobgym.studies.validation.stability import FlowByImbalance

GAP = 0.0951  # seconds between nmzi-tsla's events


@pytest.fixture(scope="module")
def data():
    return simulate("nmzi-tsla", events=200_000, seed=1, levels=1)


def with_a_tick(table):
    table.attrs["tick_size"] = 0.01
    return table


def judged(*arguments, **options):
    return validate(*arguments, **{"seconds": 20_000, **options}).table.set_index("name")


@pytest.mark.parametrize("market", ["nmzi-tsla", "qr-msft"])
def test_a_market_matches_its_own_events(market):
    own = simulate(market, events=400_000, seed=1)
    table = judged(market, own, seconds=own["time"].iloc[-1])
    steady = ["events_per_second", "add_share", "cancel_share", "trade_share", "spread_ticks", "best_queue"]
    assert table["error"][steady].abs().max() < 0.1
    # Two samples of one market differ by about their standard errors, in execution as in the rest.
    scores = (table["simulated"] - table["data"]) / np.hypot(table["data_stderr"], table["simulated_stderr"])
    assert scores[["markout_1s_ticks", "fill_rate_10s", "post_then_cross_10s_ticks"]].abs().max() < 3.5
    assert 0.4 < scores.abs().median() / 0.674 < 2.5


def test_error_bars_of_a_poisson_clock_are_the_textbook_ones(data):
    time = np.random.default_rng(0).exponential(0.1, len(data)).cumsum()
    statistics = Statistics()  # of all events: those at the best quotes alone come in clusters
    statistics.add(data.assign(time=time))
    rate, stderr = statistics.table().loc["events_per_second"]
    assert stderr == pytest.approx((rate / time[-1]) ** 0.5, rel=3 / (2 * 166) ** 0.5)  # from 166 blocks


def test_no_labels_overprint(data):
    figure = validate("nmzi-tsla", data[:30_000], seconds=3000).plot()
    figure.draw_without_rendering()
    for axes in figure.axes:
        low, high = axes.get_xlim()
        labels = [
            text for text in axes.get_xticklabels(which="both") if low <= text.get_position()[0] <= high
        ]
        boxes = [text.get_window_extent() for text in labels if text.get_text()]
        assert all(box.count_overlaps(boxes) == 1 for box in boxes), axes.get_title()


def test_a_wrong_clock_and_lot_show_as_their_errors(data):
    errors = judged("nmzi-tsla", data, params={"mean_gap": GAP / 2, "lot_size": 303})["error"]
    assert errors["trade_size"] == pytest.approx(2)
    assert errors["events_per_second"] == pytest.approx(1, abs=0.06)
    assert errors["spread_ticks"] == pytest.approx(0, abs=0.06)


def test_halves_are_cut_by_time_across_days(data):
    slow = data[:100_000].assign(time=2 * data["time"], date="2024-07-02")
    result = validate("nmzi-tsla", pd.concat([data.assign(date="2024-07-01"), slow]), seconds=20_000)
    table, levels = (each.set_index("name") for each in (result.table, result.stability))
    assert table.loc["events_per_second", "halves_differ"] == pytest.approx(-0.5, abs=0.03)
    # The mean wait is 4/3 of the first day's, and the slower clock leaves the probabilities alone.
    assert levels.loc["waiting_time"].tolist() == pytest.approx([0.75, 0.75, 1.5, 1.5, 0.75], rel=0.08)
    assert levels.loc["cancel_probability"].tolist() == pytest.approx([1] * 5, abs=0.08)


def test_flow_by_imbalance_on_a_book_worked_out_in_full():
    # A bid of 100 joins 300 against 700, at imbalance -0.4: on an edge. It leaves at -3/11, 3 s later.
    turn = {"kind": ["cancel", "add"], "bid_size": [300, 400], "time": [0.0, 1.0]}
    table = pd.concat([pd.DataFrame(turn).assign(time=lambda t, k=k: t["time"] + 4 * k) for k in range(201)])
    table = table[:-1].assign(side="bid", price=10.0, size=100, bid=10.0, ask=10.01, ask_size=700)
    flow = FlowByImbalance(ticks=1, tight=True)
    flow.add(with_a_tick(table))
    means = flow.means().dropna()
    assert means.index.tolist() == pytest.approx([-0.5, -0.3, 0.3, 0.5])
    expected = [[1, 0, 0, 1], [1 / 3, 2 / 3, 0, 7 / 3], [0, 0, 0, 7 / 3], [0, 0, 0, 1]]
    assert means.to_numpy() == pytest.approx(np.array(expected))


def test_a_random_walk_has_normal_quantiles_as_far_as_it_reaches():
    bid = 500 + 0.01 * np.random.default_rng(0).normal(0, 10, 100_000).round().cumsum()
    returns = Returns()
    returns.add(pd.DataFrame({"time": np.arange(len(bid)), "bid": bid, "ask": bid + 0.01}).pipe(with_a_tick))
    quantiles = returns.quantiles(10)
    assert quantiles.tolist() == pytest.approx(stats.norm.ppf(quantiles.index, scale=10 * 10**0.5), abs=6)
    assert returns.quantiles(300).isna().tolist() == [True, True, *[False] * 21, True, True]


def test_held_out_data_does_not_reach_the_fit(data):
    later = np.arange(len(data)) >= 0.75 * len(data)
    changed = data.assign(size=np.where(later, 2, 1) * data["size"])
    result = validate("nmzi-tsla", changed, holdout=0.24, seconds=5000, params={"alpha": 0.002})
    assert result.table.set_index("name").loc["trade_size", "data"] == 202
    assert result.model.lot_size == pytest.approx(101, abs=2)
    assert result.model.alpha == 0.002


@pytest.mark.filterwarnings("ignore:only .* events")
def test_a_refit_is_the_same_variant_of_the_model():
    own = simulate("poisson-aapl", events=30_000, seed=1)
    result = validate("poisson-aapl", own, holdout=0.5, seconds=300)
    assert result.model.arrivals == "poisson"
    assert abs(result.table.set_index("name").loc["events_per_second", "error"]) < 0.1


def test_distributions_sum_to_one_and_the_seed_fixes_the_result(data):
    first, again = (validate("nmzi-tsla", data[:20_000], seconds=2000, seed=3) for _ in range(2))
    pd.testing.assert_frame_equal(first.table, again.table)
    for name in ("event_mix", "spread", "queue", "imbalance", "trade_size", "volume", "gaps", "returns"):
        assert first.curves[name].sum().tolist() == pytest.approx([1] * 4)


def test_the_command_writes_a_report_in_which_text_stays_text(data, tmp_path, capsys):
    model = load_market("nmzi-tsla").replace(provenance={"description": "<script>x</script>"})
    model.save(tmp_path / "mine.json")
    write_table(data[:300], tmp_path / "short.csv")  # too short for some of the figures
    files = [str(tmp_path / name) for name in ("mine.json", "short.csv")]
    with pytest.raises(SystemExit, match="0"):
        main(["validate", *files, "--json", "--out", str(tmp_path / "report.html")])
    rows = {row["name"]: row for row in json.loads(capsys.readouterr().out)["results"]}
    assert rows["best_queue"]["data"] >= 101 and rows["volatility_60s_ticks"]["data"] is None
    assert rows["markout_1s_ticks"]["data"] is None and rows["cross_now_ticks"]["data_stderr"] is None
    page = (tmp_path / "report.html").read_text()
    assert "&lt;script&gt;" in page and "<script>" not in page and "Volatility signature" in page
    assert "QQ plot of 5 min returns" in page and "Wait for the next event" in page


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"holdout": 30}, "holdout must be at most"),
        ({"holdout": 0.9}, "cannot fit on the first 10%"),
        ({"seconds": 0}, "seconds must be at least"),
        ({"windows": 1}, "windows must be at least 2"),
        ({"hold_out": 0.3}, "Did you mean 'holdout'"),
        ({"end": 5}, "too little data"),
    ],
)
def test_bad_input_is_named(data, options, cause):
    with pytest.raises(LobgymError, match=cause):
        validate("nmzi-tsla", data[:3000], **options)
