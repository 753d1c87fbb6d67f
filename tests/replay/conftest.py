import numpy as np
import pandas as pd
import pytest

import lobgym
from lobgym.data.table import level_names

OPEN = 36_000.0


def table_of(book, rows, levels=3):
    """An event table in ticks of 1, from an opening `book` and rows of (time, kind, side, price, size)."""
    book = {side: dict(queues) for side, queues in book.items()}
    price, size = book["bid"].popitem()
    records = []
    for time, kind, side, at, shares in [(0, "add", "bid", price, size), *rows]:
        book[side][at] = max(book[side].get(at, 0) + (shares if kind == "add" else -shares), 0)
        record = {"time": OPEN + time, "kind": kind, "side": side, "price": float(at), "size": shares}
        for column, name in enumerate(("bid", "ask")):
            shown = sorted((pair for pair in book[name].items() if pair[1]), reverse=name == "bid")
            for rank, pair in enumerate([*shown, *[(np.nan, 0)] * levels][:levels]):
                record |= zip(level_names(rank + 1)[column::2], pair, strict=True)
        records.append(record)
    table = pd.DataFrame(records)
    table.attrs["tick_size"] = 1.0
    return table


@pytest.fixture
def table():
    """Bids of 500, 400 and 300 from 100 down, and asks of 200, 400 and 600 from 102 up. It lasts 100 s."""

    def table(*rows, levels=3):
        book = {"bid": {100: 500, 99: 400, 98: 300}, "ask": {102: 200, 103: 400, 104: 600}}
        return table_of(book, [*rows, (100, "add", "bid", 98, 1)], levels)

    return table


@pytest.fixture
def market(table):
    return lambda *rows, levels=3, latency=0: lobgym.Market(
        lobgym.replay(table(*rows, levels=levels)), seed=0, latency=latency, log=True
    )


@pytest.fixture(scope="session")
def random_table():
    def random_table(seed, count, levels, rough=False):
        """Ten events a second. `rough` data has thin or empty sides, far prices, and missing rows."""
        rng, rows, time = np.random.default_rng(seed), [], 0.0
        start = {"bid": {50_000 - n: 300 for n in range(5)}, "ask": {50_001 + n: 300 for n in range(5)}}
        book, last = {side: dict(queues) for side, queues in start.items()}, 50_000
        while len(rows) < count:
            time += rng.exponential(0.125) * (rng.random() < 0.8)
            (side, other), size = rng.permutation(["bid", "ask"]).tolist(), int(rng.integers(1, 300))
            sign, queues = 1 if side == "ask" else -1, book[side]
            if len(queues) < (1 if rough else 4) or rng.random() < 0.5 - 0.02 * len(queues):
                facing = min(book[other], key=lambda price: -sign * price, default=last)
                far = 700 if rough and rng.random() < 0.1 else 1
                kind, last = "add", facing + sign * far * int(rng.geometric(0.4))
            else:
                kind = "trade" if rng.random() < 0.4 else "cancel"
                last = min(queues, key=lambda p: sign * p) if kind == "trade" else int(rng.choice([*queues]))
                size = min(size, queues[last])
            queues[last] = queues.get(last, 0) + (size if kind == "add" else -size)
            if not queues[last]:
                del queues[last]
            rows.append((time, kind, side, last, size))
        table = table_of(start, rows, levels)
        return table[(rng.random(len(table)) > 0.1) | (table.index == 0)] if rough else table

    return random_table


@pytest.fixture(scope="session")
def events(random_table):
    return random_table(0, 6000, 3)


@pytest.fixture(scope="session")
def tape(events):
    return lobgym.replay(events)


@pytest.fixture(scope="session")
def msft(data_dir):
    return lobgym.read(
        data_dir / "lobster/MSFT_2012-06-21_34200000_37800000_message_10.csv.gz", start="09:35"
    )
