import numpy as np
import pytest

import lobgym
from lobgym.market.venue import Venue
from lobgym.montecarlo.script import STEP, follow, path_keys

QUANTITY = 200_000


def mean_and_error(values):
    return np.mean(values), np.std(values) / len(values) ** 0.5


def per_share_of(params):
    return Venue("qr2015-msft", {"params": params}).tables["impact"]["per_share"][0]


def run_legs(legs, paths=300, **options):
    """Each leg is (shares, clip, seconds). Returns the mid's move and the profit per share, 20 s later."""
    time, steps = 0.0, []
    for shares, clip, seconds in legs:
        children = abs(shares) // clip
        steps += [
            (time + seconds * child / children, False, np.sign(shares) * clip) for child in range(children)
        ]
        time += seconds
    script = np.zeros(len(steps) + 1, STEP)
    script["until"], script["sample"], script["shares"] = zip(*steps, (time + 20, True, 0), strict=True)
    mids, wealths = follow(Venue("qr2015-msft", options), script, path_keys(1, range(paths)))
    return mids[:, 0], wealths[:, 0] / QUANTITY


@pytest.mark.parametrize("params", [{}, {"variant": "IIb", "theta": 0.7, "theta_reinit": 0.4}])
@pytest.mark.parametrize(("clip", "seconds"), [(100, 1), (1000, 100), (10_000, 1), (QUANTITY, 1)])
def test_permanent_impact_does_not_depend_on_how_an_order_is_cut(params, clip, seconds):
    mean, error = mean_and_error(run_legs([(QUANTITY, clip, seconds)], params=params)[0])
    per_share = per_share_of(params)
    assert mean == pytest.approx(per_share * QUANTITY, abs=3.5 * error)
    assert mean > 5


def test_without_self_impact_none_lasts():
    mean, error = mean_and_error(run_legs([(QUANTITY, 5000, 5)], self_impact=False)[0])
    assert abs(mean) < 3.5 * error


def test_buying_fast_and_selling_slowly_earns_by_the_papers_rule_alone():
    legs = [(QUANTITY, 1000, 1), (-QUANTITY, 1000, 200)]
    mean, error = mean_and_error(run_legs(legs, 2000)[1])
    assert mean < -2 * error
    assert run_legs(legs, own_flow="paper")[1].mean() > 2


def impact_of_a_pegged_bid(size, paths, **options):
    """The mid's move and the position, after half a minute of a bid that is renewed every second."""
    results = []
    for seed in range(paths):
        market = lobgym.Market("qr2015-msft", seed, **options)
        opening = market.mid
        for _ in range(30):
            order = market.buy(size, price=market.best_bid)
            market.advance(1)
            market.cancel(order)
        market.advance(10)
        results.append(((market.mid - opening) / market.tick_size, market.position))
    return np.array(results).T


@pytest.mark.parametrize("size", [1, 30_000])
def test_a_resting_order_moves_the_price_only_by_its_fills(size):
    moves, positions = impact_of_a_pegged_bid(size, 200)
    mean, error = mean_and_error(moves - per_share_of({}) * positions)
    assert abs(mean) < 3.5 * error


def test_by_the_papers_rule_a_large_limit_order_moves_the_price():
    mean, error = mean_and_error(impact_of_a_pegged_bid(30_000, 40, own_flow="paper")[0])
    assert mean > 3 * error


@pytest.mark.parametrize("seed", range(12))
def test_random_orders_keep_the_book_and_the_accounts_whole(toy, seed):
    random = np.random.default_rng(seed)
    params = {"theta": [0, 0.3, 1][seed % 3], "theta_reinit": random.choice([0, 0.5]), "variant": "IIb"}
    options = {"own_flow": ["linear", "paper"][seed % 2], "latency": random.choice([0, 0.01])}
    market = lobgym.Market(toy, seed, log=True, params={**params, "price": 5e4}, **options)
    orders = []
    for _ in range(300):
        send, size = random.choice([market.buy, market.sell]), int(10 ** random.uniform(0, 6.2))
        action = random.integers(5)
        if action == 0:
            send(size)
        elif action == 1:
            orders.append(
                send(size, price=market.best_bid + 0.05 * int(random.normal() * 10 ** random.uniform(0, 3)))
            )
        elif action == 2 and orders:
            market.cancel(orders.pop(0))
        else:
            market.advance(events=int(random.integers(1, 40)))
        assert market.best_bid < market.best_ask
    fills = market.fills()
    assert market.position == (fills["size"] * np.where(fills["side"] == "buy", 1, -1)).sum()
    events = market.events()
    assert (events["bid"] < events["ask"]).all() and (
        events[["size", "bid_size", "ask_size"]] > 0
    ).all().all()

    for order in orders:
        market.cancel(order)
    market.advance(120)
    assert market.spread < 8 * market.tick_size
