import pandas as pd
import pytest

import lobgym
from lobgym.models.qr2015.parameters import QR2015


@pytest.fixture(scope="module")
def race():
    """Queues of at most one order, in which only trades remove anything at the touch."""
    first = {"add": [50, 0], "cancel": [0, 0], "trade": [0, 1]}
    deeper = {"add": [50, 0], "cancel": [0, 0.001], "trade": [0, 0]}
    return QR2015(
        tick_size=0.01, price=10, lot_size=100, event_sizes=[100] * 3, independent=[first, deeper, deeper]
    )


@pytest.mark.parametrize("side", ["buy", "sell"])
@pytest.mark.parametrize(("size", "trades_needed"), [(100, 2), (101, 3), (300, 4)])
def test_a_race_worked_by_hand(race, side, size, trades_needed):
    """Each trade is as likely to hit our queue as to empty the opposite one. Trades answer other traders'
    queue alone, so after each one that must refill first, at 50 to 1. 4% of books start with a gap."""
    row = lobgym.fill_probability(race, size, side=side).iloc[0]
    expected = 0.5**trades_needed * (50 / 51) ** (trades_needed - 1)
    assert row["probability"] == pytest.approx(expected, abs=3 * row["stderr"] + 0.04 * expected)


@pytest.mark.parametrize("market", ["qr-msft", "qr2015-msft"])
def test_a_short_queue_against_a_long_one_fills_best(market):
    table = lobgym.fill_probability(market, bins=2, paths=4000)
    assert table["orders"].sum() == 4000
    assert table["probability"].idxmax() == (0, 1)
    assert table["probability"].idxmin() == (1, 0)


@pytest.mark.parametrize("market", lobgym.presets())
def test_any_market_gives_the_same_on_two_threads(market):
    table = lobgym.fill_probability(market, paths=1000, seed=5)
    assert 0 < table["probability"].iloc[0] <= table["filled_share"].iloc[0] < 1
    pd.testing.assert_frame_equal(table, lobgym.fill_probability(market, paths=1000, seed=5, workers=2))


def test_bins_in_shares_and_a_horizon():
    table = lobgym.fill_probability("qr2015-msft", bins=[5000], horizon=0, paths=500)
    assert table.loc[0, "queue_ahead"].max() <= 5000 < table.loc[1, "queue_ahead"].min()
    assert not table["probability"].any()


@pytest.mark.parametrize(
    "options",
    [
        {"size": 0},
        {"bins": 0},
        {"bins": [2, 1]},
        {"bins": "a"},
        {"side": "bid"},
        {"horizon": -1},
        {"paths": 1},
    ],
)
def test_bad_input_is_named(options):
    with pytest.raises(lobgym.LobgymError, match=next(iter(options))):
        lobgym.fill_probability("qr2015-msft", **options)
