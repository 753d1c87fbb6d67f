"""LOBSTER's pair of files: messages, and row for row the book after each."""

import re

import numpy as np

from lobgym.data.clock import check_unit, read_times
from lobgym.data.day import Day, refuse_disorder
from lobgym.data.locate import Source
from lobgym.data.options import Options
from lobgym.data.report import Drop
from lobgym.data.streams import File
from lobgym.data.table import ADD, ASK, BID, CANCEL, TRADE, Columns, depth_of, join, level_names, too_deep
from lobgym.data.text import Layout, sniff, text_rows
from lobgym.errors import LobgymError

PRICE_SCALE = 10_000
EMPTY_PRICE = 9_999_999_999
SUBMISSION, PARTIAL_CANCEL, DELETION, EXECUTION, HIDDEN, CROSS, HALT = range(1, 8)

_MESSAGE_NAMES = {
    "time": r"time|sec",
    "type": r"type|event",
    "id": r"id$|ref|order$",
    "size": r"size|vol|qty|quant|shares",
    "price": r"price|px",
    "direction": r"dir|side|sign",
}


def read_lobster(source: Source, options: Options) -> Day:
    assert source.book is not None
    messages = _read_messages(source.file, options)
    book = _read_book(source.book, options)
    if len(messages["time"]) != len(book["bid"]):
        raise LobgymError(
            f"{source.file} has {len(messages['time']):,} rows but {source.book.name} has "
            f"{len(book['bid']):,}. A LOBSTER pair matches row for row: one file is truncated, or they are "
            "not a pair."
        )
    damaged = messages["damaged"] | book.pop("damaged")
    refuse_disorder(str(source.file), "line", messages["time"][~damaged], messages["line"][~damaged])
    times = messages["time"][~damaged]
    if not (source.milliseconds and (times <= source.milliseconds[1] / 1000).all()):  # as its name promises
        check_unit(str(source.file), times, dated=source.date is not None)
    types = np.where(messages["damaged"], 0, messages["type"])
    halted, session = _halts(types, messages["price"])
    reasons = np.select(
        [damaged, types == CROSS, halted, types == HIDDEN],
        [Drop.DAMAGED, Drop.AUCTION, Drop.HALT, Drop.HIDDEN_TRADE],
    ).astype(np.int8)
    events = {
        "time": messages["time"],
        "kind": np.select([types == SUBMISSION, types == EXECUTION], [ADD, TRADE], CANCEL).astype(np.int8),
        "side": np.where(messages["direction"] > 0, BID, ASK).astype(np.int8),  # the resting order's
        "price": messages["price"] / PRICE_SCALE,
        "size": messages["size"],
        "own": np.zeros(len(types), bool),
        "session": session,
        **book,
    }
    _refuse_mismatch(source, events, reasons == 0)
    try:
        date = np.datetime64(source.date, "D") if source.date else None
    except ValueError:
        raise LobgymError(f"{source.file}: {source.date} in its name is not a date") from None
    return Day(
        events,
        np.arange(len(types)),
        events["time"],
        events["size"] * np.isin(types, (EXECUTION, HIDDEN, CROSS)),
        reasons,
        [source.file.name, source.book.name],
        date,
        source.symbol,
        usual_tick_size=0.01,
        us_hours=source.milliseconds == (34_200_000, 57_600_000),  # any other window was asked for
    )


