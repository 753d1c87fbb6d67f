"""Errors for market data in a format that lobgym does not read: what it is, and the way through."""

import re
from collections.abc import Sequence

from lobgym.data.table import REQUIRED
from lobgym.errors import LobgymError

WAY_THROUGH = (
    "lobgym reads LOBSTER and Databento's schemas mbo, mbp-10 and mbp-1. Convert other data to an event "
    f"table: a CSV or Parquet file with a row for each add, cancel and trade, and the columns "
    f'{", ".join(REQUIRED)}. See "Data and file formats" in the manual.'
)
_SIGNATURES = {
    rb"\x00[\x0c\x0e]S\x00|\x00\x05T...\x00?.?\x00\x06S|S\x00\x00\x00\x00.{6}O": "Nasdaq's raw ITCH feed",
    rb"T\d{5}\r?\n(M[ \d]{3}\r?\n)?S": "Nasdaq's raw ITCH feed",
    rb"\xd4\xc3\xb2\xa1|\xa1\xb2\xc3\xd4|\x4d\x3c\xb2\xa1|\x0a\x0d\x0d\x0a": "a raw packet capture",
    rb"[^\n]{0,80}8=FIXT?\.\d": "a raw log of FIX messages",
    rb'([\w:.+-]+ )?\[?\s*\{\s*"': "JSON, such as a raw exchange log",
}
_RTYPES = {0: "trades", 17: "ohlcv", 18: "status", 19: "definition", 20: "imbalance", 24: "statistics"}
_RTYPES |= {177: "cmbp-1", 192: "cbbo-1s", 193: "cbbo-1m", 194: "tcbbo", 195: "bbo-1s", 196: "bbo-1m"}
_RTYPES |= dict.fromkeys(range(32, 37), "ohlcv")


def not_read(source: object, what: str) -> LobgymError:
    return LobgymError(f"{source} holds {what}, which is not read. {WAY_THROUGH}")


def other_schema(source: object, rtype: int) -> LobgymError:
    schema = f"schema {_RTYPES[rtype]} (rtype {rtype})" if rtype in _RTYPES else f"records of rtype {rtype}"
    return not_read(source, f"Databento's {schema}")


def refuse_raw_feed(source: object, head: bytes) -> None:
    for signature, what in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            raise not_read(source, what)


def other_table(source: object, names: Sequence[str]) -> LobgymError:
    """The error for a table with these columns, which are of no format that is read."""
    if {"open", "high", "low", "close"} <= {*names}:
        return not_read(source, "OHLCV bars: data without a book")
    missing = ", ".join(name for name in REQUIRED if name not in names)
    return LobgymError(
        f"{source} is not read: as an event table it lacks the columns {missing}. {WAY_THROUGH}"
    )
