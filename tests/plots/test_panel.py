import sys

import pytest

import lobgym
from lobgym import LobgymError, plots

pytest.importorskip("ipywidgets")


class Hand:
    """Works a panel by the labels that a user sees."""

    def __init__(self, **options):
        self.market = lobgym.Market("qr-msft", seed=0, **{"latency": 0, **options})
        *rows, self._message, self.ladder = plots.panel(self.market).children
        self.widgets = {widget.description: widget for row in rows for widget in row.children}

    def click(self, button, **entries):
        for name, value in entries.items():
            self.widgets[name].value = value
        self.widgets[button].click()
        return self._message.value


def test_each_button_does_what_it_says():
    hand = Hand()
    market = hand.market
    assert "1,000 filled" in hand.click("Buy", Shares="1,000")
    hand.click("Sell", Shares=" 300 ")
    assert market.position == 700

    hand.click("Rest bid")
    hand.click("Rest ask", Price=f"{market.best_ask + 0.02:.2f}")
    assert market.orders()["price"][2:].tolist() == pytest.approx([market.best_bid, market.best_ask + 0.02])
    assert hand.ladder.value.count("yours 300") == 2

    assert "300 cancelled" in hand.click("Cancel", Order=4)
    assert market.orders()["status"][2:].tolist() == ["open", "cancelled"]
    hand.click("Cancel")
    assert "yours" not in hand.ladder.value

    hand.click("Advance", Seconds="2.5")
    assert market.time == 2.5


def test_buy_with_a_price_never_rests():
    hand = Hand()
    hand.click("Buy", Price=str(hand.market.best_bid))
    assert hand.market.orders()["status"].tolist() == ["cancelled"]


def test_a_lost_race_is_told():
    hand = Hand(latency=30.0, p_fill=0, race="paper")  # some event is sure to come first
    assert "lost the race" in hand.click("Buy", Price=f"{hand.market.best_ask + 1:.2f}")


@pytest.mark.parametrize(
    ("button", "entries", "cause"),
    [
        ("Buy", {"Shares": "<b>"}, "&lt;b&gt;"),
        ("Buy", {"Shares": ""}, "shares must be a number"),
        ("Buy", {"Shares": "1,5"}, "shares must be a number"),
        ("Sell", {"Shares": "0"}, "shares must be at least 1"),
        ("Sell", {"Shares": "2.5"}, "whole number"),
        ("Rest bid", {"Price": "30.001"}, "off the grid"),
        ("Rest bid", {"Price": "30,850"}, "price must be a number"),
        ("Rest ask", {"Price": "nan"}, "finite"),
        ("Cancel", {}, "no open order"),
        ("Advance", {"Seconds": "-1"}, "at least 0"),
        ("Advance", {"Seconds": "1e6"}, "at most 3,600"),
    ],
)
def test_a_bad_entry_shows_its_message_and_changes_nothing(button, entries, cause):
    hand = Hand()
    assert cause in hand.click(button, **entries)
    assert hand.market.orders().empty
    assert hand.market.time == 0


def test_without_ipywidgets_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    with pytest.raises(LobgymError, match=r"lobgym\[notebook\]"):
        plots.panel()
