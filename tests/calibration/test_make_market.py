import json
import re

import numpy as np
import pytest

import lobgym
from lobgym import LobgymError
from lobgym.cli import main

STOCK = {"price": 220.0, "tick_size": 0.01, "spread_ticks": 9, "daily_volume": 1e6, "daily_volatility": 0.018}


@pytest.mark.parametrize(
    ("kind", "price", "tick", "spread", "volume", "volatility", "hours"),
    [
        ("qr", 12.0, 0.01, 1.25, 5e6, 0.02, 6.5),
        ("hawkes", 85.0, 0.01, 3.0, 2e6, 0.018, 6.5),
        ("nmzi", 900.0, 0.05, 20.0, 2e5, 0.025, 8.5),
    ],
)
def test_a_stepped_market_has_the_figures_asked_for(kind, price, tick, spread, volume, volatility, hours):
    """1,000 returns give the volatility a standard error of about 2.5%."""
    model = lobgym.make_market(price, tick, spread, volume, volatility, day_hours=hours)
    market, quotes = lobgym.Market(model, seed=1), []
    for _ in range(1000):
        market.advance(seconds=120)
        quotes.append((market.best_bid, market.best_ask))
    bids, asks = np.transpose(quotes)
    events = lobgym.simulate(model, 20_000, seed=2)
    day = 3600 * hours
    assert model.kind == kind
    assert np.mean(asks - bids) / tick == pytest.approx(spread, rel=0.15)
    assert events["size"][events["kind"] == "trade"].sum() * day / 20_000 == pytest.approx(volume, rel=0.15)
    assert np.diff(asks + bids).std() / 2 / price * (day / 120) ** 0.5 == pytest.approx(volatility, rel=0.15)


def test_what_no_model_reaches_is_refused_with_figures_that_one_does():
    with pytest.raises(LobgymError, match="The nearest") as refusal:
        lobgym.make_market(**STOCK | {"daily_volume": 100})
    nearest = {name: float(value) for name, value in re.findall(r"(\w+)=([^,]+)", str(refusal.value))}
    assert nearest["daily_volume"] > 100
    assert lobgym.make_market(**STOCK | nearest).lot_size == 1


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"spread_ticks": 0.03}, "spread_ticks must be at least 1"),
        ({"daily_volatility": 1.8}, "0.018 for 1.8%"),
        ({"daily_volume": float("nan")}, "daily_volume must be a finite"),
        ({"tick_size": 5}, "at least 20 spreads"),
        ({"day_hours": 390}, "day_hours must be at most 24"),
    ],
)
def test_bad_figures_are_named(change, cause):
    with pytest.raises(LobgymError, match=cause):
        lobgym.make_market(**STOCK | change)


def test_the_command_writes_a_market_that_says_it_is_no_fit(tmp_path, capsys):
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in STOCK.items()]
    with pytest.raises(SystemExit) as stop:
        main(["make-market", *flags, "--out", str(tmp_path / "mine.json"), "--json"])
    assert not stop.value.code
    assert [row["asked"] for row in json.loads(capsys.readouterr().out)["results"]] == [9, 1e6, 0.018]
    assert lobgym.load_market(tmp_path / "mine.json").provenance["description"].startswith("Not a fit")
