import pytest

LADDER = """
        10.05  900
        10.04  400
        10.03  200
    300 10.00
    500  9.99
    700  9.98
"""


@pytest.fixture
def desk(desk_of):
    return desk_of(LADDER)


def test_quotes(desk):
    assert (desk.best_bid, desk.best_ask, desk.mid, desk.spread) == (10.00, 10.03, 10.015, 0.03)
    assert desk.imbalance == (300 - 200) / 500


def test_a_market_order_walks_the_book(desk):
    order = desk.buy(650)
    assert desk.fills()[["price", "size"]].values.tolist() == [[10.03, 200], [10.04, 400], [10.05, 50]]
    assert (order.status, order.filled, desk.position, desk.cash) == ("filled", 650, 650, -6524.5)
    assert order.average_price == pytest.approx(6524.5 / 650)
    assert (desk.best_ask, desk.size_at(10.05)) == (10.05, 850)


def test_an_immediate_order_stops_at_its_limit_and_drops_the_rest(desk):
    order = desk.sell(1000, price=9.99, ioc=True)
    assert (order.status, order.filled, desk.cash) == ("cancelled", 800, 300 * 10 + 500 * 9.99)
    assert (desk.best_bid, desk.best_ask) == (9.98, 10.03)


def test_a_marketable_limit_order_rests_with_what_is_left(desk):
    order = desk.buy(250, price=10.03)
    assert (order.status, order.filled, order.queue_ahead) == ("open", 200, 0)
    assert (desk.best_bid, desk.best_ask, desk.size_at(10.03)) == (10.03, 10.04, 50)


@pytest.mark.parametrize(
    ("sold", "filled"), [(299, 0), (300, 0), (301, 1), (399, 99), (400, 100), (401, 100)]
)
@pytest.mark.parametrize(("own_flow", "displaced"), [("linear", 100), ("paper", 0)])
def test_trades_around_the_queue_ahead_and_the_remainder(desk_of, own_flow, displaced, sold, filled):
    desk = desk_of(LADDER, own_flow=own_flow)
    order = desk.buy(100, price=10.00)
    desk.others_bid(1000, 10.00)
    desk.others_sell(sold)
    assert (order.filled, desk.position, desk.cash) == (filled, filled, -10 * filled)
    assert order.status == ("filled" if filled == 100 else "open")
    assert order.queue_ahead == max(300 - sold, 0)
    desk.others_sell(200)
    assert (order.filled, order.status, desk.position, desk.cash) == (100, "filled", 100, -1000)
    assert desk.size_at(10.00) == 1400 - sold - 200 - displaced
    assert desk.book()["own"].sum() == 0


def test_cancellations_fall_evenly_on_other_traders_and_never_on_the_agent(desk):
    order = desk.buy(100, price=10.00)
    desk.others_bid(100, 10.00)
    desk.others_cancel_bid(200, 10.00)
    assert order.queue_ahead == 150
    desk.others_cancel_bid(5000, 10.00)
    assert (order.queue_ahead, desk.best_bid, desk.size_at(10.00)) == (0, 10.00, 100)


def test_own_orders_at_one_price_fill_first_in_first_out(desk):
    first = desk.buy(100, price=10.00)
    desk.others_bid(50, 10.00)
    second = desk.buy(100, price=10.00)
    assert (first.queue_ahead, second.queue_ahead) == (300, 450)
    desk.others_sell(460)
    assert (first.filled, second.filled) == (100, 10)


def test_an_order_inside_the_spread_is_the_best_quote_and_can_be_hit(desk_of):
    desk = desk_of(LADDER, own_flow="paper")
    order = desk.sell(600, price=10.01)
    assert (desk.best_ask, desk.imbalance) == (10.01, (300 - 600) / 900)
    desk.others_buy(650)
    assert (order.status, desk.position, desk.cash) == ("filled", -600, 6006)
    assert (desk.best_ask, desk.size_at(10.03)) == (10.03, 150)


def test_a_fill_leaves_other_traders_book_as_it_would_have_been(desk_of):
    alone, desk = desk_of(LADDER), desk_of(LADDER)
    order = desk.sell(600, price=10.01)
    for market in (alone, desk):
        market.others_buy(650)
    assert (order.status, desk.position, desk.cash) == ("filled", -600, 6006)
    assert desk.events().query("kind == 'trade'")["size"].sum() == 650
    assert (desk.best_ask, desk.size_at(10.05)) == (10.05, 850)
    assert desk.book().equals(alone.book())


@pytest.mark.parametrize(
    ("offered", "filled", "ask"), [(40, 40, 10.03), (100, 100, 10.03), (250, 100, 10.01)]
)
def test_an_order_that_crosses_an_own_one_trades_with_it_up_to_its_size(desk, offered, filled, ask):
    order = desk.buy(100, price=10.02)
    desk.others_offer(offered, 10.01)
    assert (order.filled, order.average_price, desk.best_ask) == (filled, 10.02, ask)
    assert desk.size_at(10.01) == offered - filled
    events = desk.events()
    expected = [["add", 100], ["trade", filled], *[["add", offered - filled]] * (offered > filled)]
    assert events[["kind", "size"]].to_numpy().tolist() == expected
    assert events["ask"].tolist() == [10.03, 10.03, ask][: len(events)]


def test_an_order_that_crosses_several_own_ones_takes_the_best_first(desk):
    low, high = desk.buy(100, price=10.01), desk.buy(100, price=10.02)
    desk.others_offer(130, 10.01)
    assert (high.filled, low.filled, desk.best_bid, desk.best_ask) == (100, 30, 10.01, 10.03)


def test_cancelling_the_only_best_order_gives_the_old_quote_back(desk):
    order = desk.buy(1, price=10.01)
    desk.cancel(order)
    assert (order.status, desk.best_bid, desk.size_at(10.00)) == ("cancelled", 10.00, 300)


def test_an_order_behind_the_modelled_depth_is_there_when_the_price_comes(desk):
    order = desk.buy(100, price=9.80)
    assert desk.book().iloc[-1].tolist() == ["bid", 9.80, 100, 100]
    while desk.best_bid >= 9.80:
        desk.others_sell(1000)
    assert (order.status, order.average_price) == ("filled", 9.80)


def test_the_agent_never_trades_with_itself(desk):
    resting = desk.sell(100, price=10.02)
    taker = desk.buy(150)
    assert (resting.status, resting.filled, taker.average_price, desk.position) == (
        "cancelled",
        0,
        10.03,
        150,
    )


def test_fees_and_rebates(desk_of):
    desk = desk_of(LADDER, taker_fee=0.003, maker_fee=-0.002)
    desk.buy(100)
    desk.sell(100, price=10.01)
    desk.others_buy(100)
    assert desk.fills()["fee"].tolist() == pytest.approx([0.3, -0.2])
    assert desk.cash == pytest.approx(-1003 - 0.3 + 1001 + 0.2)


def test_a_side_never_runs_out(desk):
    order = desk.buy(2_000_000)
    assert order.filled == 2_000_000
    assert desk.best_ask > 10.06
    assert desk.size_at(desk.best_ask) > 0
