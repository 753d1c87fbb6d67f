import io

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
from lobgym.data.table import level_names
from tests.data.vendor import NEW_YORK_MIDNIGHT, encoded, events, vendor_csv


def record(time, action, side, price, size, bids, asks, flags=128, instrument=7, publisher=2, levels=10):
    """`bids` and `asks` are lists of (price, size), best first."""

    def level(quotes, place):
        return (
            (round(quotes[place][0] * 1e9), quotes[place][1]) if place < len(quotes) else (dbn.UNDEF_PRICE, 0)
        )

    pairs = [(level(bids, place), level(asks, place)) for place in range(levels)]
    book = [dbn.BidAskPair(bid_px=b[0], ask_px=a[0], bid_sz=b[1], ask_sz=a[1]) for b, a in pairs]
    stamp = NEW_YORK_MIDNIGHT + round(time * 1e9)
    return (dbn.MBP10Msg if levels == 10 else dbn.MBP1Msg)(
        publisher_id=publisher,
        instrument_id=instrument,
        ts_event=stamp,
        price=dbn.UNDEF_PRICE if price is None else round(price * 1e9),
        size=size,
        action=dbn.Action(action),
        side=dbn.Side(side),
        depth=0,
        ts_recv=stamp + 150_000,
        flags=flags,
        levels=book if levels == 10 else book[0],
    )


def records_of(table, **fields):
    """The feed as the vendor sends it: a trade has the book before it, and a cancel follows."""
    records, before = [], None
    for row in table.to_dict("records"):
        names = [level_names(level + 1) for level in range(10)]
        book = [[(row[n[side]], row[n[2 + side]]) for n in names if row[n[2 + side]]] for side in (0, 1)]
        resting, aggressor = ("B", "A") if row["side"] == "bid" else ("A", "B")
        order = (row["price"], row["size"])
        if row["kind"] == "trade" and before:
            records.append(record(row["time"], "T", aggressor, *order, *before, **fields))
        records.append(
            record(row["time"], "A" if row["kind"] == "add" else "C", resting, *order, *book, **fields)
        )
        before = book
    return records


@pytest.fixture(scope="module")
def deep(make_table):
    return make_table(levels=10)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_dbn_gives_back_the_events(deep, read_bytes, assert_same, version, monkeypatch):
    monkeypatch.setattr(dbn_module, "_BLOCK_BYTES", 10_000)  # records straddle blocks
    found = read_bytes(pa.compress(encoded(records_of(deep), version), "zstd", asbytes=True))
    assert_same(found, deep[1:])
    assert (found.attrs["symbol"], found.attrs["tick_size"]) == ("AAA", 0.01)
    assert (found["date"] == "2024-07-01").all()


@pytest.mark.parametrize("pretty_px", [True, False])
@pytest.mark.parametrize("pretty_ts", [True, False])
def test_every_csv_parquet_and_frame_gives_them_too(deep, read_bytes, assert_same, pretty_px, pretty_ts):
    text = vendor_csv(records_of(deep), pretty_px, pretty_ts)
    frame = pd.read_csv(io.BytesIO(text), parse_dates=["ts_recv", "ts_event"] if pretty_ts else None)
    shuffled = frame[frame.columns[::-1]].to_csv(sep=";", decimal=",").encode("utf-16")
    frame = frame.set_index("ts_recv")
    for found in (*map(read_bytes, (text, shuffled, frame.to_parquet())), read(frame)):
        assert_same(found, deep[1:])


def test_mbp_1_is_the_first_level_in_every_encoding(deep, read_bytes, assert_same):
    expected = read(deep[1:], levels=1).drop(columns="session")
    feed, schema = records_of(deep, levels=1), dbn.Schema.MBP_1
    texts = [vendor_csv(feed, pretty, not pretty, schema) for pretty in (True, False)]
    packed = [encoded(feed, version, schema) for version in (1, 2, 3)]
    for content in (*texts, *packed, pd.read_csv(io.BytesIO(texts[0])).to_parquet()):
        assert_same(read_bytes(content), expected)


