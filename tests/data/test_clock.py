import datetime

import numpy as np
import pandas as pd
import pytest

from lobgym import LobgymError, read
from lobgym.data.writers import write_lobster

MIDNIGHT = pd.Timestamp("2024-07-03")


@pytest.fixture
def encodings(read_bytes):
    """A table read from memory, Parquet and CSV."""

    def read_each(table, **options):
        yield read(table, **options)
        yield read_bytes(table.to_parquet(), **options)
        yield read_bytes(table.to_csv(index=False).encode(), **options)

    return read_each


def elapsed(table, unit="us"):
    return pd.to_timedelta((table["time"] * 1e6).round(), unit="us").dt.as_unit(unit)


@pytest.mark.parametrize(("unit", "error"), [("s", 1), ("ms", 1e-3), ("us", 1e-9), ("ns", 1e-9)])
def test_timedeltas_and_datetimes_state_their_unit(table, encodings, unit, error):
    since = elapsed(table, unit)
    moments = (MIDNIGHT + since).dt.as_unit(unit)
    for times in (since, moments.dt.time, moments, moments.dt.tz_localize("Europe/Madrid")):
        for found in encodings(table.assign(time=times)):
            np.testing.assert_allclose(found["time"], table["time"], rtol=0, atol=error)
            assert (found["date"] == MIDNIGHT).all() if times.dtype.kind == "M" else "date" not in found


def test_datetimes_are_moved_to_the_exchanges_zone_and_cut_into_days(table, encodings):
    moments = (MIDNIGHT + elapsed(table)).dt.tz_localize("Asia/Tokyo").dt.tz_convert("UTC")
    days = pd.concat([table.assign(time=moments + pd.Timedelta(days=day)) for day in range(2)])
    for found in encodings(days, timezone="Asia/Tokyo"):
        np.testing.assert_allclose(found["time"], np.tile(table["time"], 2), rtol=0, atol=1e-9)
        assert found["date"].dt.day.unique().tolist() == [3, 4]


@pytest.mark.parametrize(
    ("unit", "scale"), [("milliseconds", 1e3), ("microseconds", 1e6), ("nanoseconds", 1e9)]
)
def test_bare_numbers_in_another_unit_are_refused(table, unit, scale):
    for origin in (0, MIDNIGHT.timestamp()):
        with pytest.raises(LobgymError, match=f"If they are {unit}") as caught:
            read(table.assign(time=(table["time"] + origin) * scale, date=MIDNIGHT), skip_damaged=True)
        assert "skip" not in str(caught.value)


def test_a_datetime_with_the_day_first_is_refused(table):
    with pytest.raises(LobgymError, match=r"row 1, column time.*year first"):
        read(table.assign(time=(MIDNIGHT + elapsed(table)).dt.strftime("%d/%m/%Y %H:%M:%S")))


def test_unix_seconds_and_datetimes_made_from_bare_numbers_are_refused(table):
    with pytest.raises(LobgymError, match="seconds since 1970"):
        read(table.assign(time=table["time"] + MIDNIGHT.timestamp()))
    with pytest.raises(LobgymError, match="unknown unit"):
        read(table.assign(time=pd.to_datetime((table["time"] * 1000).astype(int))))


@pytest.mark.parametrize("origin", [0, 36_000])
def test_milliseconds_without_a_date_are_warned_of(table, origin):
    with pytest.warns(UserWarning, match="milliseconds"):
        read(table.assign(time=(table["time"] - origin) * 1000))


@pytest.mark.filterwarnings("error")
def test_a_long_simulation_is_not(table):
    long = table.loc[table.index.repeat(100)]
    assert len(read(long.assign(time=np.linspace(0, 200_000, len(long))))) == len(long)


def test_lobster_in_milliseconds_is_refused(table, tmp_path):
    message, _ = write_lobster(table, tmp_path, "SIM", "2024-07-03")
    rows = pd.read_csv(message, header=None)
    rows[0] *= 1000
    rows.to_csv(message, header=False, index=False)
    with pytest.raises(LobgymError, match="milliseconds"):
        read(message)


def test_the_window_takes_timedeltas_and_warns_of_milliseconds(table):
    expected = len(read(table, start=36_100))
    for start in (np.timedelta64(36_100_000, "ms"), datetime.timedelta(seconds=36_100)):
        assert len(read(table, start=start)) == expected < len(table)
    with pytest.warns(UserWarning, match="end is in seconds"):
        read(table.assign(date=MIDNIGHT), end=36_100_000)
