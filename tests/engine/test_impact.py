"""The rule for own orders, on every model."""

import numpy as np
import pytest

import lobgym
from lobgym.market.venue import Venue
from lobgym.montecarlo.script import QUOTE, STEP, follow_with_ledgers, path_keys
from lobgym.studies.audit.catalog import STYLES
from lobgym.studies.audit.manipulation import Manipulation, Phase, profits_of, steps_of
from lobgym.studies.audit.phases import PhaseBuilder

MODELS = ("qr-msft", "nmzi-tsla", "hawkes-aapl", "qr2015-msft")


def mean_and_error(values):
    return np.mean(values), np.std(values) / len(values) ** 0.5


def moves_and_positions(venue, script, paths):
    script["sample"][-1] = True
    mids, _, ledgers = follow_with_ledgers(venue, script, path_keys(1, range(paths)))
    return mids[:, 0], ledgers["position"]


@pytest.mark.parametrize("preset", MODELS)
@pytest.mark.parametrize(
    "style", ["tiny clips", "one sweep", "thick queues", "posted lots", "a posted block"]
)
def test_permanent_impact_per_share_is_the_same_however_it_was_filled(preset, style):
    venue = Venue(lobgym.load_market(preset).without_feedback(), {})
    build = PhaseBuilder(venue).shorter(0.4)
    phases = STYLES[style](build, 1, build.quantity), build.cancel(1), build.wait(0.3), Phase(())
    script = np.concatenate([steps_of(venue, phase) for phase in phases], dtype=STEP)
    moves, positions = moves_and_positions(venue, script, 200)
    mean, error = mean_and_error(moves - venue.tables["impact"]["per_share"][0] * positions)
    assert positions.mean() > 0
    assert abs(mean) < 4 * error


@pytest.mark.parametrize("preset", MODELS)
def test_an_order_that_never_fills_leaves_the_market_untouched(preset):
    alone, market = (lobgym.Market(preset, seed=2, latency=0, log=True) for _ in range(2))
    for _ in range(200):
        order, best_bid = market.buy(10**5, price=market.best_bid), market.best_bid
        for one in (alone, market):
            one.advance(events=1)
        market.cancel(order)
        if order.filled:
            break
        assert market.book().equals(alone.book())
    assert order.id > 3
    assert order.filled == 0 or order.average_price == best_bid


def pegged_share(venue, seconds, paths):
    script = np.zeros(seconds + 1, STEP)
    script["until"], script["order"], script["goal"] = np.arange(seconds + 1), QUOTE, seconds
    script["shares"][:-1] = 1
    return mean_and_error(moves_and_positions(venue, script, paths)[0])


@pytest.mark.parametrize("preset", MODELS)
def test_one_pegged_share_moves_the_mid_by_nothing_measurable(preset):
    mean, error = pegged_share(Venue(preset, {}), 600, 100)
    assert abs(mean) < 4 * error


def test_by_the_papers_rule_a_pegged_share_holds_the_price_up():
    mean, error = pegged_share(Venue("nmzi-tsla", {"own_flow": "paper"}), 600, 100)
    assert mean > 4 * error


@pytest.mark.parametrize("preset", ["qr-msft", "qr2015-msft"])
def test_walls_on_both_sides_lose(preset):
    venue = Venue(preset, {})
    walls = Manipulation("walls", (PhaseBuilder(venue).both_sides(100_000),))
    mean, error = mean_and_error(profits_of(venue, 1, (walls, range(200)))[0].mean(axis=0))
    assert mean < -4 * error


@pytest.mark.parametrize("preset", MODELS)
def test_the_event_table_explains_the_quotes_while_walls_are_eaten(preset):
    market = lobgym.Market(preset, seed=0, log=True)
    for _ in range(30):
        size = 20 * market.lot_size
        orders = market.buy(size, price=market.best_bid), market.sell(size, price=market.best_ask)
        market.advance(events=200)
        for order in orders:
            market.cancel(order)
    events = market.events()
    assert (events["bid"] < events["ask"]).all()
    assert market.fills()["passive"].sum() > 30
    for side in ("bid", "ask"):
        stayed = (events[side] == events[side].shift()) & (events.index > 0)
        here = (events["side"] == side) & (events["price"] == events[side])
        change = events["size"] * np.where(events["kind"] == "add", 1, -1) * here
        assert (events[f"{side}_size"].diff() == change)[stayed].all()
