import numpy as np
import pandas as pd
import pytest

from lobgym import read
from lobgym.data.table import KINDS, SIDES, level_names


def random_table(events=400, levels=3, tick=0.01, seconds=600.0, opening=36_000.0, seed=0):
    """An event table from a book kept in plain dicts, apart from the engine."""
    rng = np.random.default_rng(seed)
    book = {"bid": {2000 - i: 300 for i in range(4)}, "ask": {2002 + i: 300 for i in range(4)}}
    rows = []
    for time in np.sort(rng.uniform(0, seconds, events)).round(6) + opening:
        side = SIDES[rng.integers(2)]
        away, queues = (-1 if side == "bid" else 1), book[side]
        shown = sorted(queues, reverse=side == "bid")[:levels]
        kind = KINDS[rng.choice(3, p=[0.4, 0.35, 0.25])] if len(queues) > 1 else "add"
        size = int(rng.integers(1, 400))
        if kind == "add":
            opposite = min(book["ask"]) if side == "bid" else max(book["bid"])
            reach = abs(shown[-1] - opposite) + (len(shown) < levels)
            price = opposite + away * int(rng.integers(1, reach + 1))
            queues[price] = queues.get(price, 0) + size
        else:
            price = shown[0 if kind == "trade" else rng.integers(len(shown))]
            size = min(size, queues[price])
            queues[price] -= size
            if not queues[price]:
                del queues[price]
        row = {"time": time, "kind": kind, "side": side, "price": round(price * tick, 9), "size": size}
        row["own"] = False
        for level in range(levels):
            tops = [sorted(book[name], reverse=name == "bid")[level : level + 1] for name in SIDES]
            prices = [round(top[0] * tick, 9) if top else np.nan for top in tops]
            sizes = [book[name][top[0]] if top else 0 for name, top in zip(SIDES, tops, strict=True)]
            row.update(zip(level_names(level + 1), prices + sizes, strict=True))
        rows.append(row)
    table = pd.DataFrame(rows).astype(
        {"kind": pd.CategoricalDtype(KINDS), "side": pd.CategoricalDtype(SIDES)}
    )
    table.attrs["tick_size"] = tick
    return table


@pytest.fixture(scope="session")
def make_table():
    return random_table


@pytest.fixture(scope="session")
def read_bytes(tmp_path_factory):
    def read_back(content, **options):
        path.write_bytes(content)
        return read(path, **options)

    path = tmp_path_factory.mktemp("data") / "feed"
    return read_back


@pytest.fixture
def table():
    return random_table()


@pytest.fixture(scope="session")
def assert_same():
    def check(found, expected):
        pd.testing.assert_frame_equal(
            found[list(expected)], expected.reset_index(drop=True), rtol=0, atol=1e-9
        )

    return check
