"""Event tables to files that `read` takes back, and any table to CSV. Files are written atomically."""

import datetime
import gzip
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from lobgym.data.lobster import EMPTY_PRICE, EXECUTION, PARTIAL_CANCEL, PRICE_SCALE, SUBMISSION
from lobgym.data.table import NANO, depth_of, level_names, require_columns, runs, session_keys, tick_size_of
from lobgym.errors import LobgymError
from lobgym.files import PathLike, atomic_path, plain

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def table_format(path: PathLike) -> str:
    """The format that the suffix names. Call it before long work whose result goes to `path`."""
    name = Path(path).name.lower()
    if name.endswith((".csv", ".csv.gz")):
        return "csv"
    if name.endswith((".parquet", ".pq")):
        return "parquet"
    raise LobgymError(f"cannot tell the format of {path}: end its name in .csv, .csv.gz or .parquet")


def write_table(table: pd.DataFrame, path: PathLike) -> None:
    """Write an event table as CSV, gzipped CSV or Parquet, with its tick size and symbol."""
    is_parquet = table_format(path) == "parquet"
    require_columns(table)
    if is_parquet:
        write_frame(table, path)
        return
    table = table.copy(deep=False)
    for name in ("tick_size", "symbol"):
        if table.attrs.get(name) and name not in table:
            table[name] = table.attrs[name]
    if "date" in table:
        table["date"] = pd.to_datetime(table["date"]).dt.date
    cells = pa.Table.from_pandas(_as_text(table), preserve_index=False)
    with _opened(path) as stream:
        stream.write(table.head(0).to_csv(index=False, lineterminator="\n").encode())
        _write_rows(cells, stream)


def write_csv(frame: pd.DataFrame, path: PathLike) -> None:
    """Write any table, without its index. Text that a spreadsheet would run gets a leading apostrophe."""
    safe = _as_text(frame).rename(columns=_escape_formula)
    with _opened(path) as stream:
        safe.to_csv(stream, index=False, lineterminator="\n", encoding="utf-8")


def write_frame(frame: pd.DataFrame, path: PathLike) -> None:
    """Write any table as CSV or Parquet, by the suffix."""
    if table_format(path) != "parquet":
        write_csv(frame, path)
        return
    frame = frame.copy(deep=False)
    frame.attrs = plain(frame.attrs)
    with atomic_path(path) as scratch:
        frame.to_parquet(scratch, index=False)


def write_lobster(
    table: pd.DataFrame,
    folder: PathLike,
    symbol: str | None = None,
    date: str | datetime.date | None = None,
) -> tuple[Path, Path]:
    """Write one session as a LOBSTER pair in `folder`, and return the paths of its messages and its book.

    `symbol` and `date` default to the table's own, or else to SIM and 2000-01-03. The table holds no order
    ids: a new order's is its row number, and other rows have 0.
    """
    require_columns(table)
    if (count := len(runs(*session_keys(table)))) != 1:
        raise LobgymError(f"a LOBSTER pair holds one unbroken session, but the table has {count}")
    tick = tick_size_of(table) * PRICE_SCALE
    if abs(tick - round(tick)) > 1e-6:
        raise LobgymError(
            f"LOBSTER's prices have four decimals, too few for a tick of {tick / PRICE_SCALE:g}"
        )
    time = table["time"].to_numpy() + table.attrs.get("opening_time", 0.0)
    span = f"{int(time[0]) * 1000}_{(int(time[-1]) + 1) * 1000}"
    stem = f"{_symbol(table, symbol)}_{_date(table, date)}_{span}"
    messages, book = (
        Path(folder).expanduser() / f"{stem}_{half}_{depth_of(table)}.csv"
        for half in ("message", "orderbook")
    )
    _refuse_recorded(messages)
    with _opened(messages) as message_stream, _opened(book) as book_stream:
        _write_rows(_messages(table, time), message_stream)
        _write_rows(_book(table), book_stream)
    return messages, book


