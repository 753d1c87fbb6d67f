"""Own orders on books that are worked by hand. See the fixture `table` for the opening book."""

import pytest

pytestmark = pytest.mark.filterwarnings("ignore:.*of the volume")


def asks(market):
    book = market.book()
    return dict(book.loc[book["side"] == "ask", ["price", "size"]].to_numpy().tolist())


def at(market, time):
    market.advance(time - market.time)
    return market


def test_an_order_waits_its_turn_and_fills_no_more_than_the_trade(market):
    rows = [(1, "add", "bid", 100, 500), (2, "cancel", "bid", 100, 200), (3, "trade", "bid", 100, 350)]
    run = market(*rows, (4, "trade", "bid", 100, 80), (5, "trade", "bid", 100, 370))
    order, seen = run.buy(100, 100), []
    for time in range(6):
        at(run, time)
        seen.append((order.queue_ahead, order.filled))
    assert seen == [(500, 0), (500, 0), (400, 0), (50, 0), (0, 30), (0, 100)]
    assert (run.position, run.cash, run.best_bid) == (100, -10_000, 99)


def test_a_trade_at_a_worse_price_is_shared_by_price_and_then_time(market):
    run = market((1, "trade", "bid", 100, 70))
    behind, first, second = run.buy(10, 100), run.buy(50, 101), run.buy(50, 101)
    at(run, 1)
    assert (first.filled, second.filled, behind.filled, behind.queue_ahead) == (50, 20, 0, 430)
    assert first.average_price == 101
    assert run.events().query("kind == 'trade'")["size"].sum() == 70


def test_a_trade_at_a_better_price_does_not_reach_an_order(market):
    run = market((1, "trade", "bid", 100, 500))
    order = run.buy(10, 99)
    assert (at(run, 2).position, order.queue_ahead) == (0, 400)


def test_a_crossing_order_fills_its_own_size_once(market):
    run = market((1, "add", "ask", 101, 30), (2, "add", "ask", 101, 100), (3, "cancel", "ask", 101, 130))
    order = run.buy(50, 101)
    assert (at(run, 1.5).position, run.best_ask) == (30, 102)
    assert (at(run, 2).position, asks(run)[101], order.average_price) == (50, 80, 101)
    assert at(run, 3).best_ask == 102


def test_taken_shares_stay_taken_until_they_leave_the_data(market):
    rows = [(1, "add", "ask", 102, 100), (2, "cancel", "ask", 102, 100), (3, "add", "ask", 102, 300)]
    run = market(*rows, (4, "trade", "ask", 102, 150), (5, "trade", "ask", 102, 100))
    assert run.buy(200).average_price == 102
    assert run.buy(1, 102, ioc=True).filled == 0
    assert [asks(at(run, time)).get(102, 0) for time in range(1, 6)] == [100, 0, 300, 300, 250]


def test_a_trade_with_taken_shares_does_not_fill_the_order_behind_them(market):
    run = market((1, "add", "ask", 102, 100), (2, "trade", "ask", 102, 200), (3, "trade", "ask", 102, 7))
    run.buy(200)
    order = run.sell(50, 102)
    assert (at(run, 2) and order.filled, at(run, 3) and order.filled) == (0, 7)


def test_a_level_that_leaves_the_recorded_depth_keeps_its_state(market):
    rows = [(1, "add", "ask", 101, 10), (2, "add", "ask", 102, 900), (3, "cancel", "ask", 101, 10)]
    run = market(*rows, levels=1)
    run.buy(150)
    order = run.sell(5, 102)
    assert (asks(at(run, 2)), order.queue_ahead) == ({102: 5, 101: 10}, 50)
    assert (asks(at(run, 3)), order.queue_ahead) == ({102: 950 + 5}, 50)


def test_an_order_placed_past_the_recorded_depth_joins_the_back(market):
    run = market((1, "trade", "ask", 102, 200), levels=1)
    order = run.sell(5, 103)
    assert (at(run, 1).position, order.queue_ahead) == (0, 400)


@pytest.mark.parametrize(
    ("latency", "filled", "status"), [(0.4, 200, "filled"), (0.6, 50, "cancelled"), (0.8, 0, "lost")]
)
def test_the_data_decides_a_race(market, latency, filled, status):
    run = market((0.5, "trade", "ask", 102, 150), (0.7, "cancel", "ask", 102, 50), latency=latency)
    order = run.buy(200, 102, ioc=True)
    assert (order.filled, order.status) == (filled, status)


def test_only_a_sweep_past_the_recorded_depth_is_warned_of(market, recwarn):
    run = market((1, "add", "ask", 104, 25))
    assert run.buy(1200).average_price == pytest.approx((102 * 200 + 103 * 400 + 104 * 600) / 1200)
    assert not [one for one in recwarn if "recorded depth" in str(one.message)]
    with pytest.warns(UserWarning, match="past the recorded depth"):
        assert run.buy(10).average_price > 104
    assert asks(at(run, 1)) == {104: 25}


def test_guessed_depth_never_fills_a_resting_order(market):
    run = market(
        (1, "cancel", "ask", 102, 200), (2, "cancel", "bid", 100, 1), (3, "add", "ask", 101, 5), levels=1
    )
    order = at(run, 1).buy(1000, 102)
    assert (at(run, 4) and order.filled, run.best_bid) == (5, 102)
    assert run.best_ask > 102
