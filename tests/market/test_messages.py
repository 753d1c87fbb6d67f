"""Post-only orders, `cancel_all`, and several messages in one latency."""

import contextlib
import copy

import pytest

from lobgym import LobgymError, Market


def test_a_post_only_order_rests_or_is_rejected_and_never_takes():
    market = Market("qr-msft", seed=0, latency=0)
    book = market.book()
    crossing = market.buy(100, price=market.best_ask, post_only=True)
    assert (crossing.status, crossing.filled, market.position) == ("rejected", 0, 0)
    assert market.book().equals(book)
    joined = market.sell(100, price=market.best_ask, post_only=True)
    assert (joined.status, joined.id, market.open_orders()) == ("open", 2, [joined])


def test_a_post_only_order_that_would_cross_an_own_one_leaves_it_alone():
    market = Market("nmzi-tsla", seed=0, latency=0)
    while market.spread < 1.5 * market.tick_size:
        market.advance(events=1)
    inside = market.best_bid + market.tick_size
    bid, ask = market.buy(5, price=inside), market.sell(5, price=inside, post_only=True)
    assert (bid.status, ask.status) == ("open", "rejected")


def test_post_only_is_judged_on_arrival():
    statuses = set()
    for seed in range(40):
        market = Market("qr-msft", seed=seed, latency=10)
        order = market.buy(100, price=market.best_bid, post_only=True)
        assert (order.status == "rejected") == (market.best_ask <= order.price)
        assert market.position == 0
        statuses.add(order.status)
    assert statuses == {"open", "rejected"}


def test_messages_sent_together_share_one_latency_and_arrive_in_order():
    market = Market("qr-msft", seed=0, latency=0.25)
    old = market.buy(100, price=market.best_bid - 1)
    with market.together():
        market.cancel_all()
        bid, ask = market.buy(200, price=market.best_bid - 1), market.sell(300, price=market.best_ask + 1)
        dropped, taken = market.buy(1, price=1.0), market.buy(50)
        market.cancel(dropped)
        assert (market.time, bid.status, bid.queue_ahead, market.open_orders()) == (0.25, "pending", 0, [old])
    assert (market.time, market.open_orders()) == (0.5, [bid, ask])
    assert (old.status, dropped.status, taken.status) == ("cancelled", "cancelled", "filled")
    market.cancel_all()
    assert (market.time, market.open_orders(), market.book()["own"].sum()) == (0.75, [], 0)


def test_without_latency_together_changes_nothing():
    apart, joined = (Market("qr-msft", seed=0, latency=0) for _ in range(2))
    bid = apart.best_bid
    for market in (apart, joined):
        with market.together() if market is joined else contextlib.nullcontext():
            market.buy(300, price=bid), market.sell(40_000, price=bid), market.buy(700)
    assert apart.orders().equals(joined.orders())
    assert apart.book().equals(joined.book())


def test_an_order_can_fill_while_cancel_all_travels():
    market = Market("qr-msft", seed=0, latency=10)
    filled = 0
    for _ in range(20):
        orders = market.buy(100, price=market.best_bid), market.sell(100, price=market.best_ask)
        before = sum(order.filled for order in orders)
        market.cancel_all()
        filled += sum(order.filled for order in orders) - before
        assert not market.open_orders()
    assert filled > 0


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda m: m.buy(1, post_only=True), "give it a price"),
        (lambda m: m.sell(1, price=m.best_ask, ioc=True, post_only=True), "no ioc"),
        (lambda m: m.advance(1), "inside together"),
        (lambda m: m.buy(0), "size"),
    ],
)
def test_an_error_in_the_block_sends_nothing(call, named):
    market = Market("qr-msft", seed=0)
    resting = market.buy(100, price=market.best_bid)
    untouched = copy.deepcopy(market)
    with pytest.raises(LobgymError, match=named), market.together():
        market.cancel_all()
        unsent = market.sell(500)
        call(market)
    assert (resting.status, unsent.status) == ("open", "cancelled")
    assert market.sell(300).id == untouched.sell(300).id
    assert market.orders().equals(untouched.orders())
    assert market.book().equals(untouched.book())
