"""Reading Databento MBO: records per second of CPU time, and ten days against one.

    python benchmarks/reading.py

A day is a snapshot of 8,000 orders and then a million records, with the mix of a large-tick future: adds,
cancels and modifies near the best quotes, and trades with their fills. Each figure is the best of three.
"""

import tempfile
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

import databento_dbn as dbn
import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

import lobgym
from lobgym.data import sessions

RECORDS, RESTING, DAYS = 1_000_000, 8_000, 10
NANO = 10**9
OPENING = 1_719_842_400 * NANO  # 1 July 2024, 09:00 in Chicago
FIELDS = (
    "length:u1 rtype:u1 publisher:u2 instrument:u4 ts_event:u8 order_id:u8 price:i8 size:u4 flags:u1 "
    "channel:u1 action:S1 side:S1 ts_recv:u8 ts_in_delta:i4 sequence:u4"
)
RECORD = np.dtype([tuple(field.split(":")) for field in FIELDS.split()])


def one_day() -> np.ndarray:
    rng = np.random.default_rng(0)
    rows: list[tuple[int, int, int, int, str, str]] = [(0, 0, 0, 40, "R", "N")]
    near: list[tuple[int, int, int, str]] = []

    def price(side: str, ticks: int) -> int:
        return (20_000 + (ticks if side == "A" else 1 - ticks)) * NANO // 4

    for number in range(1, RESTING + 1):
        side = "AB"[number % 2]
        rows.append((number, price(side, number // 16 + 1), 5, 40, "A", side))
    for number, (draw, ticks, size) in enumerate(
        zip(rng.random(RECORDS), rng.geometric(0.25, RECORDS), rng.geometric(0.4, RECORDS), strict=True),
        RESTING + 1,
    ):
        side = "AB"[number % 2]
        if len(rows) >= RECORDS:
            break
        if draw < 0.4 or len(near) < 200:
            near.append((number, price(side, ticks), size, side))
            rows.append((*near[-1][:3], 128, "A", side))
            continue
        order, at, shares, side = near.pop(number * 7919 % len(near))
        if draw < 0.6:
            near.append((order, price(side, ticks), size, side))
            rows.append((*near[-1][:3], 128, "M", side))
            continue
        if at == price(side, 1):
            rows += [(0, at, shares, 0, "T", "A" if side == "B" else "B"), (order, at, shares, 0, "F", side)]
        rows.append((order, at, shares, 128, "C", side))
    records = np.zeros(len(rows), RECORD)
    records["length"], records["rtype"], records["publisher"], records["instrument"] = (
        RECORD.itemsize // 4,
        160,
        1,
        7,
    )
    for field, column in zip(
        ("order_id", "price", "size", "flags", "action", "side"), zip(*rows, strict=True), strict=True
    ):
        records[field] = column
    last = records["flags"] == 128
    records["ts_event"] = records["ts_recv"] = OPENING + (np.cumsum(last) - last) * (NANO // 50)
    return records


def write(path: Path, day: np.ndarray, days: int) -> Path:
    terms: tuple[Any, ...] = (dbn.SType.INSTRUMENT_ID, dbn.SType.INSTRUMENT_ID, dbn.Schema.MBO)
    with pa.CompressedOutputStream(str(path), "zstd") as stream:
        stream.write(bytes(dbn.Metadata("GLBX.MDP3", OPENING, *terms)))
        for number in range(days):
            moved = day.copy()
            moved["ts_event"] = moved["ts_recv"] = day["ts_event"] + number * 86_400 * NANO
            stream.write(moved.tobytes())
    return path


def transcoded(path: Path) -> tuple[Path, Path]:
    """The same records as Parquet, and as the vendor's CSV with decimal prices and ISO times."""
    text, columns = path.with_name("1.csv"), path.with_name("1.parquet")
    with text.open("wb") as stream:
        terms: tuple[Any, ...] = (dbn.Encoding.CSV, dbn.Compression.NONE)
        transcoder = dbn.Transcoder(stream, *terms)
        transcoder.write(pa.input_stream(path).read())
        transcoder.flush()
    parquet.write_table(csv.read_csv(text), columns)
    return columns, text


def day_by_day(path: Path) -> None:
    deque(sessions(path), maxlen=0)


def cpu_seconds(work: Callable[[Path], object], path: Path) -> float:
    spent = []
    for _ in range(3):
        started = time.process_time()
        work(path)
        spent.append(time.process_time() - started)
    return min(spent)


def main() -> None:
    day = one_day()
    with tempfile.TemporaryDirectory() as folder:
        one, ten = (write(Path(folder, f"{days}.dbn.zst"), day, days) for days in (1, DAYS))
        print(f"{len(day):,} records give {len(lobgym.read(one)):,} events within 10 levels")
        for path in (one, *transcoded(one)):
            rate = len(day) / cpu_seconds(lobgym.read, path)
            print(f"{path.name}: {rate / 1e6:.2f} million records per second")
        for work in (day_by_day, lobgym.read):
            short, long = cpu_seconds(work, one), cpu_seconds(work, ten)
            print(
                f"{work.__name__}: one day {short:.2f} s, {DAYS} days {long:.2f} s, ratio {long / short:.1f}"
            )


if __name__ == "__main__":
    main()
