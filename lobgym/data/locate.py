"""From the paths that a user gives to the units that can be read one by one."""

import glob
import os
import re
import zipfile
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from lobgym.data.options import listing, same_symbol, several_symbols
from lobgym.data.streams import File
from lobgym.data.unread import WAY_THROUGH
from lobgym.errors import LobgymError
from lobgym.files import PathLike

_COMPRESSED = r"(\.(gz|bz2|xz|zst|zstd))?$"
_DATA_SUFFIX = re.compile(r"\.(csv|tsv|dbn|parquet|pq|zip)" + _COMPRESSED, re.IGNORECASE)
_ANY_SUFFIX = re.compile(r"(\.(csv|tsv|txt))?" + _COMPRESSED, re.IGNORECASE)
_NOT_DATA = re.compile(r"\.|~\$|(symbology|condition|manifest|metadata)\.|.*read_?me", re.IGNORECASE)
_HALF = re.compile(r"message|order_?book", re.IGNORECASE)
_LOBSTER_NAME = re.compile(r"(.+?)_(\d{4}-\d\d-\d\d)_(?:(\d+)_(\d+)_)?")


@dataclass(frozen=True)
class Source:
    """One file, or LOBSTER's message file with its `book` and what their name says."""

    file: File
    book: File | None = None
    symbol: str | None = None
    date: str | None = None
    milliseconds: tuple[int, int] | None = None


Paths = PathLike | Source | Iterable[PathLike | Source]


def sources(paths: Paths, symbol: str | None = None) -> list[Source]:
    """Split files, folders, zips and patterns into picklable units that `read` and `sessions` accept.

    A unit is a LOBSTER pair or one other file. `symbol` chooses among LOBSTER pairs of several symbols.
    """
    given = (
        [paths] if isinstance(paths, str | bytes | os.PathLike) or not isinstance(paths, Iterable) else paths
    )
    found: list[Source] = []
    files: list[File] = []
    for path in given:
        if isinstance(path, Source):
            found.append(path)
        elif isinstance(path, str | os.PathLike) and str(path):
            files += _expand(Path(path).expanduser())
        else:
            raise LobgymError(f"expected the path of a data file, not {path!r:.60}")
    found += _pair_up(files)
    if not found:
        raise LobgymError("no data files were given")
    unique: dict[object, Source] = {}
    for source in found:
        unique.setdefault((source.file.path.resolve(), source.file.member), source)
    return _choose(list(unique.values()), symbol)


def _expand(path: Path) -> list[File]:
    if path.is_dir():
        inside = [
            item for item in sorted(path.rglob("*")) if _is_data(item.relative_to(path)) and item.is_file()
        ]
        files = [file for item in inside for file in _expand(item)]
    elif not path.exists():
        matches = sorted(glob.glob(str(path)))  # noqa: PTH207  (the pattern may be absolute)
        if not matches:
            raise LobgymError(f"no such file or folder: {path}")
        files = [file for match in matches for file in _expand(Path(match))]
    elif path.suffix.lower() in (".xlsx", ".xlsm", ".ods"):
        raise LobgymError(f"{path} is a spreadsheet: save it as CSV")
    elif members := _members(path):
        files = [file for file in members if _is_data(Path(str(file.member)))]
    else:
        return [File(path)]
    if not files:
        raise LobgymError(
            f"{path} holds no CSV, DBN or Parquet files. Archives other than zip need unpacking. "
            + WAY_THROUGH
        )
    return files


def _members(path: Path) -> list[File]:
    try:
        with path.open("rb") as stream:
            if stream.read(2) != b"PK":
                return []
            with zipfile.ZipFile(stream) as archive:
                return [File(path, name) for name in sorted(archive.namelist()) if not name.endswith("/")]
    except (OSError, zipfile.BadZipFile):
        return []  # opening it as a file will say what is wrong


def _is_data(path: Path) -> bool:
    if any(part.startswith((".", "__MACOSX")) for part in path.parts) or _NOT_DATA.match(path.name):
        return False
    return bool(_DATA_SUFFIX.search(path.name) or (_HALF.search(path.name) and ".txt" in path.suffixes))


def lobster_half(file: File) -> tuple[str, bool] | None:
    """The name that a LOBSTER file shares with its partner, and whether it holds the messages."""
    stem = _ANY_SUFFIX.sub("", file.name)
    halves = list(_HALF.finditer(stem))
    if not halves or _DATA_SUFFIX.search(stem):
        return None
    last = halves[-1]
    shared = stem[: last.start()] + "*" + stem[last.end() :].removeprefix("s")
    return shared.lower(), last[0].lower() == "message"


def _pair_up(files: list[File]) -> list[Source]:
    def folder(file: File) -> str:
        return str(Path(str(file)).parent)

    neighbours = [
        File(item)
        for parent in {file.path.parent for file in files if not file.member and lobster_half(file)}
        for item in sorted(parent.glob("*"))
    ]
    beside: dict[tuple[str, str, bool], File] = {}
    anywhere: dict[tuple[str, bool], File] = {}
    for file in [*files, *neighbours]:
        if half := lobster_half(file):
            beside.setdefault((folder(file), *half), file)
    for file in files:
        if half := lobster_half(file):
            anywhere.setdefault(half, file)
    found = []
    for file in files:
        message = book = None
        if half := lobster_half(file):
            message, book = (
                beside.get((folder(file), half[0], wanted)) or anywhere.get((half[0], wanted))
                for wanted in (True, False)
            )
        if not (message and book):
            found.append(Source(file))
        elif name := _LOBSTER_NAME.match(message.name):
            found.append(
                Source(message, book, name[1], name[2], (int(name[3]), int(name[4])) if name[3] else None)
            )
        else:
            found.append(Source(message, book))
    return found


def _choose(found: list[Source], symbol: str | None) -> list[Source]:
    symbols = {source.symbol.upper() for source in found if source.symbol}
    if symbol is None and len(symbols) > 1:
        raise several_symbols("the files hold", symbols)
    chosen = [source for source in found if same_symbol(symbol, source.symbol)]
    if not chosen:
        raise LobgymError(f"the files have no symbol {symbol!r}, only {listing(symbols)}")
    chosen.sort(key=lambda source: (source.date or "", source.milliseconds or (0, 0)))
    for first, second in pairwise(chosen):
        timed = first.milliseconds and second.milliseconds and first.milliseconds[1] > second.milliseconds[0]
        if timed and first.date == second.date:
            raise overlap(str(first.file), str(second.file))
    return chosen


def overlap(first: str, second: str) -> LobgymError:
    return LobgymError(f"{first} and {second} cover the same time, which would count twice: give only one")


def lone_half(file: File) -> LobgymError:
    """The error for a file of bare numbers that has no partner."""
    if half := lobster_half(file):
        partner = _HALF.sub("orderbook" if half[1] else "message", file.name)
        return LobgymError(
            f"{file} is one half of a LOBSTER pair: {partner} must lie beside it. {WAY_THROUGH}"
        )
    return LobgymError(
        f"{file} has no header. If it is from LOBSTER, name the pair alike but for the words "
        f"'message' and 'orderbook', as in MSFT_2012-06-21_34200000_57600000_message_10.csv. {WAY_THROUGH}"
    )
