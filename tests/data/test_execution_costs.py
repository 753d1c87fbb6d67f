import pickle

import numpy as np
import pandas as pd
import pytest

import lobgym
from lobgym.data.execution_costs import ExecutionCosts, Tape, execution_costs
from lobgym.data.table import REQUIRED, level_names

OPENING = (0, "add", "bid", 100, 300, 100, 101, 300, 500)


def book(*rows):
    """Rows of time, kind, side, price, size, bid, ask, bid size and ask size, after 300 bid at 100."""
    table = pd.DataFrame([OPENING, *rows], columns=REQUIRED)
    table.attrs["tick_size"] = 1.0
    return table


def mirrored(table):
    other = table.assign(side=table.side.map({"bid": "ask", "ask": "bid"}), price=201 - table.price)
    return other.assign(
        bid=201 - table.ask, ask=201 - table.bid, bid_size=table.ask_size, ask_size=table.bid_size
    )


JOINED = (1, "add", "bid", 100, 300, 100, 101, 600, 500)
FILLS = {
    "trades must pass the shares ahead": (
        3,
        JOINED,
        (2, "trade", "bid", 100, 300, 100, 101, 300, 500),
        (3, "trade", "bid", 100, 1, 100, 101, 299, 500),
    ),
    "cancellations fall pro rata": (  # half of the queue goes, so 150 are ahead
        4,
        JOINED,
        (2, "cancel", "bid", 100, 300, 100, 101, 300, 500),
        (3, "trade", "bid", 100, 150, 100, 101, 150, 500),
        (4, "trade", "bid", 100, 1, 100, 101, 149, 500),
    ),
    "a trade at a worse price": (
        2,
        (1, "cancel", "bid", 100, 300, 99, 101, 700, 500),
        (2, "trade", "bid", 99, 1, 99, 101, 699, 500),
    ),
    "the other side comes to the price": (
        2,
        (1, "trade", "bid", 100, 300, 99, 101, 700, 500),
        (2, "add", "ask", 100, 50, 99, 100, 700, 50),
    ),
    "first in a queue that forms again": (
        3,
        (1, "cancel", "bid", 100, 300, 99, 101, 700, 500),
        (2, "add", "bid", 100, 900, 100, 101, 900, 500),
        (3, "trade", "bid", 100, 1, 100, 101, 899, 500),
    ),
    "a queue out of view keeps its place": (
        5,
        (1, "trade", "ask", 101, 500, 100, 102, 300, 500),
        (2, "add", "bid", 101, 400, 101, 102, 400, 500),
        (3, "trade", "bid", 101, 400, 100, 102, 800, 500),
        (4, "trade", "bid", 100, 300, 100, 102, 500, 500),
        (5, "trade", "bid", 100, 1, 100, 102, 499, 500),
    ),
    "trades on the other side": (np.inf, (1, "trade", "ask", 101, 400, 100, 101, 300, 100)),
    "too late": (np.inf, JOINED, (11, "trade", "bid", 100, 400, 100, 101, 200, 500)),
}


@pytest.mark.parametrize("case", FILLS)
def test_the_fill_rule_on_hand_worked_books(case):
    expected, *rows = FILLS[case]
    for side, table in enumerate((book(*rows), mirrored(book(*rows)))):
        assert Tape.of(table).fill_times(np.array([0.5]), side, 10).tolist() == [expected]


def test_a_still_book_costs_the_spread_and_its_depth():
    table = book((1000, "add", "bid", 90, 1, 100, 101, 300, 500))
    table[list(level_names(2))] = 98.0, 102.0, 900, 700
    found = execution_costs(table, sweep_unit=400).value
    assert found[["cross_now", "post_then_cross_10s", "fill_rate_60s", "queue_1"]].tolist() == pytest.approx(
        [0.5, 0.5, 0, 400]
    )
    assert found.sweep_1 == pytest.approx((0.5 + (300 * 0.5 + 100 * 2.5) / 400) / 2)
    assert found.sweep_3 == pytest.approx((300 * 0.5 + 900 * 2.5 + 500 * 0.5 + 700 * 1.5) / 2400)
    assert found[["sweep_10", "markout_1s", "quoting_profit", "queue_3"]].isna().all()


