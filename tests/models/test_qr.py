from functools import cache
from itertools import product

import numpy as np
import pytest
from scipy.stats import norm

import lobgym
from lobgym.calibration.qr.transitions import Projection, transitions
from lobgym.engine.compile.jit import per_model
from lobgym.engine.hooks import pressure
from lobgym.errors import LobgymError
from lobgym.market.venue import Venue
from lobgym.models import load_market
from lobgym.models.qr.parameters import CANCEL_1, CANCEL_2, EVENTS, QR, TRADE, TRADE_ALL
from lobgym.models.qr.schedule import GAP_QUANTILES, TAIL_QUANTILES
from lobgym.models.qr.tables import exponential_sum
from lobgym.models.registry import tables_of
from lobgym.montecarlo.script import (
    STEP,
    TAKE_IF_THICK,
    TAKE_IF_THIN,
    even_children,
    follow,
    follow_with_ledgers,
    path_keys,
)

TENTH_OF_AN_HOUR = 182_000  # shares of MSFT


def cost(market, legs, paths, **options):
    """Mean and error, in ticks per share, of legs of (signed shares, clip, seconds), from the first mid."""
    steps = []
    for number, (shares, clip, seconds) in enumerate(legs):
        sizes = even_children(abs(shares), abs(shares) // clip)
        step = np.zeros(len(sizes), STEP)
        step["until"] = sum(leg[2] for leg in legs[:number]) + seconds * np.arange(len(sizes)) / len(sizes)
        step["shares"] = np.sign(shares) * sizes
        steps.append(step)
    steps.append(np.zeros(1, STEP))
    steps[-1]["sample"] = True
    script = np.concatenate(steps, dtype=STEP)
    mids, wealths = follow(Venue(market, options), script, path_keys(0, range(paths)))
    costs = (sum(leg[0] for leg in legs) * mids[:, 0] - wealths[:, 0]) / abs(legs[0][0])
    return costs.mean(), costs.std() / paths**0.5


def at(curve, *times):
    rows = (curve.iloc[np.abs(curve["time"] - time).argmin()] for time in times)
    return [(row["impact_ticks"], row["stderr"]) for row in rows]


@pytest.mark.parametrize(("tau", "beta"), [(50, 1.5), (3, 0.5), (400, 3)])
def test_exponentials_stand_for_the_power_law(tau, beta):
    rates, weights = exponential_sum(tau, beta)
    times = np.linspace(0, 20 * tau, 500)
    assert np.exp(-np.outer(times, rates)) @ weights == pytest.approx((1 + times / tau) ** -beta, abs=0.02)


def test_impact_is_concave_and_partly_reverts():
    curve = lobgym.impact("qr-msft", TENTH_OF_AN_HOUR, duration=600, after=3000, paths=3000)
    (half, half_error), (peak, _), (left, left_error) = at(curve, 300, 600, 3600)
    assert half - peak / 2 > 2 * half_error / 2**0.5
    assert 0.05 * peak < left < 0.6 * peak
    assert peak - left > 3 * left_error


def test_m_plus_holds_back_buying_and_m_minus_selling():
    model = load_market("qr-msft-paper")
    same = model.replace(m=0, m_plus=model.m, m_minus=model.m)
    assert lobgym.simulate(same, events=3000, seed=0).equals(lobgym.simulate(model, events=3000, seed=0))

    def peak(side, **params):
        curve = lobgym.impact(model, after=0, paths=100, side=side, own_flow="paper", params=params)
        return at(curve, 600)[0]

    (held, error), (free, free_error) = peak("buy", m_minus=0), peak("sell", m_minus=0)
    assert free - held > 5 * np.hypot(error, free_error)
    assert peak("sell", m_plus=0)[0] == pytest.approx(held, abs=3 * 2**0.5 * error)
    lopsided = model.replace(m_plus=0.01)
    assert not lopsided.symmetric and lopsided.without_feedback().strengths == (0, 0)


def test_without_feedback_impact_is_linear_and_stays():
    curve = lobgym.impact("qr-msft", TENTH_OF_AN_HOUR, duration=600, after=900, paths=800, params={"m": 0})
    (half, half_error), (peak, peak_error), (left, left_error) = at(curve, 300, 600, 1500)
    assert peak > 10 * peak_error
    assert half == pytest.approx(peak / 2, abs=3 * half_error)
    assert left == pytest.approx(peak, abs=3 * left_error)


def test_the_papers_rule_allows_price_manipulation_and_the_linear_one_does_not():
    trip = [(200_000, 8000, 600), (-200_000, 100, 600)]
    mean, error = cost("qr-msft-paper", trip, 100, own_flow="paper")
    assert mean < -5 * error
    for market in ("qr-msft-paper", "qr-msft"):
        mean, error = cost(market, trip, 200)
        assert mean > 2 * error


@pytest.mark.parametrize("market", ["qr-msft", "qr-msft-paper"])
def test_a_huge_order_is_not_pushed_below_its_start(market):
    mean, error = cost(market, [(8_000_000, 800, 600)], 8)
    assert mean > 100 > 5 * error


CHOOSY = {"thick": (TAKE_IF_THICK, 9000, 600), "thin": (TAKE_IF_THIN, 4500, 1200)}


@cache
def with_and_without_feedback(queues):
    order, depth, count = CHOOSY[queues]
    script = np.zeros(count + 1, STEP)
    script["until"], script["sample"][-1] = np.append(600 / count * np.arange(count), 1500), True
    script["order"], script["shares"][:-1], script["goal"] = order, 4500, 10**7
    script["depth"] = depth
    venues = [Venue("qr-msft", {"params": params}) for params in ({}, {"m": 0})]
    return [follow_with_ledgers(venue, script, path_keys(0, range(1500))) for venue in venues]


FORESTALLS = pytest.mark.xfail(reason="it displaces other traders' buys: see docs/models/qr.md", strict=True)


@pytest.mark.parametrize("queues", ["thick", pytest.param("thin", marks=FORESTALLS)])
def test_feedback_takes_back_most_impact_whichever_queues_are_taken(queues):
    left, without = (run[0] for run in with_and_without_feedback(queues))
    error = left.std() / len(left) ** 0.5
    assert without.mean() > 8 * error
    assert -2 * error < left.mean() < 0.5 * without.mean() + 2 * error


@pytest.mark.parametrize("queues", CHOOSY)
def test_feedback_takes_back_most_of_the_impact_of_all_net_buying(queues):
    (left, _, _), (without, _, ledgers) = with_and_without_feedback(queues)
    per_share = Venue("qr-msft", {}).tables["impact"]["per_share"][0]
    net = per_share * (ledgers["position"] + ledgers["others_flow"]).mean()
    error = (without - left).std() / len(left) ** 0.5
    assert 0.5 * net - 2 * error < (without - left).mean() < net + 2 * error
    assert net > 8 * error
    assert left.mean() > -2 * error


def test_one_very_long_wait_is_not_taken_for_a_standstill():
    market = lobgym.Market("qr-msft", seed=0, log=True)
    market.simulator.exchange["next_time"] = 1e6
    market.advance(events=10)
    assert market.event_count == 10
    assert market.time > 1e6


def test_a_market_whose_events_all_change_nothing_stands_still():
    market = lobgym.Market("qr-msft", seed=0, log=True)
    market.simulator.tables = tables = market.simulator.tables.copy()
    tables["cells"]["slots"], tables["queue_limits"], tables["m"] = 0, 0, 0  # only adds, and all are refused
    with pytest.raises(LobgymError, match="stands still"):
        market.advance(events=1000)


def test_own_flow_does_nothing_while_the_agent_does_nothing():
    linear, paper = (lobgym.simulate("qr-msft", 300, seed=2, own_flow=rule) for rule in ("linear", "paper"))
    assert linear.equals(paper)


@pytest.mark.parametrize("clock", ["mixture", "exponential"])
def test_trades_and_time_follow_the_tables(clock):
    preset = load_market("qr-msft")
    probabilities = np.array(preset.probabilities)
    probabilities[:, CANCEL_2] = 0  # like a refused add, one from an empty level takes time and leaves no row
    probabilities[:, CANCEL_1] *= 1.5
    model = preset.replace(m=0, clock=clock, probabilities=probabilities, queue_limits=None)
    events = transitions(lobgym.simulate(model, events=300_000, seed=3, levels=1), as_paper=False)
    projection = Projection.of(model)
    cells, kinds = projection.cells(events), projection.kinds_and_sizes(events)[0]
    probabilities, gaps = (
        model.both_sides(table).reshape(-1, 2, len(EVENTS))
        for table in (model.probabilities, model.mean_gaps)
    )
    probabilities /= probabilities.sum(axis=(1, 2), keepdims=True)
    flows = events.flow_bins(model.flow_seconds)
    for kind, flow in product((TRADE, TRADE_ALL), range(5)):
        expected = probabilities[cells[flows == flow], 1, kind].sum()
        bought = ((kinds == kind) & events.on_ask)[flows == flow].sum()
        assert bought == pytest.approx(expected, abs=4 * expected**0.5 + 2)
    seconds = (probabilities * gaps).sum(axis=(1, 2))[cells].sum()
    assert events.gap.sum() == pytest.approx(seconds, abs=4 * events.gap.std() * len(cells) ** 0.5)
    assert (np.mean(events.gap < 29e-6) > 0.3) == (clock == "mixture")


def toy(calm, running=None, **changes):
    """Ten events a second, with these weights by name. While the flow runs into a side it has `running`."""
    rows = np.zeros((2, 5, len(EVENTS)))
    for flow in range(5):
        for name, weight in (running if running and flow < 2 else calm).items():
            rows[:, flow, EVENTS.index(name)] = weight
    rows[1, :, EVENTS.index("create")] = 10
    parameters = {
        "tick_size": 0.01,
        "price": 1000.0,
        "lot_size": 10,
        "clock": "exponential",
        "clearing": True,
        "flow_seconds": 2.0,
        "imbalance_edges": [],
        "probabilities": rows.reshape(10, -1).tolist(),
        "mean_gaps": [[0.1] * 8] * 10,
        "mixture_of": [[0] * 8] * 10,
        "size_law_of": [[0, 0, 0, 0, 0, 2, 1, 1]] * 10,
        "mixtures": [{"weights": [1], "means": [0], "deviations": [0]}],
        "size_laws": [{"sizes": [size], "weights": [1]} for size in (10, 0, 50)],
        "queue_laws": [{"sizes": [50], "weights": [1]}] * 4,
    }
    return QR.model_validate(parameters | changes)


HERD = toy({"add_1": 1, "cancel_1": 0.9, "trade": 0.02, "trade_all": 0.01}, {"add_1": 1, "trade": 0.1})


def test_only_clearing_events_empty_a_queue():
    def ends(**weights):
        model = toy({"add_1": 1, "cancel_1": 1, "trade": 0.2} | weights)
        events = transitions(lobgym.simulate(model, events=20_000, seed=0), as_paper=False)
        assert (events.size == events.queue)[events.clears].all()
        return events.event[events.clears] == TRADE

    assert len(ends()) == 0
    by_trade = ends(trade_all=0.09, cancel_all=0.03)
    assert by_trade.mean() == pytest.approx(0.75, abs=4 * (0.75 * 0.25 / len(by_trade)) ** 0.5)


def test_a_long_queue_settles_where_its_adds_balance_its_cancellations():
    model = toy({"add_1": 3, "cancel_1": 1, "add_2": 2, "cancel_2": 1}, queue_limits=[400, 300])
    table = lobgym.simulate(model, events=100_000, seed=0, levels=2)[5000:]
    assert table[["bid_size", "ask_size_2"]].mean().tolist() == pytest.approx([1200, 600], rel=0.05)


@per_model
def read_pressure(states, tables):
    return pressure(states[0], tables[0])


@pytest.mark.parametrize("own_flow", ["linear", "paper"])
def test_pressure_is_the_decayed_sum_of_other_traders_signs(own_flow):
    market = lobgym.Market(HERD, seed=0, own_flow=own_flow, log=True)
    simulator = market.simulator
    market.advance(seconds=60)  # so that trades from before the log have decayed
    found, expected = [], []
    for _ in range(40):
        market.advance(seconds=0.77)
        market.buy(7)
        trades = market.events().query("kind == 'trade' and not own")
        ages = market.time - trades["time"]
        expected.append((np.where(trades["side"] == "ask", 1, -1) * np.exp(-ages / 2)).sum())
        found.append(simulator.venue.compiled(read_pressure)(simulator.states, simulator.tables))
    assert found == pytest.approx(expected, abs=1e-6)
    assert np.abs(found).max() > 0.5


def test_under_the_papers_rule_a_clearing_trade_is_sized_for_other_traders_queue():
    market = lobgym.Market(toy({"add_1": 1, "cancel_1": 1, "trade_all": 0.1}), 0, own_flow="paper", log=True)
    market.advance(seconds=1)
    wall = market.buy(100_000, market.best_bid)
    while not wall.filled:
        market.advance(events=1)
    table = market.events()
    others = table["bid_size"][: table.query("own and kind == 'trade'").index[0]].max() - wall.size
    assert 0 < wall.filled <= others + market.lot_size < 1000


@pytest.mark.parametrize(
    ("params", "cause"),
    [
        ({"m": -1}, "parameter m"),
        ({"tau": 0}, "tau"),
        ({"depth_edges": [5, 4, 3, 2]}, "must rise"),
        ({"last_move": False}, "one for each cell"),
        ({"imbalance_edges": [9, 7, 5, 2]}, "must rise"),
        ({"flow_seconds": 0}, "one for each cell"),
        ({"flow_seconds": -1}, "flow_seconds"),
        ({"clearing": False}, "rows of 6"),
        ({"queue_limits": [100]}, "queue_limits"),
        ({"probabilities": [[0] * 8] * 1800}, "nothing can happen"),
        ({"mixture_of": [[600] * 8] * 1800}, "past the end"),
    ],
)
def test_parameters_that_do_not_fit_together_are_refused(params, cause):
    with pytest.raises(LobgymError, match=cause):
        load_market("qr-msft", params)


def test_the_table_of_waits_has_the_mixtures_distribution_and_a_mean_of_one():
    model = load_market("qr-msft")
    weights = np.append(np.full(GAP_QUANTILES - 1, 1.0), np.full(TAIL_QUANTILES, 1 / TAIL_QUANTILES))
    for mixture, row in zip(model.mixtures, tables_of(model)["gaps"][0], strict=False):
        gaps = np.delete(row, GAP_QUANTILES - 1)
        assert np.average(gaps, weights=weights) == pytest.approx(1, rel=1e-5)
        means, deviations = np.array([mixture.means, mixture.deviations])

        def below(logs, means=means, deviations=deviations, shares=mixture.weights):
            return np.average(norm.cdf(logs[:, None], means, deviations), axis=1, weights=shares)

        # The table is scaled to a mean of 1, so it is compared after a shift that aligns one quantile.
        logs, wanted = (
            np.log10(gaps[: GAP_QUANTILES - 1]),
            (np.arange(GAP_QUANTILES - 1) + 0.5) / GAP_QUANTILES,
        )
        grid = np.linspace(means.min() - 5, means.max() + 5, 20_000)
        shift = np.median(np.interp(wanted, below(grid), grid) - logs)
        assert abs(below(logs + shift) - wanted).max() < 1 / GAP_QUANTILES
