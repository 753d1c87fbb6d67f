import numpy as np
import pytest

from lobgym import Market, simulate


@pytest.mark.parametrize("preset", ["nmzi-tsla", "zi-tsla"])
def test_the_mean_spread_is_that_of_the_authors_program(preset):
    market = Market(preset, seed=0)
    spreads = []
    for _ in range(20_000):  # a standard error of about 0.06
        market.advance(events=100)
        spreads.append(market.spread / market.tick_size)
    assert np.mean(spreads) == pytest.approx(12.1, abs=0.3)


def test_a_metaorder_of_100_lots_reverts_as_in_the_paper():
    market = Market("nmzi-tsla", seed=0)
    peaks, levels = [], []
    for _ in range(500):  # a standard error of about 1.3 points
        first = market.mid
        for _ in range(100):
            market.advance(events=20)
            market.buy(market.lot_size)
        peaks.append(market.mid - first)
        market.advance(events=25_000)
        levels.append(market.mid - first)
    assert np.mean(peaks) / market.tick_size == pytest.approx(410, abs=15)
    assert 100 - 100 * np.mean(levels) / np.mean(peaks) == pytest.approx(73.6, abs=5)


def test_events_come_at_the_rates_of_algorithm_1():
    table = simulate("nmzi-tsla", events=400_000, seed=0, levels=1)
    counts = table["kind"].value_counts()
    assert counts["trade"] / counts["add"] == pytest.approx(2 * 0.0441 / (0.0131 * 300), rel=0.05)
    assert (table["size"] == 101).all()
    gaps = np.diff(table["time"])
    assert (gaps.mean(), gaps.std()) == pytest.approx((0.0951, 0.0951), rel=0.01)


def test_the_book_recovers_from_a_sweep_past_the_grid():
    market = Market("nmzi-tsla", seed=0, params={"alpha": 0})
    assert market.buy(200 * market.lot_size).status == "filled"
    assert market.spread > 300 * market.tick_size
    market.advance(events=3000)
    assert market.spread < 100 * market.tick_size


@pytest.mark.parametrize(("own_flow", "ratchets"), [("linear", False), ("paper", True)])
def test_one_share_pegged_to_the_bid_moves_the_price_only_under_the_papers_rule(own_flow, ratchets):
    moves = []
    for seed in range(40):
        market = Market("zi-tsla", seed=seed, own_flow=own_flow)
        first = market.mid
        for _ in range(60):
            order = market.buy(1, price=market.best_bid)
            market.advance(10)
            market.cancel(order)
        moves.append(market.mid - first)
    assert (abs(np.mean(moves)) > 3.5 * np.std(moves) / len(moves) ** 0.5) == ratchets
