import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import lobgym
from lobgym import LobgymError, Market

MODELS = ["nmzi-tsla", "qr-msft", "hawkes-aapl", "qr2015-msft"]
ORDERS = st.lists(
    st.tuples(st.booleans(), st.integers(1, 3000), st.none() | st.integers(-3, 6), st.booleans()), max_size=25
)


def snapshot(market):
    return market.time, market.position, market.cash, market.book().values.tolist()


@pytest.mark.parametrize("preset", MODELS)
@given(orders=ORDERS, seed=st.integers(0, 1000))
def test_orders_fills_position_and_cash_agree(preset, orders, seed):
    market = Market(preset, seed=seed)
    for buying, size, behind, ioc in orders:
        touch, step = (market.best_bid, -market.tick_size) if buying else (market.best_ask, market.tick_size)
        (market.buy if buying else market.sell)(
            size, None if behind is None else touch + behind * step, ioc=ioc
        )
        market.advance(events=200)
        assert market.best_bid < market.best_ask
    fills, table = market.fills(), market.orders()
    signed = np.where(fills["side"] == "buy", 1, -1) * fills["size"]
    assert market.position == signed.sum()
    assert round(market.cash * 100) == -(signed * (fills["price"] * 100).round()).sum()
    assert (
        table["filled"].tolist()
        == fills.groupby("order")["size"].sum().reindex(table["id"], fill_value=0).tolist()
    )
    open_orders = table[table["status"] == "open"]
    assert market.book()["own"].sum() == (open_orders["size"] - open_orders["filled"]).sum()


@pytest.mark.parametrize("preset", MODELS)
def test_the_path_depends_on_neither_step_size_nor_log(preset):
    whole, stepped = Market(preset, seed=0), Market(preset, seed=0, log=True)
    whole.advance(64)
    for _ in range(256):
        stepped.advance(0.25)
    assert snapshot(whole) == snapshot(stepped)
    assert snapshot(whole) != snapshot(Market(preset, seed=1))
    pd.testing.assert_frame_equal(stepped.events(), lobgym.simulate(preset, seconds=64, seed=0))


@pytest.mark.parametrize("preset", MODELS)
@pytest.mark.parametrize("branch", [copy.deepcopy, lambda market: pickle.loads(pickle.dumps(market))])
def test_a_copy_branches(preset, branch):
    market = Market(preset, seed=0)
    order = market.buy(10, price=market.best_bid - 1)
    other, before = branch(market), snapshot(market)
    other.cancel(order)
    other.sell(300)
    other.advance(5)
    assert (snapshot(market), order.status) == (before, "open")
    market.cancel(order)
    market.sell(300)
    market.advance(5)
    assert snapshot(market) == snapshot(other)


@pytest.mark.parametrize("preset", MODELS)
def test_markets_start_in_the_stationary_state(preset):
    def figures(market):
        book = market.book(1)
        return market.spread / market.tick_size, np.log(book["size"]).mean()

    changes = []
    for seed in range(200):
        market = Market(preset, seed=seed)
        first = figures(market)
        market.advance(3000 / market.simulator.venue.scales.events_per_second)
        changes.append(np.subtract(figures(market), first))
    assert (np.abs(np.mean(changes, axis=0)) <= 4 * np.std(changes, axis=0) / 200**0.5).all()


@pytest.mark.parametrize("preset", MODELS)
def test_the_book_recovers_from_the_largest_order(preset):
    market = Market(preset, seed=0)
    venue = market.simulator.venue
    assert market.buy(venue.max_order).filled == venue.max_order
    market.advance(events=1_000_000)
    assert market.spread / market.tick_size < 15 * venue.scales.spread_ticks


@pytest.mark.parametrize("preset", MODELS)
def test_a_state_is_under_64_kb(preset):
    assert Market(preset, seed=0).simulator.states.itemsize < 64_000


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda m: m.buy(0), "size"),
        (lambda m: m.sell(-5), "size"),
        (lambda m: m.buy(1.5), "size"),
        (lambda m: m.buy(float("nan")), "size"),
        (lambda m: m.buy(10**30), "size"),
        (lambda m: m.buy("100"), "size"),
        (lambda m: m.buy(1, price=m.best_bid + 0.004), "off the grid"),
        (lambda m: m.buy(1, price=0), "price"),
        (lambda m: m.sell(1, price=float("inf")), "price"),
        (lambda m: m.advance(), "seconds or events"),
        (lambda m: m.advance(1, events=1), "seconds or events"),
        (lambda m: m.advance(-1), "seconds"),
        (lambda m: m.advance(float("inf")), "seconds"),
        (lambda m: m.advance(events=-1), "events"),
        (lambda m: m.cancel(3), "order"),
        (lambda m: m.cancel(Market("qr-msft", seed=1).buy(7)), "another market"),
    ],
)
def test_bad_input_is_named_and_changes_nothing(call, named):
    market = Market("qr-msft", seed=0)
    market.buy(100, price=market.best_bid)
    before = market.simulator.states.tobytes()
    with pytest.raises(LobgymError, match=named):
        call(market)
    assert market.simulator.states.tobytes() == before
    assert len(market.orders()) == 1


