import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import pandas as pd
import pytest

from lobgym import LobgymError, read
from lobgym.data import depth_of, group_trades, sessions, text
from lobgym.data.writers import write_lobster

STEM = "XYZ_2024-07-01_34200000_57600000"
# Each message, and the ask and bid after it.
DAY = [
    ("34200.1,1,11,100,100100,-1", "100100,100,-9999999999,0"),
    ("34200.2,1,12,300,99900,1", "100100,100,99900,300"),
    ("34200.3,6,-1,5000,100000,-1", "100100,100,99900,300"),
    ("34201.0,4,12,50,99900,1", "100100,100,99900,250"),
    ("34201.0,5,0,70,100050,1", "100100,100,99900,250"),
    ("34201.0,4,12,25,99900,1", "100100,100,99900,225"),
    ("34202.0,7,0,0,-1,-1", "100100,100,99900,225"),
    ("34300.0,7,0,0,0,-1", "100100,100,99900,225"),
    ("34301.0,2,12,25,99900,1", "100100,100,99900,200"),
    ("34400.0,7,0,0,1,-1", "100100,100,99900,200"),
    ("34401.0,3,11,100,100100,-1", "100200,40,99900,200"),
]


@pytest.fixture
def day(tmp_path):
    paths = [tmp_path / f"{STEM}_{half}_1.csv" for half in ("message", "orderbook")]
    for path, lines in zip(paths, zip(*DAY, strict=True), strict=True):
        path.write_text("\n".join(lines) + "\n")
    return paths


@pytest.fixture
def pair(tmp_path, table):
    return write_lobster(table, tmp_path / "pair", "XYZ", "2024-07-01")


def test_a_day_worked_out_on_paper(day):
    found = read(day[0])
    assert list(found[["kind", "side", "price", "size", "session"]].itertuples(index=False, name=None)) == [
        ("add", "ask", 10.01, 100, 0),
        ("add", "bid", 9.99, 300, 0),
        ("trade", "bid", 9.99, 50, 0),
        ("trade", "bid", 9.99, 25, 0),
        ("cancel", "ask", 10.01, 100, 1),
    ]
    assert found["bid"].isna().tolist() == [True, False, False, False, False]
    assert found.attrs["report"]["dropped"] == {"halt": 4, "hidden_trade": 1, "auction": 1}
    assert group_trades(found).loc[2, ["size", "bid_size"]].tolist() == [75, 225]
    assert [len(session) for session in sessions(day[1])] == [4, 1]


@pytest.mark.parametrize(("suffix", "pack"), [(".gz", gzip), (".bz2", bz2), (".xz", lzma)])
def test_either_file_a_folder_a_pattern_or_a_zip(tmp_path, pair, table, assert_same, suffix, pack):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr("LOBSTER_SampleFiles_ReadMe.txt", "words")
        archive.writestr(f"__MACOSX/._{pair[0].name}", "junk")
        for path in pair:
            archive.write(path, f"inner/{path.name}")
            path.with_name(path.name + suffix).write_bytes(pack.compress(path.read_bytes()))
            path.unlink()
    packed = [f"{path}{suffix}" for path in pair]
    for given in (*packed, packed, pair[0].parent, pair[0].parent / "XYZ*", tmp_path / "all.zip"):
        assert_same(read(given), table)


def numbered(content, first=0):
    return "".join(f"{row},{line}\n" for row, line in enumerate(content.splitlines(), first))


def through_pandas(content):
    return pd.read_csv(io.StringIO(content), header=None, dtype=str)


def with_header(content):
    if content.partition("\n")[0].count(",") == 5:
        return "Time,Type,Order ID,Size,Price,Direction\n" + content
    fields = ("Ask Price", "Ask Size", "Bid Price", "Bid Size")
    return ",".join(f"{field} {level}" for level in (1, 2, 3) for field in fields) + "\n" + content


RESAVED = {
    "byte-order mark": lambda content: content.encode("utf-8-sig"),
    "UTF-16": lambda content: content.encode("utf-16"),
    "CRLF": lambda content: content.replace("\n", "\r\n"),
    "no last line end": str.rstrip,
    "header": with_header,
    "title": lambda content: "XYZ, 1 July 2024\n\n" + with_header(content),
    "semicolons": lambda content: content.replace(",", ";").replace(".", ","),
    "tabs": lambda content: content.replace(",", "\t"),
    "blank lines": lambda content: "\n" + content.replace("\n", "\n\n", 50) + ",,,,,\n",
    "index": numbered,
    "index of a slice": lambda content: numbered(content, 5000),
    "pandas": lambda content: through_pandas(content).to_csv(),
    "pandas, reordered": lambda content: through_pandas(content).iloc[:, ::-1].to_csv(),
    "trailing comma": lambda content: content.replace("\n", ",\n"),
    "reordered": lambda content: "\n".join(
        ",".join(line.split(",")[::-1]) for line in with_header(content).splitlines()
    ),
}


