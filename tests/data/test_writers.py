import pandas as pd
import pytest

from lobgym import LobgymError, read
from lobgym.data import writers
from lobgym.data.writers import write_csv, write_lobster, write_table


@pytest.mark.parametrize("name", ["t.csv", "t.csv.gz", "t.parquet", "T.CSV"])
@pytest.mark.filterwarnings("ignore:.*read as seconds")  # few events in many days look like milliseconds
def test_a_table_of_three_days_reads_back_equal(tmp_path, make_table, assert_same, name):
    table = make_table(levels=10, tick=0.25, seconds=260_000, opening=0)
    table.attrs.update(tick_size=0.05, opening_time=34_200.0)  # finer than the quotes show
    table["own"] = table.index % 7 == 0
    assert table["bid_10"].isna().any()
    write_table(table, tmp_path / name)
    found = read(tmp_path / name)
    assert_same(found, table)
    assert found.attrs["tick_size"] == 0.05


@pytest.mark.parametrize("name", ["t.csv", "t.parquet"])
@pytest.mark.parametrize("symbol", ["BRK.B", "=1+1", 'A,"B'])
def test_dates_sessions_and_symbol_are_kept(tmp_path, table, assert_same, name, symbol):
    table["date"] = pd.to_datetime(["2024-07-01"] * 100 + ["2024-07-02"] * 300).as_unit("ns")
    table["session"] = [0] * 100 + [1] * 100 + [2] * 200
    table.attrs["symbol"] = symbol
    write_table(table, tmp_path / name)
    found = read(tmp_path / name)
    assert_same(found, table)
    assert found.attrs["symbol"] == symbol
    assert "symbol" not in table


@pytest.mark.parametrize("seconds", [600, 23_400, 260_000])
def test_a_lobster_pair_reads_back_whole(tmp_path, make_table, assert_same, seconds):
    table = make_table(levels=10, tick=0.05, seconds=seconds, opening=0)
    table.attrs["opening_time"] = 34_200.0
    messages, book = write_lobster(table, tmp_path / "new", symbol="XYZ", date="2024-07-01")
    assert messages.name.startswith("XYZ_2024-07-01_") and book.name.endswith("_orderbook_10.csv")
    found = read(book)
    assert_same(found, table.assign(time=table["time"] + 34_200))
    assert (found.attrs["tick_size"], found.attrs["symbol"]) == (0.05, "XYZ")


def test_lobster_rows_are_as_the_vendor_writes_them(tmp_path):
    table = pd.DataFrame(
        [(34_200.05, "trade", "ask", 30.95, 100, 30.94, None, 7, 0)],
        columns=["time", "kind", "side", "price", "size", "bid", "ask", "bid_size", "ask_size"],
    )
    messages, book = write_lobster(table, tmp_path)
    assert messages.read_text() == "34200.050000000,4,0,100,309500,-1\n"
    assert book.read_text() == "9999999999,0,309400,7\n"


def test_what_lobster_cannot_hold_is_refused(tmp_path, table, make_table):
    for bad, options, cause in [
        (make_table(tick=0.00001), {}, "four decimals"),
        (make_table(tick=1000), {}, "below a million"),
        (table.assign(session=table.index // 200), {}, "one unbroken session"),
        (table, {"symbol": "../up"}, "symbol"),
        (table, {"date": "07/01/2024"}, "date"),
    ]:
        with pytest.raises(LobgymError, match=cause):
            write_lobster(bad, tmp_path, **options)
    with pytest.raises(LobgymError, match="end its name in"):
        write_table(table, tmp_path / "t.xlsx")
    assert not list(tmp_path.iterdir())


def test_an_interrupted_write_leaves_the_old_file(tmp_path, table, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    (tmp_path / "t.csv").write_text("old")
    monkeypatch.setattr(writers, "_write_rows", interrupt)
    with pytest.raises(KeyboardInterrupt):
        write_table(table, tmp_path / "t.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    frame = pd.DataFrame({"agent": ["=cmd()", "twap", None], "@x": [-1.5, 2, 3], "mixed": [-1, "-a", "é"]})
    write_csv(frame.assign(kind=pd.Categorical(["+a", "b", "b"])), tmp_path / "r.csv")
    assert (tmp_path / "r.csv").read_text(encoding="utf-8").splitlines() == [
        "agent,'@x,mixed,kind",
        "'=cmd(),-1.5,-1,'+a",
        "twap,2.0,'-a,b",
        ",3.0,é,b",
    ]
