import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import ImageColor

import lobgym
from lobgym.display.html import as_html
from lobgym.display.ladder import COLOURS, Ladder, Rung, decimals
from lobgym.display.picture import as_picture
from lobgym.display.text import as_text

SPARSE = Ladder(
    "A book",
    0.01,
    bids=[Rung("bid", 9.99, 1200, [(600, 300)]), Rung("bid", 9.5, 100, [(200, 100)], known=False)],
    asks=[Rung("ask", 10.11, 100, [(0, 50), (50, 50)]), Rung("ask", 10.2, 600)],
    facts={"position": "5"},
)


def test_a_worked_book_as_text():
    assert as_text(SPARSE).splitlines() == [
        "A book",
        "     price  ticks  shares  queue, front first",
        "ask  10.20     +9     600  ============",
        "ask  10.11            100  ##                        yours 100 in 2 orders at the front",
        "     -- spread 12 ticks --",
        "bid   9.99          1,200  ============######======  yours 300 behind 600",
        "bid   9.50    -49       ?  ====##                    yours 100 behind ~200",
        "position 5",
    ]


def test_the_picture_puts_an_own_order_at_its_place():
    ladder = Ladder("", 0.01, [Rung("bid", 1.0, 1000, [(500, 200)])], [Rung("ask", 1.01, 1000)])
    picture = as_picture(ladder)
    own = (picture == ImageColor.getrgb(COLOURS["own"])).all(axis=2)
    line = own.any(axis=1).argmax()
    queue = np.flatnonzero((picture[line] != 255).any(axis=1))
    places = (np.flatnonzero(own[line]) - queue[0]) / len(queue)
    assert (places.min(), places.max()) == pytest.approx((0.5, 0.7), abs=0.01)


@given(st.integers(0, 10**6), st.integers(1, 10**6), st.integers(0, 10**6), st.integers(1, 1000))
def test_an_own_order_always_shows_and_is_first_only_at_the_front(ahead, left, behind, shorter):
    rung = Rung("bid", 1.0, ahead + left + behind, [(ahead, left)])
    pieces = rung.pieces(24 / (shorter * rung.size))
    assert "own" in dict(pieces)
    assert (pieces[0][0] == "own") == (ahead == 0)
    assert sum(width for _, width in pieces) <= 25


def test_text_stays_text_in_html():
    page = as_html(Ladder("<i>", 0.01, SPARSE.bids, SPARSE.asks, {"<u>": "<s>"}))
    assert all(f"&lt;{tag}&gt;" in page and f"<{tag}>" not in page for tag in "ius")


@pytest.mark.parametrize(("tick", "places"), [(0.01, 2), (0.25, 2), (0.005, 3), (1e-8, 8), (1.0, 0), (50, 0)])
def test_prices_have_the_places_of_the_tick(tick, places):
    assert decimals(tick) == places


@pytest.mark.parametrize("name", ["qr-msft", "nmzi-tsla", "hawkes-aapl"])
def test_a_market_shows_its_book_and_its_orders(name):
    market = lobgym.Market(name, seed=0, latency=0)
    ahead = market.book(1)["size"].iloc[1]
    market.buy(70, market.best_bid)
    market.sell(30, market.best_ask + 5000 * market.tick_size)
    rows = [row for row in market.ladder().rows() if row.rung]
    book = market.book().set_index("price")
    assert [row.rung.size for row in rows] == [book["size"][float(row.price)] for row in rows]
    assert rows[0].size == "?"
    assert rows[0].note.startswith("yours 30")
    assert f"yours 70 behind {ahead:,}" in market._repr_html_()


def test_orders_too_many_to_show_are_counted():
    market = lobgym.Market("qr-msft", seed=0, latency=0)
    for ticks in range(10, 30):
        market.buy(1, market.best_bid - ticks * market.tick_size)
    rows = market.ladder().rows()
    shown = sum(len(row.rung.own) for row in rows if row.rung)
    assert rows[-1].note == f"{20 - shown} more orders of yours"