@pytest.mark.parametrize(
    ("market", "options", "named"),
    [
        ("qr-msf", {}, "Did you mean 'qr-msft'"),
        ("missing.json", {}, "missing.json"),
        ("qr-msft", {"latancy": 0}, "Did you mean 'latency'"),
        ("qr-msft", {"latency": -1}, "latency"),
        ("qr-msft", {"latency": "fast"}, "latency"),
        ("qr-msft", {"latency": stats.lognorm}, "latency"),
        ("qr-msft", {"seed": 10**400}, "seed"),
        ("qr-msft", {"race": "fair"}, "race"),
        ("qr-msft", {"p_fill": 1.5}, "p_fill"),
        ("qr-msft", {"p_fill": [[0.5], [0.5, 1]]}, "p_fill"),
        ("qr-msft", {"taker_fee": float("nan")}, "taker_fee"),
        ("qr-msft", {"params": {"mm": 0}}, "mm"),
        ("qr-msft", {"params": {"m": -1}}, "m"),
        ("qr-msft", {"seed": -1}, "seed"),
        ("nmzi-tsla", {"alpha": True}, "QR"),
    ],
)
def test_bad_options_are_named(market, options, named):
    with pytest.raises(LobgymError, match=named):
        Market(market, **options)


def test_the_limit_on_open_orders():
    market = Market("qr-msft", seed=0)
    orders = [market.buy(1, price=1.0) for _ in range(256)]
    with pytest.raises(LobgymError, match="256 orders"):
        market.buy(1, price=1.0)
    assert market.buy(5).filled == 5
    market.cancel(orders[0])
    assert market.buy(1, price=1.0).status == "open"


def test_another_tick_lot_and_price():
    market = Market("nmzi-tsla", seed=0, params={"tick_size": 0.005, "lot_size": 7, "price": 3.215})
    assert (market.best_bid, market.lot_size) == (3.215, 7)
    ask = market.best_ask
    assert market.buy(7, price=ask).average_price == ask
    assert market.cash == pytest.approx(-7 * ask, abs=1e-12)


def test_simulate_gives_the_rows_asked_for():
    table = lobgym.simulate("qr-msft", events=500, seed=0)
    assert len(table) == 500
    assert list(table.columns[:6]) == ["time", "kind", "side", "price", "size", "own"]
    assert table["time"].is_monotonic_increasing
    assert (table["bid"] < table["ask"]).all()
    assert not table["own"].any()


@pytest.mark.parametrize("interrupted", [lambda market: market.advance(600), lambda market: market.buy(700)])
def test_ctrl_c_leaves_the_orders_and_the_accounts_in_step(monkeypatch, interrupted):
    market = Market("qr-msft", seed=0)
    market.buy(100, price=market.best_bid), market.sell(200, price=market.best_ask)
    untouched, taped = copy.deepcopy(market), type(market.simulator).taped

    def taped_then_interrupted(*arguments):
        taped(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(type(market.simulator), "taped", taped_then_interrupted)
        interrupted(market)
    for branch in (market, untouched):
        assert branch.sell(300).filled == 300
        branch.advance(600)
    assert snapshot(market) == snapshot(untouched)
    pd.testing.assert_frame_equal(market.orders(), untouched.orders())
    pd.testing.assert_frame_equal(market.fills(), untouched.fills())


def test_a_copy_of_a_model_with_a_new_parameter_is_simulated_with_it():
    model = Market("zi-tsla").model
    assert Market(model.model_copy(update={"price": 50.0}), seed=0).mid == pytest.approx(50, abs=1)


def test_a_table_with_no_orders_has_columns_of_numbers_too():
    market = Market("qr-msft", seed=0, log=np.True_)
    empty = market.orders()
    market.buy(100)
    assert empty.select_dtypes("number").dtypes.equals(market.orders().select_dtypes("number").dtypes)