@pytest.mark.parametrize("change", RESAVED)
def test_resaved_files_read_the_same(pair, table, assert_same, change, monkeypatch):
    monkeypatch.setattr(text, "_BLOCK_BYTES", 4096)
    for path in pair:
        content = RESAVED[change](path.read_text())
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    assert_same(read(pair[0]), table)


def test_a_seventh_column_is_ignored(pair, table, assert_same):
    pair[0].write_text(pair[0].read_text().replace("\n", ",null\n"))
    assert_same(read(pair[0]), table)


@pytest.mark.parametrize(
    ("half", "place", "cell", "column"),
    [
        (0, 3, "1O0", "size"),
        (0, 0, "", "time"),
        (0, 0, "#REF!", "time"),
        (0, 1, "9", "type"),
        (0, 5, "0", "direction"),
        (1, 2, "x", "bid"),
        (1, 4, "1000", "ask_2"),
    ],
)
def test_a_damaged_cell_is_named_or_skipped(pair, table, assert_same, half, place, cell, column):
    cells = pd.read_csv(pair[half], header=None, dtype=str)
    cells.iloc[41, place] = cell
    cells.to_csv(pair[half], header=False, index=False)
    with pytest.raises(LobgymError, match=f"{pair[half].name}, line 42, column {column}"):
        read(pair[0])
    assert_same(read(pair[0], skip_damaged=True), table.drop(41))


def test_broken_pairs_are_refused(pair, make_table, tmp_path):
    book = pair[1].read_bytes()
    stranger = write_lobster(make_table(seed=5), tmp_path / "other")[1].read_bytes()
    for content, cause in [
        (book[: book.rindex(b"\n", 0, -1) + 1], "400 rows but .* 399"),
        (book[:-30], "truncated"),
        (gzip.compress(book)[:-30], "truncated"),
        (b"", "empty"),
        (stranger, "not a pair"),
        (book[: book.index(b"\n") + 1] + book[: book.rindex(b"\n", 0, -1) + 1], "rows or columns were moved"),
    ]:
        pair[1].write_bytes(content)
        with pytest.raises(LobgymError, match=cause):
            read(pair[0])
    pair[1].unlink()
    with pytest.raises(LobgymError, match=f"{pair[1].name} must lie beside it"):
        read(pair[0])


def test_a_tar_archive_is_named(pair, tmp_path):
    with tarfile.open(tmp_path / "day.tar.gz", "w:gz") as archive:
        for half in pair:
            archive.add(half, half.name)
    with pytest.raises(LobgymError, match="tar archive: unpack"):
        read(tmp_path / "day.tar.gz")


def test_many_days_and_symbols(tmp_path, table):
    for symbol, date in [("AAA", "2024-07-02"), ("AAA", "2024-07-01"), ("BBB", "2024-07-01")]:
        write_lobster(table, tmp_path, symbol, date)
    with pytest.raises(LobgymError, match=r"several symbols \(AAA, BBB\)"):
        read(tmp_path)
    found = read(tmp_path, symbol="AAA")
    assert found["date"].is_monotonic_increasing and found["session"].tolist() == [0] * 400 + [1] * 400
    write_lobster(table[100:], tmp_path, "AAA", "2024-07-01")
    with pytest.raises(LobgymError, match="count twice"):
        read(tmp_path, symbol="AAA")


def test_window_levels_and_tick(pair, table, assert_same):
    found = read(pair[0], start="10:02", end=36_300)
    assert_same(found, table[table["time"].between(36_120, 36_300)])
    assert found.attrs["report"]["dropped"] == {"outside_window": 400 - len(found)}
    top = read(pair[0], levels=1)
    seen = table.query("(side == 'bid' and price >= bid) or (side == 'ask' and price <= ask)")
    assert depth_of(top) == 1
    assert_same(top, seen.iloc[:, :10])
    for options, cause in [
        ({"start": "15:00"}, "runs from 10:00:0. to 10:09:5., outside the window"),
        ({"start": "9h35"}, "time of day"),
        ({"start": "11:00", "end": "10:00"}, "before end"),
        ({"tick_size": 0.05}, "The quotes suggest 0.01"),
        ({"timezone": "Mars"}, "time zone"),
    ]:
        with pytest.raises(LobgymError, match=cause):
            read(pair[0], **options)
