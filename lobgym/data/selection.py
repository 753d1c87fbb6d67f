"""Select one symbol and one publisher from a file that may interleave several, and split it into days."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from lobgym.data.options import Options, listing, same_symbol, several_symbols
from lobgym.data.report import Drop, Report
from lobgym.data.rows import Rows
from lobgym.data.table import Columns, join, runs
from lobgym.errors import LobgymError


class Selection:
    """The symbol and publisher of the rows seen so far. A second of either is refused."""

    def __init__(self, options: Options, report: Report, symbol: str | None = None) -> None:
        self.options, self.report = options, report
        self.symbol = symbol
        self.publisher = options.publisher
        self._stated = symbol or ""
        self._symbols: set[str] = set()

    def of_symbol(self, rows: Rows) -> Rows:
        """The rows of the chosen symbol. An instrument id can stand in for a symbol."""
        places, names = np.zeros(len(rows), int), [self._stated]
        if "symbol" in rows.cells:
            places, names = rows.labels("symbol")
            names = [name.removeprefix("'") for name in names]  # the mark that keeps it text in a spreadsheet
            garbled = np.array(["\ufffd" in name for name in names], bool)[places]
            rows.reject(garbled, "symbol", "is not UTF-8 or UTF-16 text")
        if "instrument_id" in rows.cells:
            ids = rows.whole("instrument_id", 0)
            asked = self.options.symbol or ""
            if not any(names) or (asked.isdecimal() and (ids == int(asked)).any()):
                places, distinct = pd.factorize(ids)
                names = [str(number) for number in distinct]
        present = {names[place] for place in pd.unique(places[~rows.damaged])} - {""}
        self.report.symbols |= present
        self._symbols |= {name for name in present if same_symbol(self.options.symbol, name)}
        if len({name.upper() for name in self._symbols}) > 1:
            raise several_symbols(f"{rows.source} holds", self._symbols)
        self.symbol = min(self._symbols, default=self.symbol)
        chosen = np.array([same_symbol(self.options.symbol, name or None) for name in names], bool)[places]
        return self._kept(rows, chosen, Drop.OTHER_SYMBOL)

    def of_publisher(self, rows: Rows) -> Rows:
        if "publisher_id" not in rows.cells:
            return rows
        ids = rows.whole("publisher_id", 0)
        present = set(pd.unique(ids[~rows.damaged]).tolist())
        self.report.publishers |= {str(number) for number in present}
        if self.options.publisher is None and present:
            self.publisher = min(present) if self.publisher is None else self.publisher
            if present != {self.publisher}:
                names = listing({str(number) for number in (*present, self.publisher)})
                raise LobgymError(
                    f"{rows.source} holds the books of several publishers ({names}): "
                    "choose one with --publisher (publisher=)"
                )
        return self._kept(rows, ids == self.publisher, Drop.OTHER_PUBLISHER)

    def _kept(self, rows: Rows, chosen: np.ndarray, reason: Drop) -> Rows:
        self.report.drop(Drop.DAMAGED, int(rows.damaged.sum()))
        self.report.drop(reason, int((~chosen & ~rows.damaged).sum()))
        return rows.where(chosen & ~rows.damaged)


def undamaged(columns: Columns, rows: Rows, report: Report) -> Columns:
    if not rows.damaged.any():
        return columns
    report.drop(Drop.DAMAGED, int(rows.damaged.sum()))
    return {name: values[~rows.damaged] for name, values in columns.items()}


def by_date(batches: Iterable[Columns]) -> Iterator[Columns]:
    """The batches, joined and cut again wherever their `date` changes."""
    parts: list[Columns] = []
    for columns in batches:
        for run in runs(columns.get("date", np.zeros(len(columns["line"])))):
            if parts and "date" in columns and parts[0]["date"][0] != columns["date"][run.start]:
                yield _emptied(parts)
            parts.append({name: values[run] for name, values in columns.items()})
    if parts:
        yield _emptied(parts)


def _emptied(parts: list[Columns]) -> Columns:
    day = join(parts)
    parts.clear()
    return day