def test_a_format_that_is_not_read_is_told_so_with_the_way_through(deep, read_bytes):
    trades = [message for message in records_of(deep, levels=1) if str(message.action) == "T"]
    tbbo = pd.read_csv(io.BytesIO(vendor_csv(trades, schema=dbn.Schema.TBBO)))
    bars = [dbn.OHLCVMsg(32, 2, 7, NEW_YORK_MIDNIGHT, 1, 1, 1, 1, 1)] * 3
    for content, cause in [
        (encoded(trades, schema=dbn.Schema.TBBO), "schema tbbo"),
        (encoded([], schema=dbn.Schema.TRADES), "schema trades"),
        (encoded(bars, schema=None), "schema ohlcv"),
        (vendor_csv(bars, schema=dbn.Schema.OHLCV_1S), "OHLCV"),
        (tbbo.to_csv().encode(), "tbbo"),
        (tbbo.to_parquet(), "tbbo"),
        (tbbo.iloc[:, :13].to_csv().encode(), "trades without a book"),
        (tbbo.drop(columns="action").to_csv().encode(), "bbo-1s"),
        (tbbo.assign(rtype=177).to_csv().encode(), "cmbp-1"),
        (b"\x00\x0cS\x00\x00\x00\x00\x0a\x11\x22\x33\x44\x55O" + bytes(range(256)), "ITCH"),
        (b"\xd4\xc3\xb2\xa1" + bytes(100), "packet capture"),
        (b"8=FIX.4.4|9=100|35=X|\n", "FIX"),
        (b'{"type": "open", "price": "1.5", "size": "2"}\n', "JSON"),
        (b"ordtype,uid,is_buy,qty,price\nnew,1,True,100,9.5\nnew,2,False,50,9.6\n", "lacks the columns time"),
        (b"1,9.5,100,1720000000000,true\n2,9.6,50,1720000000001,false\n", "no header"),
        (np.random.default_rng(0).bytes(5000), "format that is read"),
    ]:
        with pytest.raises(LobgymError, match=f"{cause}.*Convert other data to an event table"):
            read_bytes(content)