def _refuse_recorded(messages: Path) -> None:
    """A vendor's file can have the very same name. Its order ids tell it from an earlier output."""
    with suppress(OSError), messages.open("rb") as stream:
        for line, row in enumerate(islice(stream, 100), 1):
            if (cells := row.split(b","))[2:] and cells[2] not in (b"0", b"%d" % line):
                raise LobgymError(
                    f"cannot write {messages}: that would overwrite recorded market data. "
                    "Choose another folder, symbol or date."
                )


def _symbol(table: pd.DataFrame, symbol: str | None) -> str:
    symbol = symbol or table.attrs.get("symbol") or "SIM"
    if not re.fullmatch(r"\w[\w.+=^ -]*", str(symbol)):
        raise LobgymError(f"the symbol {symbol!r} cannot be part of a file's name")
    return symbol


def _date(table: pd.DataFrame, date: str | datetime.date | None) -> datetime.date:
    date = date or (table["date"].iloc[0] if "date" in table else "2000-01-03")
    try:
        return datetime.date.fromisoformat(str(date).partition(" ")[0])
    except ValueError:
        raise LobgymError(f"date must be written as 2024-07-03, not {date!r}") from None


def _messages(table: pd.DataFrame, time: np.ndarray) -> pa.Table:
    seconds, nanoseconds = (
        pa.array(part).cast(pa.string()) for part in np.divmod(np.rint(time * NANO).astype(np.int64), NANO)
    )
    is_add = (table["kind"] == "add").to_numpy()
    return pa.table(
        {
            "time": pc.binary_join_element_wise(seconds, pc.utf8_lpad(nanoseconds, 9, "0"), "."),
            "type": np.select([is_add, table["kind"] == "trade"], [SUBMISSION, EXECUTION], PARTIAL_CANCEL),
            "id": np.arange(1, len(table) + 1) * is_add,
            "size": table["size"].to_numpy(np.int64),
            "price": _scaled(table["price"], 0),
            "direction": np.where(table["side"] == "bid", 1, -1),
        }
    )


def _book(table: pd.DataFrame) -> pa.Table:
    columns = {}
    for level in range(1, depth_of(table) + 1):
        bid, ask, bid_size, ask_size = level_names(level)
        for price, size, empty in ((ask, ask_size, EMPTY_PRICE), (bid, bid_size, -EMPTY_PRICE)):
            columns[price], columns[size] = _scaled(table[price], empty), table[size].to_numpy(np.int64)
    return pa.table(columns)


def _scaled(prices: pd.Series, empty: int) -> np.ndarray:
    meant = prices.to_numpy().astype(str) if prices.dtype == np.float32 else prices.to_numpy(float)
    scaled = np.rint(meant.astype(float, copy=False) * PRICE_SCALE)
    if (outside := (scaled < 1) | (scaled >= EMPTY_PRICE)).any():
        raise LobgymError(
            f"LOBSTER's prices lie above 0 and below a million, and {prices[outside].iloc[0]:g} does not"
        )
    return np.nan_to_num(scaled, nan=empty).astype(np.int64)


def _escape_formula(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS) else value


def _as_text(frame: pd.DataFrame) -> pd.DataFrame:
    safe = frame.copy(deep=False)
    for place, dtype in enumerate(frame.dtypes):
        if dtype.kind in "OUS":
            safe.isetitem(place, frame.iloc[:, place].map(_escape_formula, na_action="ignore"))
    return safe


def _write_rows(cells: pa.Table, stream: Any) -> None:
    """Arrow quotes all text or none, so it is quoted only where some of it must be."""
    texts = (
        column.unique().to_pylist() for column in cells.columns[1:] if not pa.types.is_primitive(column.type)
    )
    must_quote = any(re.search(r'[,"\r\n]', str(text)) for column in texts for text in column)
    options = arrow_csv.WriteOptions(include_header=False, quoting_style="needed" if must_quote else "none")
    arrow_csv.write_csv(cells, stream, options)


@contextmanager
def _opened(path: PathLike) -> Iterator[Any]:
    with atomic_path(path) as scratch, scratch.open("wb") as stream:
        if scratch.suffix.lower() == ".gz":
            with gzip.GzipFile("", "wb", 3, stream, mtime=0) as packed:
                yield packed
        else:
            yield stream
