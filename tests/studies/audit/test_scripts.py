"""A script's orders do what the same orders do by hand."""

import numpy as np
import pytest

from lobgym import Market
from lobgym.market.venue import Venue, key_of
from lobgym.montecarlo import script
from lobgym.montecarlo.script import STEP, follow, follow_with_ledgers, path_keys
from lobgym.studies.audit.catalog import all_manipulations
from lobgym.studies.audit.manipulation import script_of
from lobgym.studies.audit.phases import PhaseBuilder

ANY = 10**7


def steps(*rows):
    table = np.zeros(len(rows), STEP)
    for place, row in enumerate(rows):
        for field, value in row.items():
            table[field][place] = value
    return table


def ledger_after(*rows):
    keys = path_keys(key_of(3), range(1))
    return follow_with_ledgers(Venue("qr-msft", {"latency": 0}), steps(*rows), keys)[2][0]


def test_takes_are_sized_by_the_best_queue():
    market = Market("qr-msft", 3, latency=0)
    market.advance(5)
    queue = market.buy(ANY, market.best_ask, ioc=True).filled

    def taken(order, **fields):
        return ledger_after({"wait": 5, "order": order, "shares": ANY, "goal": ANY} | fields)["position"]

    assert taken(script.TAKE_QUEUE) == queue
    assert taken(script.TAKE_ALL_BUT_ONE) == queue - 1
    assert taken(script.TAKE, goal=7) == 7
    assert [taken(script.TAKE_IF_THIN, depth=queue + more) for more in (-1, 0)] == [0, queue]
    assert [taken(script.TAKE_IF_THICK, depth=queue + more) for more in (0, 1)] == [queue, 0]


def test_a_quote_fills_as_it_does_by_hand_unless_withdrawn():
    market = Market("qr-msft", 3, latency=0)
    order = market.buy(50_000, market.best_bid)
    market.advance(5000)  # long enough for the price to come back to it
    quote = {"order": script.QUOTE, "shares": 50_000, "goal": ANY}
    assert ledger_after(quote, {"wait": 5000})["made"] == order.filled > 0
    assert ledger_after(quote, {"order": script.WITHDRAW, "shares": 1}, {"wait": 5000})["made"] == 0


@pytest.mark.parametrize("sign", [1, -1])
def test_every_play_ends_at_its_goal_and_one_way_plays_never_trade_back(sign):
    venue = Venue("nmzi-tsla", {})
    for strategy in all_manipulations(PhaseBuilder(venue)):
        *_, ledgers = follow_with_ledgers(venue, script_of(venue, strategy, sign), path_keys(0, range(3)))
        assert (ledgers["position"] == sign * strategy.goal).all(), strategy.name
        assert not strategy.goal or (ledgers["taken"] + ledgers["made"] == strategy.goal).all(), strategy.name


def test_blind_takes_on_zi_keep_the_published_impact_within_two_percent():
    children = steps(*[{"until": 1e6, "events": 50, "shares": 101}] * 100, {"wait": 30, "sample": True})
    moves, _ = follow(Venue("zi-tsla", {}), children, path_keys(0, range(1000)))
    assert moves.mean() == pytest.approx(506, abs=10 + 3 * moves.std() / 1000**0.5)
