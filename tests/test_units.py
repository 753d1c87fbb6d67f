"""No unit is guessed, and no price leaves its range in silence."""

import datetime
import warnings
from collections import deque

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import lobgym
from lobgym import LobgymError, Market
from lobgym.market.venue import Venue

ID = "lobgym/QR-Execution-v0"
TAKERS = {
    "advance": lambda time: Market("qr-msft").advance(time),
    "events": lambda time: Market("qr-msft").advance(events=time),
    "size": lambda time: Market("qr-msft").buy(time),
    "simulate": lambda time: lobgym.simulate("qr-msft", time),
    "impact": lambda time: lobgym.impact("qr-msft", duration=time),
    "latency": lambda time: Market("qr-msft", latency=time),
    "samples": lambda time: Market("qr-msft", latency=[0.1, time]),
    "deque": lambda time: Market("qr-msft", latency=deque([time])),
    "array": lambda time: Market("qr-msft", latency=np.array([time], "m8[ns]")),
    "series": lambda time: Market("qr-msft", latency=pd.Series([pd.Timedelta(time)])),
    "median": lambda time: Market("qr-msft", latency={"median": time}),
    "horizon": lambda time: gym.make(ID, horizon=time),
    "latency_range": lambda time: gym.make(ID, latency_range=(time, time)),
    "sweep": lambda time: lobgym.sweep(ID, "twap", {"latency": [time]}, 2),
}


@pytest.mark.parametrize("taker", TAKERS)
@pytest.mark.parametrize(
    "time", [np.timedelta64(5, "ns"), np.timedelta64(500, "ms"), datetime.timedelta(seconds=5)], ids=str
)
def test_a_duration_is_never_read_as_a_count_of_seconds(taker, time):
    with pytest.raises(LobgymError, match="with times in seconds"):
        TAKERS[taker](time)


def test_a_window_that_looks_like_a_clock_time_is_not_read_as_seconds_in_silence():
    table = lobgym.simulate("qr-msft", 30, seed=0)
    table["time"] += 34_200
    for start in ("0935", "09.35", np.timedelta64(5, "M")):
        with pytest.raises(LobgymError, match="start"):
            lobgym.read(table, start=start)
    for start in (935, "9.35"):
        with pytest.warns(UserWarning, match="cuts nothing off"):
            lobgym.read(table, start=start)
    with pytest.warns(UserWarning, match="time zone is not used"):
        lobgym.read(table, start=datetime.time(9, 30, tzinfo=datetime.UTC))
    with pytest.warns(UserWarning, match="publisher is not used"):
        lobgym.read(table, publisher=2)


@pytest.mark.parametrize("first", [1_00, 199_00, 4_800_00, 60_000_00])
def test_the_float32_nearest_to_a_price_is_that_price(first):
    venue = Venue("qr-msft", {})
    for ticks in range(first, first + 200):
        single = np.float32(ticks / 100)
        assert venue.ticks(single) == venue.ticks(float(single)) == ticks


def test_a_float32_sum_is_on_the_grid_but_half_a_tick_is_not_and_a_coarse_one_is_refused():
    venue = Venue("qr-msft", {})
    for cents in range(200):
        assert venue.ticks(np.float32(200) - np.float32(0.01) * np.float32(cents)) == 20_000 - cents
    for price in (np.float32(199.995), 200.125, 40_000.125, 300_000.03125):
        with pytest.raises(LobgymError, match="off the grid"):
            venue.ticks(price)
    with pytest.raises(LobgymError, match="cannot tell ticks"):
        venue.ticks(np.float32(300_000.01))


def test_a_float32_tick_size_is_its_decimal():
    assert lobgym.load_market("qr-msft", {"tick_size": np.float32(0.01)}).tick_size == 0.01


PENNY = {"params": {"price": 0.02}}
SALE = {"side": "sell", "quantity": 500_000, "horizon": 2, "steps": 2}


def stepped(env, action):
    env.reset(seed=0)
    for _ in range(2):
        env.step(action)


@pytest.mark.parametrize(
    "run",
    [
        lambda **price: Market("qr-msft", 0, **price).sell(500_000),
        lambda **price: lobgym.simulate("qr-msft", 1200, seed=1, levels=1, **price),
        lambda **price: lobgym.impact("qr-msft", 500_000, 1, 1, 0, 2, side="sell", **price),
        lambda **price: lobgym.benchmark(ID, "twap", 2, **SALE, **price),
        lambda **price: stepped(gym.make(ID, **SALE, **price), np.zeros(3)),
        lambda **price: stepped(gym.make(ID, log=True, **SALE, **price), np.zeros(3)),
        lambda **price: stepped(gym.make_vec(ID, 2, threads=2, **SALE, **price), np.zeros((2, 3))),
    ],
    ids=["order", "simulate", "impact", "benchmark", "single", "logged", "vector"],
)
def test_a_price_of_zero_is_warned_of_and_an_ordinary_one_is_not(run):
    with pytest.warns(UserWarning, match="price has fallen to 0"):
        run(**PENNY)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "the price")
        run()


def test_the_warning_comes_exactly_when_a_bid_was_at_zero_even_if_it_came_back():
    outcomes = set()
    for seed in range(20):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            bids = lobgym.simulate("qr-msft", 60, seed=seed, levels=1, **PENNY)["bid"]
        assert len(caught) == (bids.min() <= 0)
        outcomes.add((bids.min() <= 0, bids.iloc[-1] <= 0))
    assert outcomes == {(False, False), (True, False), (True, True)}


def test_hasattr_answers_before_the_first_reset():
    assert not gym.make(ID).has_wrapper_attr("position")
