import copy

import numpy as np
import pytest
from scipy import stats

from lobgym import Market

TRIES = 1500


def race(size=10, **options):
    """Small buys at the ask, with a latency so long that an event nearly always comes first."""
    market, rows = Market("qr-msft", seed=1, **{"latency": 0.05, "race": "paper", **options}), []
    for _ in range(TRIES):
        market.advance(events=20)
        ask, imbalance, events = market.best_ask, market.imbalance, market.event_count
        order = market.buy(size, price=ask, ioc=True)
        there = market.best_ask <= ask or order.filled > 0
        if market.event_count > events and there:
            rows.append((imbalance, order.filled / size, order.status == "lost"))
    return np.array(rows).T


@pytest.mark.parametrize("p_fill", [0, 0.3, 1])
def test_a_contested_order_goes_through_with_p_fill(p_fill):
    _, share, lost = race(p_fill=p_fill)
    assert abs(1 - lost.mean() - p_fill) <= 4 * (p_fill * (1 - p_fill) / len(lost)) ** 0.5
    assert ((share == 0) == lost).all()


def test_by_default_the_fill_probability_is_one_minus_the_imbalance_on_its_side():
    imbalance, _, lost = race()
    probability = np.maximum(imbalance, 0)
    assert not lost[imbalance <= 0].any()
    assert abs(lost.sum() - probability.sum()) < 4 * (probability * (1 - probability)).sum() ** 0.5


def test_under_the_book_rule_an_order_meets_whatever_is_there():
    assert not race(race="book", p_fill=0)[2].any()


def test_by_default_an_order_is_contested_only_if_its_queue_shrank_or_moved():
    market, outcomes = Market("qr-msft", seed=1, latency=0.05, p_fill=0), set()
    for _ in range(300):
        market.advance(events=20)
        unraced, target = copy.deepcopy(market), market.book(1).iloc[0]
        order, events = market.buy(1, price=target["price"], ioc=True), unraced.event_count
        unraced.advance(0.05)
        found = unraced.book(1).iloc[0]
        rival = found["price"] != target["price"] or found["size"] < target["size"]
        assert (order.status == "lost") == rival
        outcomes.add((rival, unraced.event_count > events))
    assert outcomes == {(True, True), (False, True), (False, False)}


def test_partial_fills_let_that_share_through():
    assert np.median(race(size=10, p_fill=0.3, partial_fills=True)[1]) == 0.3


def test_a_table_is_looked_up_by_signal():
    imbalance, _, lost = race(p_fill={"chances": [[1, 0]], "signal_edges": [0.4]})
    assert (lost == (imbalance >= 0.4)).all()


def test_market_orders_are_never_contested():
    market = Market("qr-msft", seed=1, latency=0.5, p_fill=0)
    assert [market.buy(10).filled for _ in range(50)] == [10] * 50


def delays(**options):
    market, times = Market("nmzi-tsla", seed=0, **options), [0.0]
    for _ in range(TRIES):
        market.buy(1, price=0.01, ioc=True)
        times.append(market.time)
    return np.diff(times)


def test_the_default_latency_is_the_papers():
    logs = np.log10(delays() * 1e9)
    assert 4.3 <= logs.min() < 4.32
    assert 4.68 < logs.max() <= 4.7
    assert np.median(logs) == pytest.approx(4.49, abs=0.03)


@pytest.mark.parametrize("latency", [0.002, [0.001, 0.003], stats.expon(scale=0.002)])
def test_latency_as_a_number_samples_or_a_distribution(latency):
    assert delays(latency=latency).mean() == pytest.approx(0.002, abs=4 * 0.002 / TRIES**0.5)


@pytest.mark.parametrize("preset", ["qr-msft", "nmzi-tsla"])
def test_acting_does_not_restart_the_clock(preset):
    market = Market(preset, seed=3, latency=0)
    for _ in range(20):
        market.advance(0.3)
        pending = float(market.simulator.exchange["next_time"])
        busy = copy.deepcopy(market)
        busy.cancel(busy.buy(1, price=busy.best_bid))
        assert busy.simulator.exchange["next_time"] == pending
        assert busy.time == market.time
