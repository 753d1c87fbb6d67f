import io
import itertools

import databento_dbn as dbn
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lobgym import LobgymError, read
from lobgym.data import dbn as dbn_module
from lobgym.data import depth_of
from tests.data.vendor import LAST, SNAPSHOT, TOP, assert_books_agree, encoded, events, mbo, vendor_csv

MBO = dbn.Schema.MBO
T0 = 36_000
BOOK = [
    (T0, "R", "N", None, 0, 0, SNAPSHOT),
    (T0, "A", "B", 9.99, 50, 1, SNAPSHOT),
    (T0, "A", "B", 9.98, 70, 2, SNAPSHOT),
    (T0, "A", "A", 10.01, 100, 3, SNAPSHOT),
    (T0, "A", "A", 10.02, 200, 4, SNAPSHOT | LAST),
]


def venue(steps=600, seed=0, nasdaq=False, gap=0.5, **fields):
    """A price-time exchange in plain dicts: its MBO records, and the events that really took place.

    CME sends a sweep's trades and fills and then its removals. Nasdaq sends each execution apart.
    """
    rng = np.random.default_rng(seed)
    ids = itertools.count(2**63 + 1)  # too large for a float or an int64
    away, words = {"B": -1, "A": 1}, {"B": "bid", "A": "ask"}
    orders = {next(ids): (side, 2000 + away[side] * (1 + n // 2), 90) for side in "BA" for n in range(12)}
    rows = [(T0, "R", "N", None, 0, 0, SNAPSHOT)]
    rows += [(T0, "A", side, at / 100, size, order, SNAPSHOT) for order, (side, at, size) in orders.items()]
    truth = []
    for time in T0 + gap * np.arange(1, steps + 1):
        side, other = rng.permutation(["B", "A"]).tolist()
        queue = sorted((n for n in orders if orders[n][0] == side), key=lambda n: away[side] * orders[n][1])
        far = min((at for s, at, _ in orders.values() if s == other), key=lambda at: away[other] * at)
        at, size = far + away[side] * int(rng.integers(1, 8)), int(rng.integers(1, 150))
        what = rng.choice(["add", "cancel", "modify", "trade"], p=[0.4, 0.2, 0.2, 0.2])
        if what == "add" or len(queue) < 5:
            orders[order := next(ids)] = side, at, size
            rows.append((time, "A", side, at / 100, size, order, LAST))
            truth.append(("add", words[side], at / 100, size))
            continue
        _, old_at, old_size = orders[order := queue[rng.integers(len(queue))]]
        if what == "cancel":
            orders[order] = side, old_at, old_size - (size := min(size, old_size))
            rows.append((time, "C", side, old_at / 100, size, order, LAST))
            truth.append(("cancel", words[side], old_at / 100, size))
        elif what == "modify":
            orders[order] = side, (at := at if rng.random() < 0.5 else old_at), size
            rows.append((time, "M", side, at / 100, size, order, LAST))
            kept = min(size, old_size) * (at == old_at)
            truth.append(("cancel", words[side], old_at / 100, old_size - kept))
            truth.append(("add", words[side], at / 100, size - kept))
        else:
            removals = []
            for order in queue[:3]:
                _, at, held = orders[order]
                if taken := min(size, held):
                    size, orders[order], flags = size - taken, (side, at, held - taken), LAST * nasdaq
                    rows.append((time, "T", other, at / 100, taken, 0, flags))
                    rows.append((time, "F", side, at / 100, taken, order, flags))
                    change = ("C", taken) if nasdaq or taken == held else ("M", held - taken)
                    removal = (time, change[0], side, at / 100, change[1], order, flags)
                    (rows if nasdaq else removals).append(removal)
                    truth.append(("trade", words[side], at / 100, taken))
            rows += removals
            rows[-1] = (*rows[-1][:-1], LAST)
        orders = {order: terms for order, terms in orders.items() if terms[2]}
    return [mbo(*row, **fields) for row in rows], [event for event in truth if event[3]]


@pytest.fixture(scope="module")
def feed():
    return venue()[0]


@pytest.fixture(scope="module")
def read_records(read_bytes):
    return lambda records, **options: read_bytes(encoded(records, schema=MBO), **options)


@pytest.fixture
def after_book(read_records):
    """The table of BOOK and then these rows, whose times count from BOOK's."""

    def table(*rows, **options):
        records = [mbo(*row) for row in BOOK] + [mbo(T0 + row[0], *row[1:]) for row in rows]
        found = read_records(records, **options)
        assert not (found["bid"] >= found["ask"]).any()
        report = found.attrs["report"]
        kept = found["size"][found["kind"] == "trade"].sum()
        shares = report["dropped_shares"]
        dropped = sum(shares.values()) - shares.get("fill_without_trade", 0)
        assert kept + dropped == sum(row[4] for row in rows if row[1] == "T")
        assert report["rows_read"] == len(records)
        return found

    return table


@given(seed=st.integers(0, 1000), nasdaq=st.booleans(), levels=st.sampled_from([1, 3, 40]))
def test_the_events_are_the_venues_and_the_book_is_the_plain_one(read_records, seed, nasdaq, levels):
    records, truth = venue(200, seed, nasdaq)
    found = read_records(records, levels=levels)
    assert not len(assert_books_agree(found, records, levels))
    if levels == 40:
        assert events(found) == truth
    assert [e for e in events(found) if e[0] == "trade"] == [e for e in truth if e[0] == "trade"]
    assert not found.attrs["report"]["notes"]


@pytest.mark.bounds
@given(seed=st.integers(0, 1000))
def test_records_at_random_never_break_the_book(read_records, seed):
    rng = np.random.default_rng(seed)
    rows = [
        (
            T0 + time,
            rng.choice(list("AAAACCMMTTFFNR")),
            side := rng.choice(list("BBBAAAN")),
            10 + int(rng.integers(-2, 6)) * (-0.01 if side == "B" else 0.01),
            *map(int, rng.integers(0, 9, 2)),
            int(rng.choice([0, 0, 0, LAST, LAST, LAST, TOP, SNAPSHOT])),
        )
        for time in np.cumsum(rng.choice([0, 0, 0.001, 1], 400))
    ]
    found = read_records([mbo(*row) for row in BOOK + rows], tick_size=0.01)
    assert not (found["bid"] >= found["ask"]).any() and found["time"].is_monotonic_increasing
    assert (found.filter(like="_size") >= 0).all(axis=None) and (found["size"] > 0).all()
    shares = found.attrs["report"]["dropped_shares"]
    assert found["size"][found["kind"] == "trade"].sum() + sum(shares.values()) >= sum(
        row[4] for row in rows if row[1] == "T"
    )


@pytest.mark.parametrize("version", [1, 2, 3])
def test_each_dbn_version_packed_or_not(feed, read_records, read_bytes, version, monkeypatch):
    expected = read_records(feed)
    assert (depth_of(expected), expected.attrs["symbol"], expected.attrs["tick_size"]) == (10, "AAA", 0.01)
    monkeypatch.setattr(dbn_module, "_BLOCK_BYTES", 10_000)  # records straddle blocks
    content = encoded(feed, version, MBO)
    for packed in (content, pa.compress(content, "zstd", asbytes=True)):
        pd.testing.assert_frame_equal(read_bytes(packed), expected)


@pytest.mark.parametrize("pretty_px", [True, False])
@pytest.mark.parametrize("pretty_ts", [True, False])
def test_every_csv_parquet_and_frame(feed, read_records, read_bytes, pretty_px, pretty_ts):
    text, expected = vendor_csv(feed, pretty_px, pretty_ts, MBO), read_records(feed)
    frame = pd.read_csv(io.BytesIO(text), parse_dates=["ts_recv", "ts_event"] if pretty_ts else None)
    shuffled = frame[frame.columns[::-1]].to_csv(sep=";", decimal=",").encode("utf-16")
    frame = frame.set_index("ts_recv")
    for found in (*map(read_bytes, (text, shuffled, frame.to_parquet())), read(frame)):
        pd.testing.assert_frame_equal(found, expected)


def test_a_live_recording_has_no_schema(feed, read_records, read_bytes):
    live = [dbn.SystemMsg(feed[0].ts_event, "Heartbeat"), *feed]
    pd.testing.assert_frame_equal(read_bytes(encoded(live, schema=None)), read_records(feed))


def test_interleaved_books_must_be_chosen_from(feed, read_records):
    other, truth = venue(seed=1, instrument=8)
    mixed = sorted(feed + other + venue(seed=2, publisher=3)[0], key=lambda record: record.ts_recv)
    pd.testing.assert_frame_equal(read_records(mixed, symbol="AAA", publisher=2), read_records(feed))
    assert events(read_records(mixed, symbol="BBB", levels=40)) == truth
    with pytest.raises(LobgymError, match="several symbols"):
        read_records(mixed)


def test_orders_rest_from_one_day_to_the_next(read_records):
    records, truth = venue(gap=300, publisher=1)
    found = read_records(records, levels=40)
    assert events(found) == truth and found["date"].nunique() == 3
    assert not len(assert_books_agree(found, records, 40, "America/Chicago"))


def test_a_window_has_the_orders_that_came_before_it(feed, read_records):
    found = read_records(feed, start=T0 + 100)
    assert not len(assert_books_agree(found, feed, 10))
    early = sum(r.size for r in feed if str(r.action) == "T" and r.ts_event < feed[0].ts_event + 10**11)
    assert found.attrs["report"]["dropped_shares"] == {"outside_window": early}


@pytest.mark.parametrize("nasdaq", [False, True])
def test_a_file_cut_from_a_day_is_said_to_be_incomplete(read_records, nasdaq):
    records = venue(nasdaq=nasdaq)[0]
    records = [record for record in records if record.ts_event > records[300].ts_event]
    with pytest.warns(UserWarning, match="incomplete"):
        found = read_records(records)
    assert not len(assert_books_agree(found, records, 10))
    report = found.attrs["report"]
    assert report["dropped"]["unknown_order"] > 0 and "incomplete" in report["notes"][0]
    traded = found["size"][found["kind"] == "trade"].sum() + report["dropped_shares"]["unknown_order"]
    assert traded == sum(record.size for record in records if str(record.action) == "T")


def test_an_iceberg_refills(after_book):
    found = after_book(
        (1, "T", "B", 10.01, 130, 9, 0), (1, "F", "A", 10.01, 130, 3, 0), (1, "M", "A", 10.01, 70, 3)
    )
    assert events(found) == [("trade", "ask", 10.01, 130), ("add", "ask", 10.01, 70)]
    assert found["ask_size"].tolist() == [200, 70]


def test_a_self_match_is_a_cancellation_beside_the_trade(after_book):
    found = after_book(
        (1, "A", "B", 9.99, 8, 9),
        (2, "T", "A", 9.99, 5, 0, 0),
        (2, "F", "B", 9.99, 5, 9, 0),
        (2, "C", "B", 9.99, 50, 1, 0),
        (2, "M", "B", 9.99, 3, 9),
    )
    assert events(found)[1:] == [("trade", "bid", 9.99, 5), ("cancel", "bid", 9.99, 50)]
    assert found["bid_size"].tolist() == [58, 53, 3]


def test_an_order_repriced_to_trade_leaves_its_queue(after_book):
    found = after_book(
        (1, "T", "B", 10.01, 50, 1, 0),
        (1, "F", "B", 10.01, 50, 1, 0),
        (1, "F", "A", 10.01, 50, 3, 0),
        (1, "C", "B", 9.99, 50, 1, 0),
        (1, "M", "A", 10.01, 50, 3),
    )
    assert events(found) == [("trade", "ask", 10.01, 50), ("cancel", "bid", 9.99, 50)]


def test_an_aggressor_that_is_added_before_it_trades_never_crosses(after_book):
    found = after_book(
        (1, "A", "B", 10.01, 120, 9, 0),
        (1, "T", "B", 10.01, 100, 9, 0),
        (1, "F", "A", 10.01, 100, 3, 0),
        (1, "C", "A", 10.01, 100, 3, 0),
        (1, "C", "B", 10.01, 100, 9),
    )
    assert events(found) == [("trade", "ask", 10.01, 100), ("add", "bid", 10.01, 20)]


def test_a_trade_and_its_removal_may_differ_in_time(after_book):
    found = after_book((1, "T", "A", 9.99, 5), (1.0001, "F", "B", 9.99, 5, 1), (1.0002, "C", "B", 9.99, 5, 1))
    assert events(found) == [("trade", "bid", 9.99, 5)]


def test_a_fill_with_no_removal_leaves_the_order_and_its_later_cancellation(after_book):
    found = after_book(
        (1, "T", "B", 10.01, 30, 0, 0), (1, "F", "A", 10.01, 30, 3), (2, "C", "A", 10.01, 100, 3)
    )
    assert events(found) == [
        ("trade", "ask", 10.01, 30),
        ("add", "ask", 10.01, 30),
        ("cancel", "ask", 10.01, 100),
    ]


def test_an_order_filled_whole_and_never_removed_goes_when_it_is_crossed(after_book):
    found = after_book(
        (1, "T", "B", 10.01, 100, 0, 0), (1, "F", "A", 10.01, 100, 3), (2, "A", "B", 10.01, 5, 9)
    )
    assert events(found)[2:] == [("cancel", "ask", 10.01, 100), ("add", "bid", 10.01, 5)]
    assert found[["bid", "ask"]].iloc[-1].tolist() == [10.01, 10.02]


def test_dropped_volume_has_its_reason(after_book):
    found = after_book(
        (1, "T", "N", 10.00, 7),
        (2, "T", "B", 10.005, 8),
        (3, "F", "B", 9.99, 9, 1, 0),
        (3, "C", "B", 9.99, 9, 1),
        (4, "T", "B", 10.02, 10),
        (5, "A", "B", None, 11, 9),
        (6, "C", "B", 9.99, 1, 1),
        levels=1,
    )
    assert events(found) == [("cancel", "bid", 9.99, 1)] and found["bid_size"][0] == 40
    report = found.attrs["report"]
    shares = {"unsigned_trade": 7, "hidden_trade": 8, "fill_without_trade": 9, "beyond_levels": 10}
    assert report["dropped_shares"] == shares and report["dropped"]["unpriced_order"] == 1


def test_the_pre_open_and_its_auction_are_no_events(after_book):
    found = after_book(
        (1, "A", "B", 9.97, 5, 8),
        (2, "A", "B", 10.02, 120, 9),
        (50, "C", "B", 9.97, 5, 8),
        (100, "T", "N", 10.02, 120, 0, 0),
        *[(100, "F", "N", 10.02, size, order, 0) for size, order in ((120, 9), (100, 3), (20, 4))],
        (100, "C", "B", 10.02, 120, 9, 0),
        (100, "C", "A", 10.01, 100, 3, 0),
        (100, "M", "A", 10.02, 180, 4),
        (101, "A", "B", 10.00, 1, 10),
    )
    assert events(found) == [("add", "bid", 10.00, 1)] and found["ask_size"][0] == 180
    report = found.attrs["report"]
    assert report["dropped_shares"] == {"auction": 120}
    assert (report["dropped"]["pre_open"], report["dropped"]["crossed_book"]) == (1, 2)


def test_a_clear_or_a_snapshot_starts_afresh(after_book):
    found = after_book(
        (1, "A", "B", 9.99, 5, 8),
        (2, "R", "N", None, 0),
        (3, "A", "A", 9.98, 6, 9),
        (4, "C", "B", 9.99, 5, 8),
        (5, "A", "A", 9.99, 7, 10, SNAPSHOT | LAST),
        (6, "A", "B", 9.97, 8, 1),
    )
    assert found[["bid_size", "ask_size", "session"]].to_numpy().tolist() == [
        [55, 100, 0],
        [0, 6, 1],
        [8, 7, 2],
    ]
    assert found.attrs["report"]["dropped"]["unknown_order"] == 1


def test_a_publisher_of_best_quotes_replaces_a_side_with_each_record(read_records):
    rows = [
        (0, "A", "B", 5.14, 100, 0, TOP),
        (0, "A", "A", 5.15, 200, 0, TOP | LAST),
        (1, "T", "N", 5.15, 50),
        (1, "A", "A", 5.15, 150, 0, TOP | LAST),
        (2, "A", "B", 5.16, 10, 0, TOP),
        (2, "A", "A", 5.17, 20, 0, TOP | LAST),
        (3, "A", "B", None, 0, 0, TOP | LAST),
    ]
    found = read_records([mbo(T0 + row[0], *row[1:]) for row in rows])
    assert events(found) == [
        ("trade", "ask", 5.15, 50),
        ("cancel", "ask", 5.15, 150),
        ("add", "bid", 5.16, 10),
        ("cancel", "bid", 5.16, 10),
    ]
    assert (depth_of(found), found["ask"].iloc[-1], found["bid_size"].iloc[-1]) == (1, 5.17, 0)


@pytest.mark.parametrize(
    ("column", "cell"), [("order_id", "9.22337E+18"), ("order_id", ""), ("size", ""), ("side", "X")]
)
def test_a_damaged_cell_is_named_or_skipped(feed, read_bytes, column, cell):
    frame = pd.read_csv(io.BytesIO(vendor_csv(feed, schema=MBO)), dtype=str)
    frame.loc[3, column] = cell
    content = frame.to_csv(index=False).encode()
    with pytest.raises(LobgymError, match=f"feed, line 5, column {column}"):
        read_bytes(content)
    report = read_bytes(content, skip_damaged=True).attrs["report"]
    assert report["dropped"]["damaged"] == 1 and any("skipped" in note for note in report["notes"])


def test_ids_as_floats_are_refused_and_sizes_as_fractions_are_read(feed, read_records):
    frame = pd.read_csv(io.BytesIO(vendor_csv(feed, schema=MBO)))
    with pytest.raises(LobgymError, match="lost digits"):
        read(frame.astype({"order_id": float}))
    pd.testing.assert_frame_equal(
        read(frame.assign(size=frame["size"] / 1e4), size_unit=1e-4), read_records(feed)
    )
