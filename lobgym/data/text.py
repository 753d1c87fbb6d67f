"""Delimited text, however it was saved. Clean blocks go through Arrow; only the others are read by line."""

import codecs
import csv
import re
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from lobgym.data.rows import Rows, damage, plain_name, refuse_repeats
from lobgym.data.streams import File
from lobgym.data.unread import WAY_THROUGH
from lobgym.errors import LobgymError
from lobgym.files import detect_encoding

_BLOCK_BYTES = 4 << 20
_SAMPLE_LINES = 200
_SPREADSHEET_ERROR = re.compile(r"#[\w/¡¿]+[!?]|#N/?[AVD]|#{3,}")
_CAPITALS = re.compile(r"#[^\W\da-z][^\sa-z]*")  # the same in other languages: #Н/Д, #N/B, #GETTING_DATA
_NUMERIC = re.compile(r"[+-]?[\d.,]*\d[\d.,]*([eE][+-]?\d+)?")


@dataclass(frozen=True)
class Layout:
    delimiter: str
    decimal: str
    names: list[str]
    """From the header; empty without one."""
    first_line: int
    """Of the data, counted from 1."""
    width: int
    sample: list[list[str]]


def _blocks(file: File, size: int) -> Generator[bytes, None, None]:
    """Whole lines in UTF-8 with plain line ends. Only the last block can lack its line end."""
    with file.open() as stream:
        raw = stream.read(size)
        encoding = detect_encoding(raw[:4])
        decoder = None if encoding == "utf-8-sig" else codecs.getincrementaldecoder(encoding)("replace")
        raw, rest = raw.removeprefix(codecs.BOM_UTF8), b""
        while raw:
            data = rest + (decoder.decode(raw).encode() if decoder else raw)
            cut = (data.rfind(b"\n") + 1) or (data.rfind(b"\r", 0, -1) + 1)
            if not cut and len(data) > _BLOCK_BYTES:
                raise LobgymError(f"{file} is not a table: it has no line ends. {WAY_THROUGH}")
            block, rest = data[:cut], data[cut:]
            if block:
                yield block.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in block else block
            raw = stream.read(size)
        if rest := rest.rstrip(b"\x1a"):
            yield rest.replace(b"\r", b"\n")


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return line.split()
    cells = line.split(delimiter)
    if '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip().strip("\ufeff\u200b") for cell in cells]


def _count_numbers(cells: list[str]) -> int:
    return sum(len(cell) < 40 and bool(_NUMERIC.fullmatch(cell)) for cell in cells)


def is_comment(cells: list[str]) -> bool:
    """A row that begins with a spreadsheet's #REF! or ##### is damaged, and no comment."""
    if not cells[0].startswith("#"):
        return False
    if _SPREADSHEET_ERROR.fullmatch(cells[0]):
        return not cells[0].strip("#") and not _count_numbers(cells)  # a rule, or a heading
    return not (_CAPITALS.fullmatch(cells[0]) and 2 * _count_numbers(cells) >= len(cells))


def _is_data(cells: list[str]) -> bool:
    numbers = _count_numbers(cells)
    numbers_the_columns = {str(place) for place in range(numbers)} <= set(cells)  # pandas' own header
    return numbers >= 3 and not numbers_the_columns and not is_comment(cells)


