import copy

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import lobgym
from lobgym.calibration.hawkes.sufficient_stats import classify
from lobgym.data.statistics import summary
from lobgym.data.table import group_trades
from lobgym.errors import LobgymError
from lobgym.market.venue import Venue
from lobgym.models import load_market
from lobgym.models.hawkes.exponentials import errors, shared_rates
from lobgym.models.hawkes.parameters import EVENTS, spectral_radius
from lobgym.montecarlo.script import STEP, follow, path_keys

AAPL = load_market("hawkes-aapl")
PRESETS = ["hawkes-aapl", "poisson-aapl", "hawkes-aapl-intraday", "hawkes-msft", "hawkes-ana"]


def typed_events(market, **arguments):
    table = group_trades(lobgym.simulate(market, levels=1, **arguments))
    return table.assign(event=classify(table, 0.01)).iloc[1:]


def rates_of(table):
    return np.bincount(table["event"], minlength=len(EVENTS)) / table["time"].iloc[-1]


def exponential(source, target, norm, rate=100.0):
    return {"source": source, "target": target, "alpha": norm * rate, "beta": rate}


def mean_and_error(values):
    return np.mean(values), stats.sem(values)


def run_orders(market, times, shares, end, paths, **options):
    """The mid's move in ticks and the wealth in ticks x shares at `end`, by path."""
    script = np.zeros(len(times) + 1, STEP)
    script["until"], script["shares"], script["sample"][-1] = [*times, end], [*shares, 0], True
    mids, wealths = follow(Venue(market, options), script, path_keys(7, range(paths)))
    return mids[:, 0], wealths[:, 0]


@pytest.fixture(scope="module")
def aapl_events():
    return typed_events("hawkes-aapl", events=400_000, seed=1)


def test_aapl_has_the_known_rates_spread_and_volatility(aapl_events):
    figures = summary(aapl_events)
    assert figures["events_per_second"] == pytest.approx(45.8, abs=1)
    assert figures["spread_ticks"] == pytest.approx(1.38, abs=0.03)
    assert figures["volatility_60s_ticks"] == pytest.approx(5.6, rel=0.2)
    assert rates_of(aapl_events) == pytest.approx(
        np.repeat([7.39, 2.25, 7.06, 3.49, 1.87, 0.86], 2), rel=0.08
    )
    assert spectral_radius(AAPL.norms()) == pytest.approx(0.58, abs=0.005)


def test_eight_exponentials_follow_the_power_laws():
    assert errors(AAPL.kernels, shared_rates(AAPL.kernels)).max() < 0.008


