import numpy as np
import pandas as pd
import pytest

from lobgym import LobgymError, read
from lobgym.data import sessions
from lobgym.data.statistics import Statistics, summary
from lobgym.data.table import REQUIRED


def test_another_vendors_table_needs_only_the_required_columns(tmp_path, make_table, assert_same):
    table = make_table(tick=0.25)[list(REQUIRED)]
    theirs = table[table.columns[::-1]].assign(kind=table["kind"].str.upper(), venue="Zürich")
    theirs.columns = [name.replace("_", " ").title() for name in theirs.columns]
    (tmp_path / "t.csv").write_text("Export\n" + theirs.to_csv(sep=";", decimal=","), encoding="cp1252")
    found = read(tmp_path / "t.csv")
    assert_same(found, table)
    assert found.attrs["tick_size"] == 0.25 and not found["own"].any()


def test_a_symbol_is_chosen_from_a_mixed_table(table, assert_same):
    mixed = pd.concat([table.assign(symbol="A"), table.assign(symbol="B", size=1)]).sort_values("time")
    assert_same(read(mixed, symbol="A"), table)
    with pytest.raises(LobgymError, match="several symbols"):
        read(mixed)


@pytest.mark.parametrize("unit", [0.001, 1e-8, 0.5])
def test_fractional_sizes_are_read_with_their_unit(table, tmp_path, assert_same, unit):
    path = tmp_path / "coin.csv"
    table.assign(**table.filter(like="size") * unit).to_csv(path, index=False)
    assert_same(read(path, size_unit=unit), table)
    for options in ({}, {"skip_damaged": True}, {"size_unit": 10 * unit}):
        with pytest.raises(LobgymError, match=r"column size.*--size-unit \(size_unit=\)") as caught:
            read(path, **options)
        assert "skip" not in str(caught.value)


def test_bad_tables_are_refused(table, tmp_path):
    (tmp_path / "notes.csv").write_text("dear diary\n")
    for bad, cause in [
        (table.drop(columns="ask"), "lacks the columns ask"),
        (table[::-1], "earlier than"),
        (table[:0], "no events"),
        (table.assign(side="buy"), "row 1, column side: 'buy' is not one of bid, ask"),
        (table.assign(time=table["time"] * 1e9), "column time"),
        (table.assign(size=0.5), "column size"),
        (table.assign(date="01/02/2024"), "year first"),
        (table.assign(bid=table["ask"]), "crossed book"),
        (tmp_path / "notes.csv", "no rows of market data"),
        (tmp_path / "absent.csv", "no such file"),
        ([], "no data files"),
        (3, "expected the path"),
    ]:
        with pytest.raises(LobgymError, match=cause):
            read(bad)


def test_statistics_of_a_table_worked_out_on_paper():
    rows = [
        (0, "add", "bid", 9.99, 100, 9.99, 10.01, 300, 100),
        (6, "trade", "ask", 10.01, 100, 9.99, 10.02, 300, 200),
        (6, "trade", "ask", 10.02, 50, 9.99, 10.02, 300, 150),
        (9, "cancel", "bid", 9.90, 10, 9.99, 10.02, 300, 150),
        (10, "trade", "bid", 9.99, 50, 9.99, 10.02, 250, 150),
    ]
    table = pd.DataFrame(rows, columns=REQUIRED)
    table.attrs["tick_size"] = 0.01
    figures = summary(table)
    assert figures["spread_ticks"] == pytest.approx(0.6 * 2 + 0.4 * 3)
    assert figures["best_queue"] == pytest.approx(0.6 * 200 + 0.4 * 225)
    assert (figures["events"], figures["trade_size"], figures["volume_per_hour"]) == (4, 100, 72_000)
    assert figures["imbalance_before_trades"] == pytest.approx((1 / 2 - 1 / 3) / 2)
    assert (figures["mid_changes_per_hour"], figures["response_ticks"]) == (360, 0.5)
    assert summary(table, ticks=2)["events"] == summary(table, levels=1)["events"] == 3


def test_a_random_walk_has_its_known_volatility():
    rng = np.random.default_rng(0)
    bid = 100 + 0.01 * np.cumsum(rng.choice([-1, 1], 100_000))
    book = {"bid": bid, "ask": bid + 0.01, "bid_size": 1, "ask_size": 1}
    table = pd.DataFrame(
        {"time": np.arange(len(bid)) / 2, "kind": "add", "side": "bid", "price": bid, "size": 1, **book}
    )
    error = np.sqrt(60 / 50_000 / 3)  # of a standard deviation from overlapping windows
    assert summary(table)["volatility_60s_ticks"] == pytest.approx(np.sqrt(120), rel=4 * error)


def test_no_figure_spans_two_sessions(table):
    shifted = table.assign(**(table.filter(regex=r"^(price|bid|ask)(_\d)?$") + 5), session=1)
    statistics = Statistics()
    statistics.add(sessions(pd.concat([table.assign(session=0), shifted])))
    once, twice = summary(table), statistics.summary()
    assert twice == pytest.approx(once | {name: 2 * once[name] for name in ("seconds", "events")})
