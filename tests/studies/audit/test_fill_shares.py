"""The share of aggressive orders that fill, through the trading environment."""

from itertools import pairwise

import numpy as np

import lobgym


def share_filled(low=0.0, high=1.0, **options):
    """And its standard error, of single shares sent the way the book leans, when it leans so far."""

    def follow(seen):
        lean = seen[:, 2:3]
        return np.sign(lean) * (low < abs(lean)) * (abs(lean) <= high)

    follow.vectorized = True
    rows = lobgym.benchmark("lobgym/QR-Trading-v0", [follow], 200, max_order=1, max_inventory=300, **options)
    lost, sent = rows["races_lost"], rows["aggressive_orders"]
    share = lost.sum() / sent.sum()
    return 1 - share, (lost - share * sent).sem() / sent.mean()


def assert_falling(shares):
    for (before, error), (after, next_error) in pairwise(shares):
        assert before - after > 3 * np.hypot(error, next_error)


def test_it_falls_as_latency_rises():
    shares = [share_filled(latency=latency, race="paper") for latency in (0, 1e-5, 1e-4, 1e-3, 0.1)]
    assert shares[0][0] == 1
    assert_falling(shares)


def test_it_falls_as_the_imbalance_grows():
    assert_falling([share_filled(*band, race="paper") for band in pairwise((0, 0.3, 0.6, 1))])


def test_rivals_contest_fewer_orders_than_the_papers_rule_and_more_than_the_book_alone():
    assert_falling([share_filled(0.6, latency=0.1, race=race) for race in ("book", "rival", "paper")])


def test_both_hold_where_only_the_book_decides():
    assert_falling([share_filled(0.6, race="book", latency=latency) for latency in (0, 1e-3, 0.1)])
    assert_falling([share_filled(*band, race="book", latency=0.1) for band in pairwise((0, 0.3, 0.6, 1))])