def test_sizes_follow_their_distribution(aapl_events):
    sizes = aapl_events["size"][aapl_events["event"] // 2 == EVENTS.index("market_bid") // 2]
    distribution = AAPL.order_sizes["market"]
    total = 1 - distribution.p + sum(distribution.spikes.values())
    for size in (1, 2, 100, 200):
        probability = (
            distribution.p * (1 - distribution.p) ** size + distribution.spikes.get(size, 0)
        ) / total
        assert stats.binomtest((sizes == size).sum(), len(sizes), probability).pvalue > 1e-3
    assert sizes.mean() == pytest.approx(distribution.mean, abs=4 * sizes.sem())


def test_without_inhibition_the_rates_are_the_linear_formula():
    kernels = [
        exponential("market_ask", "market_ask", 0.5),
        exponential("market_ask", "cancel_top_bid", 1.5, rate=3000),
        {"source": "limit_top_bid", "target": "cancel_deep_ask", "alpha": 500, "beta": 1.5, "gamma": 1000},
    ]
    model = AAPL.replace(kernels=kernels)
    expected = np.linalg.solve(np.eye(len(EVENTS)) - model.norms(), model.base_rates())
    assert not model.symmetric
    assert rates_of(typed_events(model, events=200_000, seed=2))[:10] == pytest.approx(
        expected[:10], rel=0.04
    )


def test_inhibition_silences_an_event_until_it_fades():
    """Nearly a renewal process, whose hazard max(0, 5 - 500 e^(-50 t)) is known."""
    model = AAPL.replace(
        baselines=AAPL.baselines | {"market_ask": 5.0},
        kernels=[exponential("market_ask", "market_ask", -10, rate=50)],
    )
    table = typed_events(model, events=100_000, seed=3)
    gaps = np.diff(table["time"][table["event"] == EVENTS.index("market_ask")])
    late = gaps - np.log(100) / 50
    assert late.min() > 0
    assert stats.kstest(5 * late + np.expm1(-50 * late) / 10, "expon").pvalue > 1e-3


def test_orders_inside_the_spread_come_at_a_power_of_its_width():
    table = typed_events("poisson-aapl", events=300_000, seed=4)
    width = np.rint((table["ask"] - table["bid"]) * 100).to_numpy()[:-1]
    inside, held = table["event"].to_numpy()[1:] >= 10, np.diff(table["time"])
    rate = 2 * load_market("poisson-aapl").poisson_rates["limit_inside_bid"]
    assert width.min() == 1
    for ticks in (1, 2, 3):
        expected = rate * (ticks - 1) ** 0.7479 * held[width == ticks].sum()
        assert inside[width == ticks].sum() == pytest.approx(expected, abs=4 * expected**0.5)


def test_a_cancellation_takes_a_whole_order():
    round_lots = {"p": 0.999999, "spikes": {100: 1e9}}
    params = {
        "sizes": "constant",
        "queue_sizes": {"top": round_lots, "deep": round_lots},
        "orders_per_queue": 1,
    }
    params["order_sizes"] = dict.fromkeys(AAPL.order_sizes, round_lots)
    assert set(lobgym.simulate("hawkes-aapl", events=20_000, seed=0, params=params)["size"]) == {100}


def test_the_time_of_day_changes_at_each_half_hour_and_holds_after_the_last():
    params = {"time_of_day": (0.01, 2.0, 0.5), "start_time": 34_200 + 900}
    times = lobgym.simulate("poisson-aapl", 6300, seed=5, levels=1, params=params)["time"]
    edges = np.array([0, 900, 910, 2700, 4500, 6300])
    expected = 46.2 * np.diff(edges) * [0.01, 2, 2, 0.5, 0.5]
    assert (abs(np.histogram(times, edges)[0] - expected) < 4 * expected**0.5 + 0.01 * expected).all()


def test_each_type_has_its_own_time_of_day():
    """A self-exciting type with the norm n and the factor f has the rate f × baseline / (1 - f × n)."""
    model = AAPL.replace(
        kernels=[exponential(name, name, 0.25) for name in ("market_bid", "market_ask")],
        time_of_day=(1.0, 0.8),
        time_of_day_by_type={"market": (0.5, 3.0), "limit_deep": (2.0,)},
    )
    table = typed_events(model, seconds=3600, seed=9)
    baselines = model.base_rates()[:10:2]
    for period, factors in enumerate(np.array([[1, 2, 1, 1, 0.5], [0.8, 1.6, 0.8, 0.8, 2.4]])):
        counts = np.bincount(table["event"][table["time"] // 1800 == period] // 2)[:5]
        cascades = 1 / (1 - factors * [0, 0, 0, 0, 0.25])
        expected = 3600 * factors * baselines * cascades
        assert (abs(counts - expected) < 4 * cascades * expected**0.5).all()


def trades_and_books(**params):
    """Each market order of poisson-aapl, with the queue that it met, the opposite one and the next row."""
    table = typed_events("poisson-aapl", events=100_000, seed=10, params=params)
    buys, before = table["side"] == "ask", table.shift()
    table["queue"] = before["ask_size"].where(buys, before["bid_size"])
    table["opposite"] = before["bid_size"].where(buys, before["ask_size"])
    table["refilled"] = (table["time"].diff(-1) == 0) & (table["event"].shift(-1) == 11 - buys)
    return table[table["kind"] == "trade"].iloc[1:]


def test_a_market_order_clears_a_queue_with_its_probability():
    single_shares = AAPL.order_sizes | {"market": {"p": 0.999999}}
    trades = trades_and_books(clearing_size=500, order_sizes=single_shares).query("queue > 1")
    clears = np.exp(-((trades["queue"] / 500) ** 2))
    deviation = (clears * (1 - clears)).sum() ** 0.5
    assert (trades["size"] == trades["queue"]).sum() == pytest.approx(clears.sum(), abs=4 * deviation)


def test_market_orders_seek_the_short_queue_and_are_refilled_with_their_probabilities():
    trades = trades_and_books(short_queue_probability=0.6, refill_probability=0.3).query("queue != opposite")
    assert stats.binomtest((trades["queue"] < trades["opposite"]).sum(), len(trades), 0.8).pvalue > 1e-3
    emptied = trades["size"] >= trades["queue"]
    assert stats.binomtest(trades["refilled"][emptied].sum(), emptied.sum(), 0.3).pvalue > 1e-3
    assert not trades["refilled"][~emptied].any()


def test_market_orders_thin_out_as_a_power_of_the_spread():
    table = typed_events("poisson-aapl", events=200_000, seed=11, params={"trade_spread_exponent": 2})
    width = np.rint((table["ask"] - table["bid"]) * 100).to_numpy()[:-1]
    trades, held = (table["kind"] == "trade").to_numpy()[1:], np.diff(table["time"])
    for ticks in (1, 2):
        expected = 2 * AAPL.poisson_rates["market_bid"] / ticks**2 * held[width == ticks].sum()
        assert trades[width == ticks].sum() == pytest.approx(expected, abs=4 * expected**0.5)


def test_reversion_holds_a_growing_queue_where_its_flows_balance():
    """Orders outnumber cancellations 2 to 1, so a quarter must turn: (q - m) / (q + m) = 1/4."""
    rates = dict.fromkeys(EVENTS, 0.0) | {"limit_top_bid": 20.0, "cancel_top_bid": 10.0}
    queue = {"sizes": [6000], "weights": [1]}
    params = {"poisson_rates": rates, "queue_reversion": 1, "sizes": "constant", "orders_per_queue": 60}
    params["queue_sizes"] = {"top": queue, "deep": queue}
    table = lobgym.simulate("poisson-aapl", events=100_000, seed=12, levels=1, params=params)
    assert table["bid_size"].mean() == pytest.approx(10_000, rel=0.06)


def test_a_wall_does_not_blow_the_spread_open():
    market, widest = lobgym.Market("hawkes-aapl", 13), 0.0
    for _ in range(300):
        order = market.buy(10**6, price=market.best_bid)
        market.advance(1)
        market.cancel(order)
        widest = max(widest, market.spread)
    assert market.position > 10_000
    assert widest < 0.2


@pytest.mark.parametrize("name", PRESETS)
def test_presets_are_small_and_have_no_drift(name):
    assert load_market(name).symmetric
    assert Venue(name, {}).stationary.state_type.itemsize < 64 * 1024
    drift, error = mean_and_error(run_orders(name, [0.0], [1], 60, paths=300)[0])
    assert abs(drift) < 4 * error


def followers(size, paths=1500, **options):
    """Other traders' buys in the 10 ms after an own one."""
    counts = []
    model = AAPL.replace(kernels=[exponential("market_ask", "market_ask", 0.2, rate=2000)], sizes="constant")
    model = model.replace(spread_exponent=0)  # or the weight would be divided by the spread's factor
    market = lobgym.Market(model, 0, latency=0, **options)
    ledger = market.simulator.exchange["ledger"]
    for _ in range(paths):
        market.buy(size)
        before = int(ledger["others_flow"])
        market.advance(0.01)
        counts.append((ledger["others_flow"] - before) / 100)
        market.advance(1)
    return mean_and_error(counts)


@pytest.mark.parametrize(
    ("size", "options", "weight"),
    [
        (1, {}, 0.01),
        (1000, {}, 10),
        (10_000, {}, 32),
        (1, {"own_flow": "paper"}, 1),
        (1000, {"own_flow": "paper"}, 1),
        (1000, {"self_impact": False}, 0),
    ],
)
def test_an_own_trade_excites_by_its_rule(size, options, weight):
    count, error = followers(size, **options)
    assert count == pytest.approx(weight * 0.2 / (1 - 0.2), abs=4 * error + 0.005)


@pytest.mark.parametrize("own_flow", ["linear", "paper"])
def test_orders_that_do_not_fill_move_the_market_only_by_the_papers_rule(own_flow):
    quiet = lobgym.Market("hawkes-aapl", 6, latency=0, own_flow=own_flow)
    busy = copy.deepcopy(quiet)
    for _ in range(200):
        busy.cancel(busy.buy(50_000, price=busy.best_bid))
        busy.advance(0.1)
        quiet.advance(0.1)
    assert busy.book().equals(quiet.book()) == (own_flow == "linear")


@pytest.mark.parametrize("self_impact", [True, False])
@pytest.mark.parametrize("clip", [20, 1000, 40_000])
def test_permanent_impact_is_the_same_for_every_clip(clip, self_impact):
    times = np.arange(0, 40_000, clip) / 2000
    moves, _ = run_orders("hawkes-aapl", times, [clip] * len(times), 60, paths=150, self_impact=self_impact)
    impact, error = mean_and_error(moves)
    per_share = Venue(AAPL, {}).tables["impact"]["per_share"][0]
    assert impact == pytest.approx(40_000 * per_share, abs=4 * error)


def round_trip(market, lots, buys, sells, seconds, **options):
    """Profit in ticks per share."""
    quantity = 100 * lots
    times = np.append(np.arange(buys) / buys, 1 + np.arange(sells) / sells) * seconds
    shares = [quantity // buys] * buys + [-quantity // sells] * sells
    return mean_and_error(run_orders(market, times, shares, 2 * seconds, 200, **options)[1] / quantity)


@pytest.mark.parametrize(
    "trip",
    [
        ("hawkes-aapl", 400, 2000, 10, 20),
        ("hawkes-aapl", 400, 10, 2000, 20),
        ("hawkes-aapl", 40, 1, 1, 0.01),
        ("poisson-aapl", 400, 2000, 10, 20),
        ("hawkes-msft", 400, 1, 1, 0.02),
        ("hawkes-msft", 4000, 2000, 10, 60),
    ],
)
def test_round_trips_lose(trip):
    profit, error = round_trip(*trip)
    assert profit < -2 * error


def test_the_papers_rule_allows_price_manipulation():
    profit, error = round_trip("hawkes-aapl", 400, 2000, 10, 20, own_flow="paper")
    assert profit > 4 * error


def test_a_share_at_the_bid_does_not_hold_the_price_up():
    moves = []
    for seed in range(60):
        market = lobgym.Market("hawkes-aapl", seed)
        first = market.mid
        for _ in range(40):
            order = market.buy(1, price=round(market.best_ask - 0.01, 2))
            market.advance(0.5)
            market.cancel(order)
        moves.append((market.mid - first) * 100)
    move, error = mean_and_error(moves)
    assert abs(move) < 4 * error


@pytest.mark.parametrize("own_flow", ["linear", "paper"])
def test_the_market_recovers_from_the_largest_order(own_flow):
    market = lobgym.Market("hawkes-aapl", 8, own_flow=own_flow)
    assert market.buy(10_000_000).filled == 10_000_000
    assert market.spread > 100
    market.cancel(market.sell(5, price=round(market.mid, 2)))
    market.advance(100)
    before = market.event_count
    market.advance(100)
    assert market.spread < 0.15
    assert market.event_count - before == pytest.approx(4580, rel=0.2)


def test_a_wide_spread_cannot_feed_itself():
    """Each order inside the spread calls up sweeps, which widen it, which multiplies the next such order."""
    kernels = [
        exponential("limit_inside_bid", "market_ask", 2),
        exponential("market_ask", "limit_inside_bid", 0.3),
    ]
    params = {
        "kernels": kernels,
        "spread_exponent": 2,
        "order_sizes": AAPL.order_sizes | {"market": {"p": 1e-3}},
    }
    market = lobgym.Market("hawkes-aapl", 0, params=params, own_flow="paper")
    market.buy(100_000)
    market.advance(events=200_000)
    assert market.time > 100


ORDERS = st.tuples(
    st.booleans(),
    st.sampled_from([1, 99, 700, 20_000, 3_000_000]),
    st.sampled_from([None, -2000, -3, -1, 0, 1, 2, 1500]),
    st.sampled_from([0, 1e-4, 0.3, 5]),
)


@given(
    st.sampled_from(PRESETS), st.sampled_from(["linear", "paper"]), st.lists(ORDERS, min_size=5, max_size=40)
)
def test_random_orders_leave_the_single_orders_equal_to_the_book(name, own_flow, orders):
    market = lobgym.Market(name, len(orders), own_flow=own_flow, params={"price": 1e5})
    exchange, memory = market.simulator.exchange, market.simulator.states[0]["memory"]
    for buys, size, ticks, wait in orders:
        price = None if ticks is None else round(market.best_bid + ticks * market.tick_size, 2)
        order = (market.buy if buys else market.sell)(size, price)
        market.advance(wait)
        if size % 2:
            market.cancel(order)
        assert market.best_bid < market.best_ask
        assert np.isfinite(memory["excitation"]).all()
        for side, queues in enumerate(memory["queues"]):
            assert sorted(queues["level"] - memory["top"][side]) == [0, 1]
            assert exchange["others"][side].sum() == queues["shares"].sum()
            for queue in queues:
                singles = queue["orders"][: queue["count"]]
                assert singles.min() > 0
                assert singles.sum() == queue["shares"] == exchange["others"][side, queue["level"] % 1024]


def test_a_queue_that_only_grows_keeps_all_its_shares():
    rates = dict.fromkeys(EVENTS, 0.0) | {"limit_top_bid": 10.0}
    table = lobgym.simulate("poisson-aapl", events=1000, seed=0, params={"poisson_rates": rates})
    assert (np.diff(table["bid_size"]) == table["size"][1:]).all()


@pytest.mark.parametrize(
    ("params", "words"),
    [
        ({"kernels": [exponential("market_ask", "market_ask", 1.01)]}, "explosive.*1.01"),
        ({"time_of_day": (1, 1.5)}, "explosive.*busiest time of day"),
        ({"kernels": [exponential("market_ask", "market_asks", 0.1)]}, "market_asks"),
        ({"kernels": [exponential("market_ask", "market_ask", float("nan"))]}, "alpha"),
        ({"baselines": {"market_ask": 1}}, "baselines lacks"),
        ({"baselines": dict.fromkeys(EVENTS, 0)}, "nothing could ever happen"),
        ({"kernels": [exponential("market_ask", "limit_top_bid", 1e5)]}, "explosive: one market_ask"),
        ({"order_sizes": AAPL.order_sizes | {"market": {"p": 1e-7}}}, "would sweep"),
        ({"spread_exponent": -1}, "spread_exponent"),
        ({"time_of_day_by_type": {"markets": (1, 2)}}, "markets"),
        ({"time_of_day_by_type": {"market": (1, 0)}}, "time_of_day_by_type"),
        ({"time_of_day_by_type": {"limit_top": (1, 9)}}, "explosive.*busiest time of day"),
        ({"refill_probability": 1.5}, "refill_probability"),
    ],
)
def test_bad_parameters_are_refused_by_name(params, words):
    with pytest.raises(LobgymError, match=words):
        lobgym.Market("hawkes-aapl", params=params)
