"""The report on what was read: every row is either kept or dropped for a named reason."""

from collections import Counter
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

import numpy as np


class Drop(IntEnum):
    """Why a row gave no event. The name, in lower case, is the report's key."""

    DAMAGED = 1
    OUTSIDE_WINDOW = 2
    OUTSIDE_REGULAR_HOURS = 3
    OTHER_SYMBOL = 4
    OTHER_PUBLISHER = 5
    HIDDEN_TRADE = 6
    UNSIGNED_TRADE = 7
    AUCTION = 8
    HALT = 9
    BOOK_CLEAR = 10
    SNAPSHOT = 11
    NO_NEW_EVENT = 12
    BEYOND_LEVELS = 13
    CROSSED_BOOK = 14
    OFF_TICK_GRID = 15
    UNKNOWN_ORDER = 16
    UNPRICED_ORDER = 17
    FILL_WITHOUT_TRADE = 18
    PRE_OPEN = 19

    @property
    def key(self) -> str:
        return self.name.lower()


@dataclass
class Report:
    rows_kept: int = 0
    events: int = 0
    dropped: Counter[str] = field(default_factory=Counter)
    dropped_shares: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    symbols: set[str] = field(default_factory=set)
    publishers: set[str] = field(default_factory=set)

    def drop(self, reason: Drop, rows: int) -> None:
        if rows:
            self.dropped[reason.key] += int(rows)

    def count(self, reasons: np.ndarray, volumes: np.ndarray) -> None:
        """Add rows, each with its reason (0 if kept) and the shares that traded in it."""
        counts = np.bincount(reasons, minlength=len(Drop) + 1)
        self.rows_kept += int(counts[0])
        traded = np.flatnonzero(volumes)
        for reason in Drop:
            self.drop(reason, counts[reason])
            if counts[reason] and (shares := int(volumes[traded[reasons[traded] == reason]].sum())):
                self.dropped_shares[reason.key] += shares

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def merge(self, other: dict[str, Any]) -> None:
        """Add another report's `as_dict()`."""
        self.rows_kept += other["rows_kept"]
        self.events += other["events"]
        self.dropped += Counter(other["dropped"])
        self.dropped_shares += Counter(other["dropped_shares"])
        self.notes += [note for note in other["notes"] if note not in self.notes]

    def as_dict(self) -> dict[str, Any]:
        return {
            "rows_read": self.rows_kept + self.dropped.total(),
            "rows_kept": self.rows_kept,
            "events": self.events,
            "dropped": dict(self.dropped.most_common()),
            "dropped_shares": dict(self.dropped_shares),
            "notes": list(self.notes),
        }


def describe_report(report: dict[str, Any]) -> str:
    """A table's `attrs["report"]` in words."""
    events = "" if report["events"] == report["rows_kept"] else f", which gave {report['events']:,} events"
    lines = [f"Read {report['rows_read']:,} rows and kept {report['rows_kept']:,}{events}."]
    for reason, rows in report["dropped"].items():
        shares = report["dropped_shares"].get(reason)
        lines.append(
            f"  dropped {rows:,}: {reason.replace('_', ' ')}" + (f" ({shares:,} shares)" if shares else "")
        )
    return "\n".join([*lines, *report["notes"]])
