"""Databento's binary format, versions 1 to 3, as batches with the columns of its CSV."""

from collections.abc import Iterator
from typing import Any

import databento_dbn as dbn
import numpy as np
import pyarrow as pa

from lobgym.data.streams import File
from lobgym.errors import LobgymError

MAGIC = b"DBN"
MBP10 = 10
_SYMBOL_MAPPING = 0x16
_FIRST_SERVICE_RECORD, _LAST_SERVICE_RECORD = 0x12, 0x18  # status, definitions, errors, statistics
_LEVEL = "bid_px_{0}:i8 ask_px_{0}:i8 bid_sz_{0}:u4 ask_sz_{0}:u4 bid_ct_{0}:u4 ask_ct_{0}:u4 "
_FIELDS = (
    "length:u1 rtype:u1 publisher_id:u2 instrument_id:u4 ts_event:u8 price:i8 size:u4 action:S1 side:S1 "
    "flags:u1 depth:u1 ts_recv:u8 ts_in_delta:i4 sequence:u4 "
) + "".join(_LEVEL.format(f"{level:02}") for level in range(10))
_RECORD = np.dtype([tuple(field.split(":")) for field in _FIELDS.split()])
_PRELUDE_BYTES, _HEADER_BYTES, _BLOCK_BYTES = 8, 16, 24 << 20
_NANOSECONDS_PER_DAY = 86_400 * 10**9


def wrong_schema(source: object, found: str) -> LobgymError:
    return LobgymError(f"{source} holds Databento's {found}, but lobgym needs the schema mbp-10")


def dbn_batches(file: File) -> Iterator[pa.RecordBatch]:
    with file.open() as stream:
        prelude = stream.read(_PRELUDE_BYTES)
        try:
            metadata = dbn.Metadata.decode(prelude + stream.read(int.from_bytes(prelude[4:], "little")))
        except (dbn.DBNError, ValueError) as error:
            raise LobgymError(f"{file} is truncated, corrupt or from a newer DBN version ({error})") from None
        if metadata.schema is not None and str(metadata.schema) != "mbp-10":
            raise wrong_schema(file, f"schema {metadata.schema}")
        symbols = _Symbols(metadata, version=prelude[3])
        rest, count = b"", 0
        while block := stream.read(_BLOCK_BYTES):
            try:
                records, rest = _records(rest + block, symbols)
            except (dbn.DBNError, ValueError):
                raise LobgymError(f"{file} is corrupt, or mixes schemas, after record {count:,}") from None
            count += len(records)
            columns = {name: pa.array(records[name]) for name in _RECORD.names or ()}
            yield pa.record_batch({**columns, "symbol": symbols.of(records)})
        if rest:
            raise LobgymError(f"{file} is truncated: it ends inside record {count + 1:,}")


def _records(data: bytes, symbols: "_Symbols") -> tuple[np.ndarray, bytes]:
    """The whole MBP-10 records in `data`, and the bytes of an unfinished one."""
    records = np.frombuffer(data, _RECORD, len(data) // _RECORD.itemsize)
    if len(records) and ((records["rtype"] == MBP10) & (records["length"] == _RECORD.itemsize // 4)).all():
        return records, data[records.nbytes :]
    # A live recording: other records lie between, and each may end in the time at which it was sent.
    kept, start = [], 0
    while start + _HEADER_BYTES <= len(data) and (end := start + 4 * data[start]) <= len(data):
        rtype = data[start + 1]
        if rtype == MBP10 and end - start >= _RECORD.itemsize:
            kept.append(data[start : start + _RECORD.itemsize])
        elif end - start < _HEADER_BYTES or not _FIRST_SERVICE_RECORD <= rtype <= _LAST_SERVICE_RECORD:
            raise ValueError("not a record of MBP-10")
        elif rtype == _SYMBOL_MAPPING:
            symbols.learn(data[start:end])
        start = end
    return np.frombuffer(b"".join(kept), _RECORD), data[start:]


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
        pairs, places = np.unique(days << 32 | records["instrument_id"], return_inverse=True)
        return pa.array([self._name(*divmod(int(pair), 1 << 32)) for pair in pairs], pa.string()).take(places)

    def _name(self, day: int, number: int) -> str:
        spans = self._spans.get(number, [(0, np.inf, str(number))])
        return min(spans, key=lambda span: max(span[0] - day, day + 1 - span[1]))[2]
