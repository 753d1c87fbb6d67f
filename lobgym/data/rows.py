"""A batch of a file's rows with their line numbers, so that a damaged cell can be named."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lobgym.errors import LobgymError

_BLANKS = ["", "nan", "na", "n/a", "#n/a", "null", "none", "<na>", "nat", "\\n"]
_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$"
_LARGEST_WHOLE = 2.0**53
_STRAY_SHARE = 0.001


@dataclass
class Rows:
    """Cells by column name. Each reading method marks the rows that it cannot use as `damaged`, or refuses
    the first of them unless `skip_damaged` is set."""

    source: str
    cells: Mapping[str, pa.Array]
    lines: np.ndarray
    skip_damaged: bool
    unit: str = "line"
    decimal: str = "."
    damaged: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        self.damaged = np.zeros(len(self.lines), bool)

    def __len__(self) -> int:
        return len(self.lines)

    def where(self, keep: np.ndarray) -> "Rows":
        if keep.all():
            return self
        mask = pa.array(keep)
        cells = {name: column.filter(mask) for name, column in self.cells.items()}
        return replace(self, cells=cells, lines=self.lines[keep])

    def reject(self, bad: np.ndarray, name: str, problem: str) -> None:
        if not self.skip_damaged and bad.any():
            row = int(bad.argmax())
            value = self.cells[name][row].as_py()
            shown = f"{value:.15g}" if isinstance(value, float) else str(value)[:40]
            what = "the cell is empty or NaN" if value in (None, "") else f"{shown!r} {problem}"
            raise damage(f"{self.source}, {self.unit} {self.lines[row]}, column {name}: {what}")
        self.damaged |= bad

    def reject_unordered_levels(self, prices: Mapping[str, np.ndarray]) -> None:
        """`prices` has the columns of each level's bid and ask in turn, with NaN where a level is empty."""
        names = list(prices)
        for place, (better, name) in enumerate(zip(names, names[2:], strict=False)):
            behind = (prices[name] - prices[better]) * (1 if place % 2 else -1)
            self.reject(behind <= 0, name, f"does not lie behind column {better}")

    def text(self, name: str) -> pa.Array:
        return pc.utf8_trim_whitespace(pc.fill_null(self.cells[name].cast(pa.string()), ""))

    def reject_blank_sizes(self, suspect: np.ndarray, name: str) -> None:
        if suspect.any():
            self.reject(suspect & np.isnan(self.numbers(name, optional=True)), name, "is no size")

    def numbers(self, name: str, optional: bool = False) -> np.ndarray:
        """Finite floats; NaN for an empty cell, if the column is `optional`."""
        cells = self.cells[name]
        if pa.types.is_float64(cells.type) or pa.types.is_integer(cells.type):
            values = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        else:  # 32-bit floats too: by way of text they keep the decimals that were meant
            text = pc.utf8_lower(self.text(name))
            blank = _mask(pc.is_in(text, pa.array(_BLANKS)))
            if self.decimal == ",":
                text = pc.replace_substring(pc.replace_substring(text, ".", "?"), ",", ".")
            valid = pc.match_substring_regex(text, _NUMBER)
            self.reject(~_mask(valid) & ~blank, name, "is not a plain number")
            values = pc.if_else(valid, text, None).cast(pa.float64()).to_numpy(zero_copy_only=False)
        self.reject(np.isinf(values) if optional else ~np.isfinite(values), name, "is not a finite number")
        return values

    def whole(self, name: str, low: float = -_LARGEST_WHOLE, optional: bool = False) -> np.ndarray:
        """Integers of at least `low`; 0 for an empty cell, if the column is `optional`."""
        cells = self.cells[name]
        if pa.types.is_integer(cells.type) and len(cells) and not cells.null_count:
            values = cells.to_numpy()
            if values.min() >= low and values.max() <= _LARGEST_WHOLE:
                return values.astype(np.int64)
        return self._integers(self.numbers(name, optional), name, low)

    def sizes(self, name: str, unit: float | None, low: int = 0, optional: bool = False) -> np.ndarray:
        """Sizes as whole numbers of `unit`. Fractions are no damage: skipping them would drop real orders."""
        if unit is None and pa.types.is_integer(self.cells[name].type):
            return self.whole(name, low, optional)
        values = self.numbers(name, optional)
        counts = values / (unit or 1)
        fractional = _is_fractional(counts) & (values > 0)
        stray = self.skip_damaged and fractional.sum() <= max(1, _STRAY_SHARE * len(self))
        if fractional.any() and not stray:
            row, seen = int(fractional.argmax()), values[values > 0]
            fitting = next((10.0**-n for n in range(12) if not _is_fractional(seen * 10.0**n).any()), 1e-12)
            problem = f"a multiple of the size unit {unit:g}" if unit else "a whole number of shares"
            raise LobgymError(
                f"{self.source}, {self.unit} {self.lines[row]}, column {name}: {values[row]:.15g} is not "
                f"{problem}. Give the size step, such as {fitting:g}, with --size-unit (size_unit=)."
            )
        return self._integers(np.where(_is_fractional(counts), counts, np.rint(counts)), name, low)

    def _integers(self, values: np.ndarray, name: str, low: float) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            integers = values.astype(np.int64)
        bad = (integers != values) | (values < low) | (values > _LARGEST_WHOLE)
        if bad.any():
            limit = f" of at least {low}" if low >= 0 else ""
            self.reject(bad & ~np.isnan(values), name, f"is not a whole number{limit}")
            integers[bad] = 0
        return integers

    def identifiers(self, name: str) -> np.ndarray:
        """Whole numbers of up to 64 bits with every digit, which a float would lose; 0 for an empty cell."""
        cells = self.cells[name]
        if pa.types.is_floating(cells.type):
            self.reject(self.numbers(name, optional=True) >= _LARGEST_WHOLE, name, "has lost digits")
            return self.whole(name, 0, optional=True)
        if not pa.types.is_integer(cells.type):
            text = self.text(name)
            try:
                cells = text.cast(pa.uint64())
            except pa.ArrowInvalid:
                valid = pc.match_substring_regex(text, r"^(-?\d{1,20}|\d{1,15}[.,]0+)$")
                self.reject(
                    ~_mask(valid) & _mask(pc.not_equal(text, "")), name, "is not an id with all digits"
                )
                digits = pc.replace_substring_regex(pc.if_else(valid, text, "0"), r"[.,]0+$", "")
                cells = digits.cast(pa.decimal128(38, 0))
        return pc.fill_null(cells.cast(pa.int64(), safe=False), 0).to_numpy()

    def labels(self, name: str) -> tuple[np.ndarray, list[str]]:
        """Each row's index among the column's texts, and those texts, of which some may be unused."""
        cells = self.cells[name]
        if pa.types.is_dictionary(cells.type) and not cells.null_count:
            texts = pc.utf8_trim_whitespace(pc.fill_null(cells.dictionary.cast(pa.string()), ""))
            return cells.indices.to_numpy(), texts.to_pylist()
        encoded = self.text(name).dictionary_encode()
        return encoded.indices.to_numpy(), encoded.dictionary.to_pylist()

    def codes(self, name: str, meanings: Mapping[str, int]) -> np.ndarray:
        """What each cell means, whatever its case. Meanings are from 0 to 127."""
        places, texts = self.labels(name)
        known = {text.lower(): code for text, code in meanings.items()}
        codes = np.array([known.get(text.lower(), -1) for text in texts], np.int8)[places]
        self.reject(codes < 0, name, f"is not one of {', '.join(filter(None, meanings))}")
        return codes

    def dates(self, name: str) -> np.ndarray:
        places, texts = self.labels(name)
        digits = pd.Series(texts, dtype=str).str.extract(r"^(\d{4})[-/.]?(\d\d)[-/.]?(\d\d)(?:$|[ T])")
        days = pd.to_datetime(digits[0] + digits[1] + digits[2], format="%Y%m%d", errors="coerce")
        values = days.where(days.dt.year.between(1700, 2200)).to_numpy("datetime64[ns]")[places]
        self.reject(np.isnat(values), name, "is not a date written year first, as 2024-07-03")
        return values

    def nanoseconds(self, name: str) -> np.ndarray:
        """UTC nanoseconds since 1970 from integers, timestamps or ISO text; 0 where undefined."""
        cells = self.cells[name]
        if pa.types.is_timestamp(cells.type):
            cells = cells.cast(pa.timestamp("ns", cells.type.tz))
        elif not pa.types.is_integer(cells.type):
            cells = self._parsed_times(name)
        return np.maximum(pc.fill_null(cells.cast(pa.int64(), safe=False), 0).to_numpy(), 0)

    def _parsed_times(self, name: str) -> pa.Array:
        text = self.text(name)
        for kind in (pa.uint64(), pa.timestamp("ns", "UTC")):
            try:
                text[:1].cast(kind)  # a cast that fails is slow
                return text.cast(kind)
            except pa.ArrowInvalid:
                continue
        # By way of a float they keep their microseconds; a spreadsheet's 1.72E+18 does not.
        text = pc.replace_substring(text, ",", ".")
        counted = pc.match_substring_regex(text, r"^(\d{18,19}(\.0+)?|1\.\d{11,18}[eE]\+?18)$")
        exact = pc.if_else(counted, text, "0").cast(pa.decimal128(38, 0))
        values = exact.cast(pa.uint64()).to_numpy().astype(np.int64)
        dated = _mask(pc.match_substring_regex(text, r"^(19|20|21)\d\d[-/]\d\d[-/]\d\d[ T]\d\d?:\d\d:\d\d"))
        iso = text.to_pandas()[dated]
        stamps = pd.to_datetime(iso, utc=True, format="ISO8601", errors="coerce")
        values[dated] = stamps.dt.tz_localize(None).to_numpy("datetime64[ns]").astype(np.int64)
        undefined = _mask(pc.is_in(text, pa.array(["", "0", str(2**64 - 1)])))
        self.reject(
            (values <= 0) & ~undefined, name, "is neither whole nanoseconds since 1970 nor an ISO time"
        )
        return pa.array(values)


