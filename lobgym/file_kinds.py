"""What a file holds, judged by its contents, so that an output replaces only an earlier one of its kind."""

import gzip
import re
import zipfile
from collections.abc import Collection
from enum import StrEnum
from pathlib import Path


class Kind(StrEnum):
    """Each value is the kind's name in messages."""

    MARKET = "a market file"
    POLICY = "a policy"
    DATA = "market data"
    SIMULATED = "simulated events"
    CURVE = "an impact curve"
    RESULTS = "a table of results"
    SUMMARY = "a summary of results"
    PICTURE = "a picture"
    PAGE = "a web page"
    CONFIG = "a config"
    CODE = "source code"
    TABLE = "a table of another kind"
    JSON = "JSON of another kind"
    ARCHIVE = "an archive"


_HEAD_BYTES, _HEAD_LINES = 1 << 18, 50
_SIGNATURES = {
    Kind.DATA: (b"DBN", b"\x28\xb5\x2f\xfd", b"BZh", b"\xfd7zXZ"),
    Kind.PICTURE: (b"\x89PNG", b"%PDF", b"\xff\xd8\xff", b"GIF8", b"RIFF", b"<?xml", b"<svg"),
    Kind.PAGE: (b"<!doctype html", b"<!DOCTYPE html", b"<html"),
}
_BY_SUFFIX = {".toml": Kind.CONFIG, ".py": Kind.CODE, ".ipynb": Kind.CODE}
_POLICY_MEMBERS = {"record.npy", "lobgym.npz", "policy.pth"}
_DELIMITER = re.compile(r"[,;\t|]")
_NUMBER = re.compile(r"[-+]?\d[\d.e+-]*")


def kind_of(path: Path) -> Kind | None:
    """None for a file that is absent, empty, damaged or plain text."""
    try:
        with path.open("rb") as stream:
            head = stream.read(_HEAD_BYTES)
        if head.startswith(b"\x1f\x8b"):
            with gzip.open(path) as unpacked:
                head = unpacked.read(_HEAD_BYTES)
        if head.startswith(b"PK\x03"):
            with zipfile.ZipFile(path) as archive:
                return Kind.POLICY if _POLICY_MEMBERS & set(archive.namelist()) else Kind.ARCHIVE
        if head.startswith(b"PAR1"):
            from pyarrow import parquet

            return _of_columns(parquet.read_schema(path).names) or Kind.TABLE
    except Exception:  # gzip, zipfile and Arrow have many ways to say "damaged"
        return None
    signed = next((kind for kind, starts in _SIGNATURES.items() if head.startswith(starts)), None)
    # Without its zeros and its byte-order mark, the ASCII in UTF-16 reads as it does in UTF-8.
    text = head.replace(b"\0", b"").decode("ascii", "ignore").strip()
    return signed or _of_text(text, path.name.lower())


def _of_text(text: str, name: str) -> Kind | None:
    if re.match(r'\{\s*"results"\s*:', text):
        return Kind.SUMMARY
    if text.startswith("{") and '"format_version"' in text:
        return Kind.MARKET
    if text and (kind := _BY_SUFFIX.get(Path(name).suffix)):
        return kind
    if re.match(r'[\[\s]*\{\s*"', text):
        return Kind.JSON
    if name.endswith(".md"):  # its tables are no data
        return None
    lines = text.lower().splitlines()[:_HEAD_LINES]
    rows = [[cell.strip("\"'# ") for cell in _DELIMITER.split(line)] for line in lines]
    rows = [row if len(row) > 1 else row[0].split() for row in rows]
    if kind := next(filter(None, map(_of_columns, rows)), None):
        return kind
    if rows and len(rows[0]) >= 4 and all(_NUMBER.fullmatch(cell) for cell in rows[0][:4]):
        return Kind.DATA  # LOBSTER's files have no header
    return Kind.TABLE if len(lines) > 1 and all(map(_DELIMITER.search, lines[:2])) else None


def _of_columns(names: Collection[str]) -> Kind | None:
    columns = {re.sub(r"[\s-]+", "_", name.strip().lower()) for name in names}
    if "ts_event" in columns:
        return Kind.DATA
    if {"time", "kind", "side", "price"} <= columns:
        return Kind.DATA if columns & {"date", "symbol"} else Kind.SIMULATED
    if {"time", "impact_ticks"} <= columns:
        return Kind.CURVE
    marks = ({"agent", "reward"}, {"agent", "mean"}, {"steps", "mean"}, {"paper", "passed"})
    return Kind.RESULTS if any(mark <= columns for mark in marks) else None