@pytest.mark.parametrize(
    ("unit", "scale"), [("seconds", 1e9), ("milliseconds", 10**6), ("microseconds", 1000)]
)
@pytest.mark.parametrize("column", ["ts_event", "ts_recv"])
def test_times_in_another_unit_are_refused(deep, column, unit, scale):
    frame = pd.read_csv(io.BytesIO(vendor_csv(records_of(deep[:20]), pretty_ts=False)))
    with pytest.raises(LobgymError, match=f"{column}: the times look like {unit} since 1970"):
        read(frame.assign(**{column: frame[column] // scale}), skip_damaged=True)


@pytest.mark.parametrize("pattern", ["{}.0", "{:.16e}"])
def test_times_that_passed_through_floats(deep, read_bytes, pattern):
    frame = pd.read_csv(io.BytesIO(vendor_csv(records_of(deep), pretty_ts=False)))
    found = read_bytes(frame.assign(ts_event=frame["ts_event"].map(pattern.format)).to_csv().encode())
    np.testing.assert_allclose(found["time"], deep["time"][1:], rtol=0, atol=3e-7)


@given(seed=st.integers(0, 1000), tick=st.sampled_from([0.0001, 0.01, 0.25]))
def test_any_book_comes_back(make_table, assert_same, seed, tick):
    table = make_table(events=80, levels=10, tick=tick, seed=seed)
    assert_same(read(pd.read_csv(io.BytesIO(vendor_csv(records_of(table))))), table[1:])


def test_a_sweep_a_replacement_and_a_hidden_trade(read_bytes):
    bids, asks = [(9.99, 50), (9.98, 70)], [(10.01, 100), (10.02, 200)]
    rows = [
        (36_000, "A", "B", 9.99, 50, bids, asks),
        (36_001, "T", "B", 10.01, 100, bids, asks),
        (36_001, "T", "B", 10.02, 30, bids, asks[1:]),
        (36_001, "C", "A", 10.02, 30, bids, [(10.02, 170)]),
        (36_002, "T", "N", 10.005, 9, bids, [(10.02, 170)]),
        (36_003, "F", "B", 9.99, 1, [], []),
        (36_004, "A", "B", 10.00, 50, [(10.00, 50), (9.98, 70)], [(10.02, 170)]),
    ]
    found = read_bytes(encoded([record(*row) for row in rows]))
    assert events(found) == [
        ("trade", "ask", 10.01, 100),
        ("trade", "ask", 10.02, 30),
        ("cancel", "bid", 9.99, 50),
        ("add", "bid", 10.00, 50),
    ]
    assert found["ask_size"].tolist() == [200, 170, 170, 170]
    assert found["bid"].tolist() == [9.99, 9.99, 9.98, 10.00]
    report = found.attrs["report"]
    assert report["dropped"] == {"no_new_event": 2, "snapshot": 1, "unsigned_trade": 1}
    assert (report["rows_read"], report["dropped_shares"]) == (7, {"unsigned_trade": 9})


def test_levels_that_pass_out_of_view_and_back_are_no_events(read_bytes):
    asks = [(round(10.02 + 0.01 * level, 2), 100) for level in range(10)]
    bids = [(9.99, 10)]
    rows = [
        (36_000, "A", "A", 10.02, 100, bids, asks),
        (36_001, "A", "A", 10.01, 5, bids, [(10.01, 5), *asks]),
        (36_002, "C", "A", 10.01, 5, bids, asks),
    ]
    found = read_bytes(encoded([record(*row) for row in rows]))
    assert events(found) == [("add", "ask", 10.01, 5), ("cancel", "ask", 10.01, 5)]
    assert found["ask_10"].tolist() == [10.10, 10.11]


def test_a_clear_and_a_snapshot_are_no_events(read_bytes):
    book = [(9.99, 10)], [(10.01, 10)]
    rows = [
        (36_000, "A", "A", 10.01, 10, *book),
        (36_001, "C", "B", 9.99, 4, [(9.99, 6)], book[1]),
        (36_002, "R", "N", None, 0, [], []),
        (36_002, "A", "N", 10.01, 10, *book, 32),
        (36_003, "C", "B", 9.99, 10, [], book[1]),
    ]
    found = read_bytes(encoded([record(*row) for row in rows]))
    assert events(found) == [("cancel", "bid", 9.99, 4), ("cancel", "bid", 9.99, 10)]
    assert found["session"].tolist() == [0, 1]
    assert np.isnan(found["bid"][1]) and found["bid_size"][1] == 0


def test_a_feed_of_best_quotes_has_one_level_and_signs_its_trades_by_them(read_bytes):
    bids = [(5.14, 1800)]
    rows = [
        (36_000, "A", "A", 5.15, 117, bids, [(5.15, 117)]),
        (36_001, "T", "N", 5.15, 40, bids, [(5.15, 117)]),  # hidden: the quote stays
        (36_001, "A", "B", 5.14, 1900, [(5.14, 1900)], [(5.15, 117)]),
        (36_002, "T", "N", 5.145, 60, bids, [(5.15, 117)]),
        (36_002, "T", "N", 5.15, 117, bids, [(5.15, 117)]),
        (36_002, "A", "A", 5.20, 100, [(5.14, 1900)], [(5.20, 100)]),
        (36_003, "A", "A", 5.16, 300, [(5.14, 1900)], [(5.16, 300)]),
    ]
    found = read_bytes(encoded([record(*row, flags=192) for row in rows]))
    assert events(found) == [
        ("add", "bid", 5.14, 100),
        ("trade", "ask", 5.15, 117),
        ("add", "ask", 5.16, 300),
    ]
    assert (depth_of(found), found["ask"].tolist()) == (1, [5.15, 5.20, 5.16])


def test_interleaved_books_must_be_chosen_from(deep, make_table, read_bytes, assert_same):
    other = make_table(levels=10, seed=1)
    feed = records_of(deep) + records_of(other, instrument=8) + records_of(other, publisher=3)
    content = encoded(sorted(feed, key=lambda message: message.ts_recv))
    assert_same(read_bytes(content, symbol="aaa", publisher=2), deep[1:])
    assert_same(read_bytes(content, symbol="8"), other[1:])
    for options, cause in [
        ({}, r"several symbols \(AAA, BBB\)"),
        ({"symbol": "AAA"}, r"several publishers \(2, 3\)"),
        ({"symbol": "CCC"}, "The symbols are AAA, BBB"),
        ({"symbol": "AAA", "publisher": 9}, "The publishers are 2, 3"),
    ]:
        with pytest.raises(LobgymError, match=cause):
            read_bytes(content, **options)


def test_days_and_hours_are_the_exchanges(make_table, read_bytes):
    table = make_table(levels=10, opening=0, seconds=3 * 86_400, events=900)
    found = read_bytes(encoded(records_of(table)))
    clock = table["time"] % 86_400
    close = np.where(table["time"] > 2 * 86_400, 13, 16) * 3600  # 3 July is a half day
    np.testing.assert_allclose(found["time"], clock[(clock >= 34_200) & (clock < close)], rtol=0, atol=1e-6)
    assert found["date"].nunique() == found["session"].nunique() == 3
    first_day = table[table["time"].between(7200, 50_000)]
    for options, hours in [({"publisher": 1}, -1), ({"publisher": 57}, 5), ({"publisher": 999}, 4)]:
        found = read_bytes(encoded(records_of(first_day, **options)))
        np.testing.assert_allclose(found["time"], first_day["time"][1:] + 3600 * hours, rtol=0, atol=1e-6)
    assert "--timezone" in found.attrs["report"]["notes"][0]


def test_a_live_recording_names_its_symbol_in_the_stream(deep, read_bytes, assert_same):
    raw = dbn.SType.RAW_SYMBOL
    mapping = dbn.SymbolMappingMsg(0, 7, NEW_YORK_MIDNIGHT, raw, "ZZZ", raw, "ZZZ", 0, 1)
    feed = [mapping, *records_of(deep)]
    feed.insert(50, dbn.SystemMsg(NEW_YORK_MIDNIGHT, "Heartbeat"))
    found = read_bytes(encoded(feed, schema=None, symbols={}))
    assert_same(found, deep[1:])
    assert found.attrs["symbol"] == "ZZZ"


def test_broken_files_are_refused(deep, read_bytes):
    feed = records_of(deep)
    whole, text = encoded(feed), vendor_csv(feed)
    packed = pa.compress(whole, "zstd", asbytes=True)
    frame = pd.read_csv(io.BytesIO(text))
    for content, cause in [
        (whole[:-100], "truncated"),
        (whole[:60], "truncated"),
        (packed[:-20], "truncated"),
        (text[:-100], "truncated"),
        (frame.to_parquet()[:-100], "truncated"),
        (frame.to_parquet().replace(b"ts_event", b"ts_ev\xffnt"), "corrupt"),
        (b"DBN\x09" + whole[4:], "newer DBN"),
        (whole + bytes(1000), "corrupt"),
        (encoded([]), "no events"),
        (frame.assign(rtype=160).to_csv().encode(), "rtype 160"),
        (encoded(feed[100:] + feed[:100]), "earlier than"),
        (frame.assign(instrument_id=frame.index % 2).to_csv().encode(), "several instruments"),
    ]:
        with pytest.raises(LobgymError, match=cause):
            read_bytes(content)


@pytest.mark.parametrize(
    ("column", "cell"),
    [
        ("bid_px_02", "1 9.97"),
        ("bid_px_01", "2000"),
        ("ask_sz_00", ""),
        ("ts_event", "1.71984E+18"),
        ("ts_event", "2034-07-01T14:00:00Z"),
        ("action", "X"),
        ("size", "-5"),
        ("publisher_id", "two"),
    ],
)
def test_a_damaged_cell_is_named_or_skipped(deep, read_bytes, column, cell):
    frame = pd.read_csv(io.BytesIO(vendor_csv(records_of(deep))), dtype=str)
    frame.loc[3, column] = cell
    content = frame.to_csv(index=False).encode()
    with pytest.raises(LobgymError, match=f"feed, line 5, column {column}"):
        read_bytes(content)
    report = read_bytes(content, skip_damaged=True).attrs["report"]
    assert (report["dropped"]["damaged"], report["rows_read"]) == (1, len(frame))


def test_a_long_cross_or_silence_is_a_pause_whose_time_does_not_count(read_bytes):
    def busy(opening):
        sizes = enumerate(range(100, 1100), 1)
        return [record(opening + n / 100, "A", "B", 20.0, 1, [(20.0, s)], [(20.02, 100)]) for n, s in sizes]

    def crossing(time):
        return [record(time, "A", "B", 20.03, 5, [(20.03, 5), (20.0, 1099)], [(20.02, 100)])]

    def sessions(records):
        table = read_bytes(encoded(records))
        return table.groupby("session")["time"].agg(np.ptp).round().tolist()

    assert sessions(busy(36_000) + crossing(36_011) + busy(36_012)) == [22]
    assert sessions(busy(36_000) + crossing(36_011) + busy(36_100)) == [10, 10]
    assert sessions(busy(36_000) + busy(36_100)) == [110]
    assert sessions(busy(36_000) + busy(39_600) + busy(43_200)) == [10, 10, 10]