def test_fills_that_move_no_price_earn_half_the_spread():
    rows = []
    for time in np.arange(0.5, 600, 2):
        rows += [
            (time, "add", "bid", 100, 600, 100, 101, 900, 500),
            (time, "trade", "bid", 100, 600, 100, 101, 300, 500),
            (time + 1, "add", "ask", 101, 600, 100, 101, 300, 1100),
            (time + 1, "trade", "ask", 101, 600, 100, 101, 300, 500),
        ]
    found = execution_costs(book(*rows)).value
    expected = {
        "markout_1s": 0.5,
        "quoting_profit": 0.5,
        "post_then_cross_10s": -0.5,
        "posting_saving_10s": 1,
        "fill_rate_1s": 0.5,
        "sign_autocorrelation_1": -1,
        "response_10": 0,
        "volume_per_hour": 600 * 3600,
    }
    assert found[list(expected)].to_dict() == pytest.approx(expected, rel=0.005)


def test_the_standard_error_of_independent_signs_is_the_textbook_one():
    sides = np.random.default_rng(0).choice(["bid", "ask"], 24_000)
    rows = [(1 + n, "trade", side, 100 + (side == "ask"), 1, *OPENING[5:]) for n, side in enumerate(sides)]
    error = execution_costs(book(*rows)).stderr.sign_autocorrelation_1
    assert error == pytest.approx(len(sides) ** -0.5, rel=3 / (2 * 200) ** 0.5)  # from 200 blocks


def test_sums_add_up_over_sessions(make_table):
    days = [make_table(2000, seed=seed).assign(session=seed) for seed in range(2)]
    first, second = ExecutionCosts(300), ExecutionCosts(300)
    first.add(days[0])
    second.add(days[1])
    first.merge(pickle.loads(pickle.dumps(second)))
    pd.testing.assert_frame_equal(first.table(), execution_costs(pd.concat(days), sweep_unit=300))


def test_too_little_data_measures_nothing():
    assert execution_costs(book()).isna().all(axis=None)
    assert execution_costs(book().iloc[:0]).empty


# Measured by a separate program, with orders at random times and a block bootstrap.
TAPES = {
    "lobster/MSFT_2012-06-21_34200000_37800000_message_10.csv.gz": (
        {"start": "09:35"},
        {
            "markout_1s": (-0.30, 0.05),
            "fill_rate_10s": (0.33, 0.02),
            "post_then_cross_10s": (0.491, 0.019),
            "response_10": (0.76, 0.06),
            "sign_autocorrelation_1": (0.61, 0.02),
            "imbalance_move_10s_0.85": (0.57, 0.11),
        },
    ),
    "events/ESH4_2023-12-25.csv.gz": (
        {},
        {
            "markout_1s": (-0.10, 0.03),
            "fill_rate_10s": (0.31, 0.03),
            "post_then_cross_10s": (0.405, 0.012),
            "response_10": (0.33, 0.03),
            "sign_autocorrelation_1": (0.39, 0.05),
            "imbalance_move_10s_0.85": (0.17, 0.10),
        },
    ),
    "lobster/AMZN_2012-06-21_34200000_57600000_message_1.csv.gz": (
        {"start": "10:30", "end": "15:00"},
        {"markout_10s": (-2.48, 0.3), "volatility_60s": (15.7, 1.5), "variance_ratio_60s": (1.48, 0.23)},
    ),
    "events/ANA_2019-05-23.csv.gz": ({}, {"markout_1s": (-0.42, 0.05), "response_10": (1.09, 0.19)}),
}


@pytest.mark.parametrize("name", TAPES)
def test_real_tapes_give_the_known_figures(data_dir, name):
    window, expected = TAPES[name]
    found = execution_costs(lobgym.read(data_dir / name, **window))
    for figure, (value, error) in expected.items():
        assert found.value[figure] == pytest.approx(value, abs=error / 2), figure
        assert 1 / 1.5 < found.stderr[figure] / error < 1.5, figure  # both come from as few as 28 blocks
