"""Databento's binary format, versions 1 to 3, as batches with the columns of its CSV."""

from collections.abc import Iterator
from typing import Any

import databento_dbn as dbn
import numpy as np
import pandas as pd
import pyarrow as pa

from lobgym.data.records import MBO, MBP1, MBP10, SCHEMAS
from lobgym.data.streams import File
from lobgym.data.unread import not_read, other_schema
from lobgym.errors import LobgymError

MAGIC = b"DBN"
_SYMBOL_MAPPING = 0x16
_FIRST_SERVICE_RECORD, _LAST_SERVICE_RECORD = 0x12, 0x18  # status, definitions, errors, statistics
_HEADER = "length:u1 rtype:u1 publisher_id:u2 instrument_id:u4 ts_event:u8 "
_TIMES = "ts_recv:u8 ts_in_delta:i4 sequence:u4 "
_LEVEL = "bid_px_{0}:i8 ask_px_{0}:i8 bid_sz_{0}:u4 ask_sz_{0}:u4 bid_ct_{0}:u4 ask_ct_{0}:u4 "
_BY_PRICE = _HEADER + "price:i8 size:u4 action:u1 side:u1 flags:u1 depth:u1 " + _TIMES
_FIELDS = {
    MBO: _HEADER + "order_id:u8 price:i8 size:u4 flags:u1 channel_id:u1 action:u1 side:u1 " + _TIMES,
    MBP1: _BY_PRICE + _LEVEL.format("00"),
    MBP10: _BY_PRICE + "".join(_LEVEL.format(f"{level:02}") for level in range(10)),
}
_RECORDS = {
    rtype: np.dtype([tuple(field.split(":")) for field in fields.split()])
    for rtype, fields in _FIELDS.items()
}
_UNUSED = ("length", "channel_id", "depth", "ts_in_delta", "sequence", "bid_ct", "ask_ct")
_LETTERS = pa.array([chr(code) for code in range(256)])
_PRELUDE_BYTES, _HEADER_BYTES, _BLOCK_BYTES = 8, 16, 4 << 20
_NANOSECONDS_PER_DAY = 86_400 * 10**9


def dbn_batches(file: File) -> Iterator[pa.RecordBatch]:
    with file.open() as stream:
        prelude = stream.read(_PRELUDE_BYTES)
        try:
            metadata = dbn.Metadata.decode(prelude + stream.read(int.from_bytes(prelude[4:], "little")))
        except (dbn.DBNError, ValueError) as error:
            raise LobgymError(f"{file} is truncated, corrupt or from a newer DBN version ({error})") from None
        if metadata.schema is not None and str(metadata.schema) not in SCHEMAS:
            raise not_read(file, f"Databento's schema {metadata.schema}")
        symbols = _Symbols(metadata, version=prelude[3])
        rtype = SCHEMAS.get(str(metadata.schema))  # a live recording names none
        rest, count = b"", 0
        while block := stream.read(_BLOCK_BYTES):
            data = rest + block
            rtype = _first_rtype(data) if rtype is None else rtype
            if rtype is not None and rtype not in _RECORDS:
                raise other_schema(file, rtype)
            try:
                records, rest = _records(data, rtype or MBO, symbols, metadata.ts_out)
            except (dbn.DBNError, ValueError):
                raise LobgymError(f"{file} is corrupt, or mixes schemas, after record {count:,}") from None
            count += len(records)
            names = [name for name in records.dtype.names or () if not name.startswith(_UNUSED)]
            columns = {name: pa.array(np.ascontiguousarray(records[name])) for name in names}
            for name in ("action", "side"):
                columns[name] = pa.DictionaryArray.from_arrays(columns[name], _LETTERS)
            yield pa.record_batch({**columns, "symbol": symbols.of(records)})
        if rest:
            raise LobgymError(f"{file} is truncated: it ends inside record {count + 1:,}")


def _spans(data: bytes) -> Iterator[tuple[int, int, int]]:
    """The start, end and rtype of each whole record."""
    start = 0
    while start + _HEADER_BYTES <= len(data) and (end := start + 4 * data[start]) <= len(data):
        yield start, end, data[start + 1]
        start = max(end, start + 1)


def _is_service(rtype: int) -> bool:
    return _FIRST_SERVICE_RECORD <= rtype <= _LAST_SERVICE_RECORD


def _first_rtype(data: bytes) -> int | None:
    return next((rtype for _, _, rtype in _spans(data) if not _is_service(rtype)), None)


def _records(data: bytes, wanted: int, symbols: "_Symbols", ts_out: bool) -> tuple[np.ndarray, bytes]:
    """The whole records of one rtype in `data`, and the bytes of an unfinished one."""
    record = _RECORDS[wanted]
    width = record.itemsize + 8 * ts_out  # a live record may end in the time at which it was sent
    records: np.ndarray = np.ndarray(len(data) // width, record, data, strides=(width,))
    if len(records) and ((records["rtype"] == wanted) & (records["length"] == width // 4)).all():
        return records, data[len(records) * width :]
    kept, end = [], 0  # other records lie between
    for start, end, rtype in _spans(data):
        if rtype == wanted and end - start >= record.itemsize:
            kept.append(data[start : start + record.itemsize])
        elif end - start < _HEADER_BYTES or not _is_service(rtype):
            raise ValueError("not a record of the schema")
        elif rtype == _SYMBOL_MAPPING:
            symbols.learn(data[start:end])
    return np.frombuffer(b"".join(kept), record), data[end:]


class _Symbols:
    """The symbol of an instrument id, which may change from one UTC day to the next."""

    def __init__(self, metadata: Any, version: int) -> None:
        self._decoder = dbn.DBNDecoder(has_metadata=False, ts_out=metadata.ts_out, input_version=version)
        self._spans: dict[int, list[tuple[float, float, str]]] = {}
        for asked, intervals in metadata.mappings.items():
            for interval in intervals:
                number, name = interval["symbol"], asked
                if str(metadata.stype_out) != "instrument_id":
                    number, name = name, number
                if number.isdecimal():
                    first, last = (np.datetime64(interval[key], "D") for key in ("start_date", "end_date"))
                    self._spans.setdefault(int(number), []).append(
                        (first.astype(int), last.astype(int), name)
                    )

    def learn(self, record: bytes) -> None:
        self._decoder.write(record)
        mapping: Any
        for mapping in self._decoder.decode():
            self._spans[mapping.instrument_id] = [(0, np.inf, mapping.stype_out_symbol)]

    def of(self, records: np.ndarray) -> pa.Array:
        days = (records["ts_recv"] // _NANOSECONDS_PER_DAY).astype(np.int64)
        places, pairs = pd.factorize(days << 32 | records["instrument_id"])
        names = pa.array([self._name(*divmod(int(pair), 1 << 32)) for pair in pairs], pa.string())
        return pa.DictionaryArray.from_arrays(places, names)

    def _name(self, day: int, number: int) -> str:
        spans = self._spans.get(number, [(0, np.inf, str(number))])
        return min(spans, key=lambda span: max(span[0] - day, day + 1 - span[1]))[2]
