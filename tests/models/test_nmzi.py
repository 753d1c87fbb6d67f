import numpy as np
import pytest

from lobgym import Market, simulate
from lobgym.engine.compile.jit import entry
from lobgym.models.nmzi import kernel


@pytest.mark.parametrize("preset", ["nmzi-tsla", "zi-tsla"])
def test_the_mean_spread_is_that_of_the_authors_program(preset):
    market = Market(preset, seed=0)
    spreads = []
    for _ in range(20_000):  # a standard error of about 0.06
        market.advance(events=100)
        spreads.append(market.spread / market.tick_size)
    assert np.mean(spreads) == pytest.approx(12.1, abs=0.3)


def test_a_metaorder_of_100_lots_reverts_as_in_the_paper():
    market = Market("nmzi-tsla", seed=0, own_flow="paper")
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


def with_the_spread_before(**params):
    table = simulate("zi-tsla", events=400_000, seed=0, levels=1, params=params)
    bid, ask, price = (np.rint(100 * table[name]) for name in ("bid", "ask", "price"))
    distance = np.where(table["side"] == "bid", ask.shift() - price, price - bid.shift())
    return table.assign(spread=(ask - bid).shift(), distance=distance)[1:]


def test_limit_orders_thin_out_toward_the_opposite_quote():
    table = with_the_spread_before(thin_ticks=16, thin_power=2)
    adds = table[(table["kind"] == "add") & (table["spread"] > 20)]
    counts = adds["distance"].value_counts().reindex(range(1, 21), fill_value=0)
    expected = adds["distance"].between(51, 100).sum() / 50 * np.minimum(counts.index / 16, 1) ** 2
    assert counts.sum() > 2000
    assert (abs(counts - expected) < 4 * np.sqrt(expected)).all()


def test_runs_have_a_geometric_length():
    trades = with_the_spread_before(run_probability=0.6, run_rate=1e3, limit_rate=0.04, market_rate=0.1)
    counts = trades["kind"].value_counts()
    assert counts["trade"] / counts["add"] == pytest.approx(2 * 0.1 / (1 - 0.6) / (0.04 * 300), rel=0.08)
    signs = np.where(trades["side"][trades["kind"] == "trade"] == "ask", 1, -1)
    found = [np.mean(signs[lag:] * signs[:-lag]) for lag in (1, 2, 3)]
    assert found == pytest.approx([0.6, 0.6**2, 0.6**3], abs=0.04)  # a standard error of about 0.012


def test_market_orders_slow_down_as_the_spread_widens():
    table = with_the_spread_before(spread_aversion=0.2, market_rate=0.3)
    for rows in (table[table["spread"] <= 6], table[table["spread"] > 6]):
        adds = rows["spread"][rows["kind"] == "add"]
        expected = (2 * 0.3 * np.exp(-0.2 * (adds - 1)) / (0.0131 * 300)).sum()
        assert (rows["kind"] == "trade").sum() == pytest.approx(expected, abs=4 * expected**0.5)


def test_pressure_is_the_trades_to_come_and_changes_sign_in_the_mirror():
    market = Market("nmzi-amzn", seed=0, own_flow="paper", params={"run_probability": 0.5})
    state, tables = market.simulator.states[0], market.simulator.tables[0]
    pressures, flows = [], []
    for _ in range(10_000):
        pressures.append(entry(kernel.pressure, kernel)(state, tables))
        before = state["exchange"]["ledger"]["others_flow"]
        market.advance(20)
        flows.append((state["exchange"]["ledger"]["others_flow"] - before) / market.lot_size)
    assert np.polyfit(pressures, flows, 1)[0] == pytest.approx(1 / (1 - 0.5), abs=0.3)
    state["memory"]["runs"] = 1, 3
    entry(kernel.mirror, kernel)(state, tables)
    assert entry(kernel.pressure, kernel)(state, tables) == -2


def test_own_fills_start_no_runs():
    market = Market("nmzi-amzn", seed=0, log=True, params={"market_rate": 0})
    for _ in range(50):
        market.buy(market.lot_size)
        market.sell(1, price=market.best_bid + market.tick_size)
        market.advance(20)
    trades = market.events().query("kind == 'trade'")
    assert market.fills()["passive"].any()
    assert trades["own"].all()
