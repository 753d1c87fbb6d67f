import json

import numpy as np
import pandas as pd
import pytest

from lobgym import LobgymError, load_market, simulate, validate
from lobgym.cli import main
from lobgym.data.writers import write_table

GAP = 0.0951  # seconds between nmzi-tsla's events


@pytest.fixture(scope="module")
def data():
    return simulate("nmzi-tsla", events=200_000, seed=1, levels=1)


def judged(*arguments, **options):
    return validate(*arguments, **{"seconds": 20_000, **options}).table.set_index("name")


@pytest.mark.parametrize("market", ["nmzi-tsla", "qr-msft"])
def test_a_market_matches_its_own_events(market):
    own = simulate(market, events=400_000, seed=1)
    errors = judged(market, own, seconds=own["time"].iloc[-1])["error"]
    steady = ["events_per_second", "add_share", "cancel_share", "trade_share", "spread_ticks", "best_queue"]
    assert errors[steady].abs().max() < 0.1


def test_a_wrong_clock_and_lot_show_as_their_errors(data):
    errors = judged("nmzi-tsla", data, params={"mean_gap": GAP / 2, "lot_size": 303})["error"]
    assert errors["trade_size"] == pytest.approx(2)
    assert errors["events_per_second"] == pytest.approx(1, abs=0.06)
    assert errors["spread_ticks"] == pytest.approx(0, abs=0.06)


def test_halves_are_cut_by_time_across_days(data):
    slow = data[:100_000].assign(time=2 * data["time"], date="2024-07-02")
    table = judged("nmzi-tsla", pd.concat([data.assign(date="2024-07-01"), slow]))
    assert table.loc["events_per_second", "halves_differ"] == pytest.approx(-0.5, abs=0.03)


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
    page = (tmp_path / "report.html").read_text()
    assert "&lt;script&gt;" in page and "<script>" not in page and "Volatility signature" in page


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"holdout": 30}, "holdout must be at most"),
        ({"holdout": 0.9}, "cannot fit on the first 10%"),
        ({"seconds": 0}, "seconds must be at least"),
        ({"hold_out": 0.3}, "Did you mean 'holdout'"),
        ({"end": 5}, "too little data"),
    ],
)
def test_bad_input_is_named(data, options, cause):
    with pytest.raises(LobgymError, match=cause):
        validate("nmzi-tsla", data[:3000], **options)