def sniff(file: File) -> Layout:
    """Find the delimiter, the decimal mark, the header and the first row of data."""
    with closing(_blocks(file, 1 << 18)) as blocks:
        head = next(blocks, b"") + next(blocks, b"")
    lines = head.decode(errors="replace").split("\n")[:_SAMPLE_LINES]
    if not head.strip():
        raise LobgymError(f"{file} is empty")
    # Semicolons come first: beside them, commas are decimal marks.
    splits = {mark: [_cells(line, mark) for line in lines] for mark in ";\t|, "}
    fits = {mark: sum(map(_is_data, rows)) for mark, rows in splits.items()}
    delimiter = next(mark for mark in splits if 2 * fits[mark] >= max(fits.values()))
    if not fits[delimiter]:
        raise LobgymError(f"{file} has no rows of market data in a format that is read. {WAY_THROUGH}")
    rows = splits[delimiter]
    first = next(place for place, cells in enumerate(rows) if _is_data(cells))
    sample = [cells for cells in rows if _is_data(cells)]
    width = int(np.bincount([len(cells) for cells in sample]).argmax())
    above = [place for place in range(first) if sum(map(bool, rows[place])) >= max(4, width // 2)]
    names: list[str] = []
    if above:
        header = max(
            above, key=lambda place: (sum(map(bool, rows[place])), -_count_numbers(rows[place]), place)
        )
        names, first = [plain_name(cell.lstrip("#")) for cell in rows[header]], header + 1
        if len(names) == width - 1 and any(cells[-1] for cells in sample):
            names.insert(0, "")  # R leaves the column of row names out of the header
        width = len(names) if len(sample) < 3 else width
    commas, points = (
        sum(bool(re.fullmatch(rf"-?\d+{mark}\d+", cell)) for cells in sample for cell in cells)
        for mark in (",", r"\.")
    )
    return Layout(delimiter, "," if commas > points else ".", names, first + 1, width, sample)


def text_rows(
    file: File,
    layout: Layout,
    names: Sequence[str],
    numbers: Sequence[str],
    texts: Sequence[str],
    skip_damaged: bool,
) -> Iterator[Rows]:
    """The columns `numbers` and `texts` of a file whose columns are called `names`."""
    refuse_repeats(str(file), names, [*numbers, *texts])
    places = {name: names.index(name) for name in (*numbers, *texts)}
    if max(places.values()) >= layout.width:
        raise LobgymError(f"{file}: the header has {len(names)} columns, but the rows have {layout.width}")
    types = {str(place): pa.string() if name in texts else pa.float64() for name, place in places.items()}
    line = 1
    for block in _blocks(file, _BLOCK_BYTES):
        while line < layout.first_line and block:
            block, line = block.partition(b"\n")[2], line + 1
        count = block.count(b"\n")
        table = _parse_clean(block, layout, types) if count else None
        if table is not None and len(table) == count:
            cells = {name: table[str(place)].combine_chunks() for name, place in places.items()}
            yield Rows(str(file), cells, np.arange(count) + line, skip_damaged, decimal=layout.decimal)
        elif rows := _parse_by_line(file, block, line, layout, places, skip_damaged):
            yield rows
        line += count


def _parse_clean(block: bytes, layout: Layout, types: dict[str, pa.DataType]) -> pa.Table | None:
    names = [str(place) for place in range(layout.width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(block),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
            arrow_csv.ParseOptions(delimiter=layout.delimiter),
            arrow_csv.ConvertOptions(
                column_types=types, include_columns=list(types), decimal_point=layout.decimal
            ),
        )
    except pa.ArrowInvalid:
        return None
    may_hold_empty_rows = all(column.null_count for column in table.columns if column.type != pa.string())
    return None if may_hold_empty_rows else table


def _parse_by_line(
    file: File, block: bytes, line: int, layout: Layout, places: dict[str, int], skip_damaged: bool
) -> Rows | None:
    rows, lines, ragged = [], [], []
    needed = max(places.values()) + 1
    for number, text in enumerate(block.decode(errors="replace").split("\n"), line):
        cells = _cells(text, layout.delimiter)
        if not any(cells) or is_comment(cells):
            continue
        if layout.names and plain_name(cells[-1]) == layout.names[-1] and not _is_data(cells):
            continue  # the header again, where files were joined
        if len(cells) < layout.width and not block.endswith(b"\n") and _count_numbers(cells):
            raise LobgymError(
                f"{file} is truncated: line {number} ends after {len(cells)} of {layout.width} cells"
            )
        misshapen = len(cells) < needed or any(cells[layout.width :])
        if misshapen and not skip_damaged:
            raise damage(
                f"{file}, line {number}: {len(cells)} cells where the other rows have {layout.width}"
            )
        rows.append([""] * needed if misshapen else cells)
        lines.append(number)
        ragged.append(misshapen)
    if not rows:
        return None
    columns = {
        name: pa.array([cells[place] for cells in rows], pa.string()) for name, place in places.items()
    }
    parsed = Rows(str(file), columns, np.array(lines), skip_damaged, decimal=layout.decimal)
    parsed.damaged |= np.array(ragged)
    return parsed