def damage(message: str) -> LobgymError:
    return LobgymError(f"{message}. Fix it, or drop such rows with --skip-damaged (skip_damaged=True).")


def plain_name(name: object) -> str:
    """A column's name as we spell it: "Bid Size " is bid_size."""
    return "_".join(str(name).lower().replace("-", " ").split())


def arrow_rows(source: str, batches: Iterator[pa.RecordBatch], skip_damaged: bool) -> Iterator[Rows]:
    """Rows of typed data, counted from 1."""
    done = 0
    for batch in batches:
        cells = {
            plain_name(name): column for name, column in zip(batch.schema.names, batch.columns, strict=True)
        }
        yield Rows(source, cells, np.arange(len(batch)) + done + 1, skip_damaged, "row")
        done += len(batch)


def refuse_repeats(source: str, names: Sequence[str], used: Sequence[str]) -> None:
    if repeated := [name for name in used if names.count(name) > 1]:
        raise LobgymError(f"{source} has more than one column named {repeated[0]}")


def _is_fractional(counts: np.ndarray) -> np.ndarray:
    """Beyond the rounding error of a running sum of floats, as a queue's size often is."""
    nearest = np.rint(counts)
    with np.errstate(invalid="ignore"):
        return np.abs(counts - nearest) > np.where(nearest == 0, 0, 1e-4 + 1e-13 * np.abs(counts))


def _mask(flags: pa.Array) -> np.ndarray:
    return flags.to_numpy(zero_copy_only=False)
