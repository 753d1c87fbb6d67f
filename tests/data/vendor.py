"""Databento's files, written with its own library, and a plain rebuild of the book by its documented rule."""

import datetime
import io
from collections import Counter
from types import SimpleNamespace

import databento_dbn as dbn
import numpy as np
import pandas as pd

from lobgym.data.table import level_names

NEW_YORK_MIDNIGHT = pd.Timestamp("2024-07-01", tz="America/New_York").value
SYMBOLS = {7: "AAA", 8: "BBB"}
LAST, TOP, SNAPSHOT = 128, 64, 40


def encoded(records, version=3, schema=dbn.Schema.MBP_10, symbols=SYMBOLS):
    dates = {"start_date": datetime.date(2024, 7, 1), "end_date": datetime.date(2024, 7, 9)}
    mappings = [
        SimpleNamespace(raw_symbol=name, intervals=[SimpleNamespace(symbol=str(number), **dates)])
        for number, name in symbols.items()
    ]
    stypes = (dbn.SType.RAW_SYMBOL, dbn.SType.INSTRUMENT_ID)
    metadata = dbn.Metadata(
        "XNAS.ITCH", NEW_YORK_MIDNIGHT, *stypes, schema, mappings=mappings, version=version
    )
    return bytes(metadata) + b"".join(map(bytes, records))


def vendor_csv(records, pretty_px=True, pretty_ts=True, schema=dbn.Schema.MBP_10):
    out = io.BytesIO()
    transcoder = dbn.Transcoder(out, dbn.Encoding.CSV, dbn.Compression.NONE, pretty_px, pretty_ts, True)
    transcoder.write(encoded(records, schema=schema))
    transcoder.flush()
    return out.getvalue()


def events(table):
    return list(table[["kind", "side", "price", "size"]].itertuples(index=False, name=None))


def mbo(time, action, side, price, size, order=0, flags=LAST, instrument=7, publisher=2):
    stamp = NEW_YORK_MIDNIGHT + round(time * 1e9)
    return dbn.MBOMsg(
        publisher_id=publisher,
        instrument_id=instrument,
        ts_event=stamp,
        order_id=order,
        price=dbn.UNDEF_PRICE if price is None else round(price * 1e9),
        size=size,
        action=dbn.Action(action),
        side=dbn.Side(side),
        ts_recv=stamp + 150_000,
        flags=flags,
    )


def plain_books(records, levels):
    """The book at the end of each `ts_event`, in the event table's columns."""
    orders, queues, books = {}, {"B": Counter(), "A": Counter()}, {}
    for record, following in zip(records, [*records[1:], None], strict=True):
        action = str(record.action)
        if action == "R":
            orders, queues = {}, {"B": Counter(), "A": Counter()}
        elif action in "ACM":
            side, price, size = orders.pop(record.order_id, ("B", 0, 0))
            queues[side][price] -= size
            if not queues[side][price]:
                del queues[side][price]
            new = (str(record.side), record.price, record.size)
            side, price, size = (side, price, size - record.size) if action == "C" else new
            if size > 0:
                orders[record.order_id] = side, price, size
                queues[side][price] += size
        if following is None or following.ts_event != record.ts_event:
            tops = [(sorted(queues[side], reverse=side == "B")[:levels], queues[side]) for side in "BA"]
            books[record.ts_event] = [
                value
                for level in range(levels)
                for value in (
                    *(prices[level] / 1e9 if level < len(prices) else np.nan for prices, _ in tops),
                    *(sizes[prices[level]] if level < len(prices) else 0 for prices, sizes in tops),
                )
            ]
    names = [name for level in range(levels) for name in level_names(level + 1)]
    return pd.DataFrame(books.values(), index=list(books), columns=names)


def assert_books_agree(table, records, levels, zone="America/New_York"):
    """Ours after each instant's last event is the plain book. Returns the changes that have no event."""
    plain = plain_books(records, levels)
    stamps = table["date"].dt.tz_localize(zone).dt.as_unit("ns").astype("int64")
    stamps += np.rint(table["time"] * 1e9).astype("int64")
    ours = table.set_index(stamps)[list(plain)]
    ours = ours[~ours.index.duplicated(keep="last")]
    np.testing.assert_array_equal(ours, plain.loc[ours.index])
    changed = plain.fillna(0).diff().any(axis=1)
    return plain.index[changed & ~plain.index.isin(ours.index) & (plain.index > ours.index[0])]
