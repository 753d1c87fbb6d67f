"""Detect a source's format from its contents, and pass it to its reader."""

import json
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as parquet

from lobgym.data.databento import databento_columns, databento_days, is_databento
from lobgym.data.day import Day
from lobgym.data.dbn import MAGIC, dbn_batches
from lobgym.data.lobster import read_lobster
from lobgym.data.locate import Source, lobster_half, lone_half
from lobgym.data.native import TEXT_COLUMNS, native_days
from lobgym.data.options import Options
from lobgym.data.report import Report
from lobgym.data.rows import Rows, arrow_rows, plain_name, refuse_repeats
from lobgym.data.streams import File
from lobgym.data.table import REQUIRED, book_names, depth_of
from lobgym.data.text import sniff, text_rows
from lobgym.data.unread import other_table, refuse_raw_feed
from lobgym.errors import LobgymError, number

_BATCH_ROWS = 65_536


def file_days(source: Source, options: Options, report: Report) -> Iterator[Day]:
    file = source.file
    magic = file.head(262)
    if magic[257:] == b"ustar":
        raise LobgymError(f"{file} is a tar archive: unpack it first")
    if source.book is not None:
        if options.timezone not in (None, "America/New_York"):
            warnings.warn("timezone is not used: LOBSTER's times are New York's", stacklevel=2)
        yield read_lobster(source, options)
    elif magic.startswith(MAGIC):
        batches = arrow_rows(str(file), dbn_batches(file), options.skip_damaged)
        yield from databento_days(batches, [file.name], options, report)
    elif magic.startswith(b"PAR1"):
        yield from _parquet_days(file, options, report)
    else:
        refuse_raw_feed(file, magic)
        layout = sniff(file)
        if not layout.names or (lobster_half(file) and not {"kind", "ts_event"} & {*layout.names}):
            raise lone_half(file)
        numbers, texts = _columns(str(file), layout.names)
        if "time" in numbers and ":" in "".join(layout.sample[0][layout.names.index("time") :][:1]):
            numbers.remove("time")
            texts.append("time")
        batches = text_rows(file, layout, layout.names, numbers, texts, options.skip_damaged)
        yield from _days(batches, texts, {"source": [file.name]}, options, report)


def table_days(table: pd.DataFrame, options: Options, report: Report) -> Iterator[Day]:
    if table.index.name in ("ts_recv", "ts_event") and table.index.name not in table:
        table = table.reset_index()  # as Databento's own client makes them
    numbers, texts = _columns("the table", [str(name) for name in table.columns])

    def batches() -> Iterator[pa.RecordBatch]:
        for first in range(0, len(table), _BATCH_ROWS):
            part = table.iloc[first : first + _BATCH_ROWS]
            yield pa.record_batch({name: _arrow(part[name]) for name in (*numbers, *texts)})

    source = table.attrs.get("source") or []
    attrs = {**_table_attrs(table.attrs), "source": [source] if isinstance(source, str) else list(source)}
    yield from _days(arrow_rows("the table", batches(), options.skip_damaged), texts, attrs, options, report)


def _arrow(column: pd.Series) -> pa.Array:
    try:
        values = pa.array(column, from_pandas=True)
    except (pa.ArrowInvalid, pa.ArrowTypeError):  # of mixed types: as text, the odd cell gets named
        values = pa.array(column.astype(str), from_pandas=True)
    return values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values


def _table_attrs(attrs: dict[Any, Any]) -> dict[str, Any]:
    tick_size, symbol = attrs.get("tick_size"), attrs.get("symbol")
    return {"tick_size": tick_size and number("tick_size", tick_size, 1e-9), "symbol": symbol and str(symbol)}


def _parquet_days(file: File, options: Options, report: Report) -> Iterator[Day]:
    with file.open() as stream:
        try:
            content = stream if stream.seekable() else pa.BufferReader(stream.read())
            schema = parquet.read_schema(content)
            labels = [name for name in schema.names if name in ("action", "kind", "side", "symbol")]
            stored = parquet.ParquetFile(content, read_dictionary=labels)
            numbers, texts = _columns(str(file), [plain_name(name) for name in schema.names])
            used = [name for name in schema.names if plain_name(name) in (*numbers, *texts)]
            batches = arrow_rows(
                str(file), stored.iter_batches(_BATCH_ROWS, columns=used), options.skip_damaged
            )
            attrs = _table_attrs(json.loads((schema.metadata or {}).get(b"PANDAS_ATTRS", b"{}")))
            yield from _days(batches, texts, {**attrs, "source": [file.name]}, options, report)
        except (pa.ArrowException, json.JSONDecodeError, UnicodeDecodeError) as error:
            raise LobgymError(f"{file} is truncated or corrupt ({error})") from None


def _columns(source: str, names: Sequence[str]) -> tuple[list[str], list[str]]:
    """The columns to read as numbers, and as text."""
    if is_databento(names):
        numbers, texts = databento_columns(source, names)
        refuse_repeats(source, names, [*numbers, *texts])
        return numbers, texts
    if not {*REQUIRED} <= {*names}:
        raise other_table(source, names)
    numbers = ["time", "price", "size", *book_names(depth_of(names))]
    numbers += [name for name in ("session", "tick_size") if name in names]
    texts = [name for name in TEXT_COLUMNS if name in names]
    refuse_repeats(source, names, [*numbers, *texts])
    return numbers, texts


def _days(
    batches: Iterator[Rows], texts: list[str], attrs: dict[str, Any], options: Options, report: Report
) -> Iterator[Day]:
    if "ts_event" in texts:
        return databento_days(batches, attrs["source"], options, report)
    return native_days(batches, attrs, options, report)
