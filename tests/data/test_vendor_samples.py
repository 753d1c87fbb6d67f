import databento_dbn as dbn
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from lobgym import LobgymError, read
from lobgym.data import depth_of
from lobgym.data.statistics import summary
from tests.data.vendor import assert_books_agree

AAPL = "databento/xnas-itch-AAPL-20241021.mbp-10.csv.gz"
DBEQ = "databento/dbeq-basic-20240703.mbp-10.dbn.zst"


def test_aapl_trades(data_dir):
    with pytest.raises(LobgymError, match="line 22, column bid_px_02"):
        read(data_dir / AAPL)
    table = read(data_dir / AAPL, skip_damaged=True)
    trades = table[table["kind"] == "trade"]
    counts = trades.groupby("side", observed=True)["size"].agg(["count", "sum"])
    assert counts.T.to_dict("list") == {"ask": [90, 3901], "bid": [81, 5525]}
    report = table.attrs["report"]
    assert (report["dropped"]["unsigned_trade"], report["dropped_shares"]["unsigned_trade"]) == (115, 6533)
    before = table.shift().loc[trades.index]
    assert (np.where(trades["side"] == "bid", before["bid"], before["ask"]) == trades["price"]).all()


def test_aapl_events_account_for_every_change_of_the_best_queues(data_dir):
    table = read(data_dir / AAPL, skip_damaged=True)
    flow = table["size"] * np.where(table["kind"] == "add", 1, -1)
    for side in ("bid", "ask"):
        stayed = table[side].diff() == 0
        expected = flow * ((table["side"] == side) & (table["price"] == table[side]))
        assert (table[f"{side}_size"].diff() == expected)[stayed].all()


def test_hl_on_a_publisher_of_best_quotes(data_dir):
    table = read(data_dir / DBEQ, symbol="HL", publisher=41)
    assert (depth_of(table), table.attrs["tick_size"]) == (1, 0.01)
    assert table["time"].between(34_200, 46_800).all()
    report = table.attrs["report"]
    assert report["rows_read"] == 151_894
    assert (table["kind"] == "trade").sum() == 294  # of the 603 in the file, these lie at a best quote


@pytest.mark.parametrize("version", [1, 2, 3])
def test_each_dbn_version(data_dir, version):
    table = read(data_dir / f"databento/test_data.mbp-10.v{version}.dbn.zst")
    assert (table.attrs["symbol"], table.attrs["tick_size"]) == ("ESH1", 0.25)
    last = table.iloc[-1]
    assert (last["kind"], last["side"], last["price"], last["size"]) == ("cancel", "bid", 3720, 1)
    assert last["time"] == pytest.approx(7 * 3600 + 435_673e-9, abs=1e-9)  # in Chicago


def test_two_cancels_give_no_book(data_dir):
    with pytest.warns(UserWarning, match="incomplete"), pytest.raises(LobgymError, match="2: unknown order"):
        read(data_dir / "databento/test_data.mbo.v3.dbn.zst")


@pytest.mark.parametrize(
    ("name", "bought", "sold", "dropped"),
    [("esh4-glbx-mdp3-20231225.mbo", 5322, 4526, {"auction": 44}), ("esu4-20240701.mbp-1", 142, 111, {})],
)
def test_es_signed_volumes(data_dir, name, bought, sold, dropped):
    table = read(data_dir / f"databento/{name}.dbn.zst")
    trades = table[table["kind"] == "trade"]
    assert trades.groupby("side", observed=True)["size"].sum().to_dict() == {"ask": bought, "bid": sold}
    assert table.attrs["report"]["dropped_shares"] == dropped
    assert (table["bid"] < table["ask"]).all() and table["session"].nunique() == 1


def test_the_es_book_is_the_plain_rebuild_of_the_vendors_records(data_dir):
    path = data_dir / "databento/esh4-glbx-mdp3-20231225.mbo.dbn.zst"
    decoder = dbn.DBNDecoder()
    decoder.write(pa.input_stream(path).read())
    assert not len(assert_books_agree(read(path), decoder.decode()[1:], 10, "America/Chicago"))


def test_ten_levels_cut_to_five_are_the_vendors_five(data_dir):
    five = read(data_dir / "lobster/MSFT_2012-06-21_34200000_34621000_message_5.csv.gz", end=34_600)
    ten = read(data_dir / "lobster/MSFT_2012-06-21_34200000_37800000_message_10.csv.gz", end=34_600, levels=5)
    pd.testing.assert_frame_equal(ten, five)


def test_amzn_figures(data_dir):
    path = data_dir / "lobster/AMZN_2012-06-21_34200000_57600000_orderbook_1.csv.gz"
    figures = summary(read(path, start="10:30", end="15:00"))
    assert figures["spread_ticks"] == pytest.approx(12.4, abs=0.05)
    assert figures["volume_per_hour"] == pytest.approx(73_600, rel=0.002)