def _halts(types: np.ndarray, prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which rows fall in a halt, and each row's session. Price -1 halts, 0 allows quotes only, 1 resumes."""
    marks = np.flatnonzero(types == HALT)
    # A file that resumes before anything has traded began in a halt.
    began_halted = bool(len(marks)) and prices[marks[0]] >= 0 and not (types[: marks[0]] == EXECUTION).any()
    passed = np.cumsum(types == HALT)
    return np.append(began_halted, prices[marks] != 1)[passed] | (types == HALT), passed


def _refuse_mismatch(source: Source, events: Columns, sound: np.ndarray) -> None:
    """A new order's queue must grow by its size on its row, unless the files are mismatched or rearranged."""
    depth = depth_of(events)
    is_bid = events["side"] == BID
    adds = np.flatnonzero(sound & (events["kind"] == ADD) & ~too_deep(events, is_bid, depth))
    adds = adds[adds > 0][:: len(adds) // 10_000 + 1]
    queues = np.zeros((2, len(adds)), np.int64)
    for level in range(1, depth + 1):
        bid, ask, bid_size, ask_size = (
            events[name][np.array([adds - 1, adds])] for name in level_names(level)
        )
        at_price = np.where(is_bid[adds], bid, ask) == events["price"][adds]
        queues += at_price * np.where(is_bid[adds], bid_size, ask_size)
    shown = queues[1] - queues[0] == events["size"][adds]
    if len(adds) and shown.mean() < 0.6:
        raise LobgymError(
            f"{source.file}: {1 - shown.mean():.0%} of its new orders do not show in {source.book}. "
            "The two are not a pair, or their rows or columns were moved."
        )


def _index_width(layout: Layout, has_spare_column: bool) -> int:
    """1 if the first column only numbers the rows."""
    if layout.names and layout.names[0] in ("", "index", "unnamed:_0", "row"):
        return 1
    first = [int(cells[0]) if re.fullmatch(r"\d{1,18}", cells[0]) else -1 for cells in layout.sample]
    return int(has_spare_column and bool((np.diff(first, prepend=-1) > 0).all()))


def _by_number(layout: Layout, names: list[str]) -> list[str] | None:
    """`names` in the order of a header that numbers the columns from 0, as pandas writes one."""
    numbered = {str(place): name for place, name in enumerate(names)}
    return [numbered.get(name, "") for name in layout.names] if numbered.keys() <= {*layout.names} else None


def _message_names(file: File, layout: Layout) -> list[str]:
    def meaning(name: str) -> str:
        return next((ours for ours in reversed(_MESSAGE_NAMES) if re.search(_MESSAGE_NAMES[ours], name)), "")

    named = [meaning(name) for name in layout.names]
    if all(named.count(name) == 1 for name in _MESSAGE_NAMES if name != "id"):
        return named
    if numbered := _by_number(layout, list(_MESSAGE_NAMES)):
        return numbered
    names = [""] * _index_width(layout, layout.width > 6) + list(_MESSAGE_NAMES)
    if not len(names) <= layout.width <= len(names) + 2:
        raise LobgymError(f"{file} has {layout.width} columns, but a LOBSTER message file has 6 or 7")
    return names


def _read_messages(file: File, options: Options) -> Columns:
    layout = sniff(file)
    parts = []
    used = [name for name in _MESSAGE_NAMES if name != "id"]
    for rows in text_rows(file, layout, _message_names(file, layout), used, [], options.skip_damaged):
        part = {
            "time": read_times(rows, None)["time"],
            **{name: rows.whole(name) for name in ("type", "price", "direction")},
        }
        part["size"] = rows.sizes("size", options.size_unit)
        order = part["type"] <= EXECUTION
        rows.reject((part["type"] < SUBMISSION) | (part["type"] > HALT), "type", "is not a type from 1 to 7")
        rows.reject(order & (part["size"] < 1), "size", "is not a positive size")
        rows.reject(order & (part["price"] < 1), "price", "is not a positive price")
        rows.reject(order & (np.abs(part["direction"]) != 1), "direction", "is neither 1 nor -1")
        parts.append({**part, "line": rows.lines, "damaged": rows.damaged})
    return join(parts)


def _book_names(file: File, layout: Layout) -> list[str]:
    """Our name for each column: by the header if it names every level, and otherwise by place."""
    parsed = [re.fullmatch(r"\D*?(bid|ask)(\D*)(\d*)(\D*)", name) for name in layout.names]
    lowest = min((int(match[3] or 1) for match in parsed if match), default=1)
    named = []
    for match in parsed:
        is_size = bool(match and re.search(r"size|sz|vol|q|^_?[sv]_?$", match[2] + match[4]))
        level = int(match[3] or 1) - lowest + 1 if match else 0
        named.append(level_names(level)[2 * is_size + (match[1] == "ask")] if match else "")
    if any(named) and 4 * depth_of(named) == sum(map(bool, named)):
        return named
    skipped = _index_width(layout, layout.width % 4 != 0)
    trailing = not any(cells[-1] for cells in layout.sample) and (layout.width - skipped) % 4 == 1
    depth, spare = divmod(layout.width - skipped - trailing, 4)
    if spare or not depth:
        raise LobgymError(f"{file} has {layout.width} columns, but a LOBSTER book has 4 for each level")
    names = [level_names(level + 1)[place] for level in range(depth) for place in (1, 3, 0, 2)]
    return _by_number(layout, names) or [""] * skipped + names


def _read_book(file: File, options: Options) -> Columns:
    layout = sniff(file)
    names = _book_names(file, layout)
    used = [name for name in names if name]
    parts = []
    for rows in text_rows(file, layout, names, used, [], options.skip_damaged):
        part, prices = {}, {}
        for level in range(1, len(used) // 4 + 1):
            level_columns = level_names(level)
            for price_name, size_name in (level_columns[0::2], level_columns[1::2]):
                price = rows.whole(price_name, optional=True)
                size = rows.sizes(size_name, options.size_unit, optional=True)
                unpriced = (price <= 0) | (price >= EMPTY_PRICE)
                rows.reject((price == 0) & (size > 0), price_name, "is not a price")
                rows.reject(~unpriced & (size == 0), size_name, "is not the size of an occupied level")
                prices[price_name] = np.where(unpriced, np.nan, price / PRICE_SCALE)
                if level <= options.depth(level):
                    part[price_name], part[size_name] = prices[price_name], np.where(unpriced, 0, size)
        rows.reject_unordered_levels(prices)
        parts.append({**part, "damaged": rows.damaged})
    return join(parts)
