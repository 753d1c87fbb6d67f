"""The replayed book against the data, and the ends of the data."""

import copy
import gc
import gzip
import pickle

import numpy as np
import pandas as pd
import pytest

import lobgym
from lobgym.data.table import book_names, depth_of
from lobgym.models.registry import model_kinds

VENDORS = [
    ("lobster/MSFT_2012-06-21_34200000_37800000_message_10.csv.gz", {}),
    ("lobster/AMZN_2012-06-21_34200000_57600000_message_1.csv.gz", {}),
    ("events/ANA_2019-05-23.csv.gz", {}),
    ("databento/dbeq-basic-20240703.mbp-10.dbn.zst", {"symbol": "RIOT", "publisher": 41}),
]


def shown(market, side):
    rows = market.book().to_numpy().tolist()
    return {price: size - own for name, price, size, own in rows if name == side and size > own}


def recorded(row, side, levels):
    """Within the 1,024 ticks that the engine holds."""
    ends = ["", *(f"_{rank}" for rank in range(2, levels + 1))]
    pairs = [(row[side + end], row[f"{side}_size{end}"]) for end in ends]
    return {price: size for price, size in pairs if size and abs(price - row[side]) < 1024}


@pytest.mark.parametrize(("file", "options"), VENDORS)
def test_the_replayed_events_and_book_are_the_datas(data_dir, file, options):
    events = lobgym.read(data_dir / file, **options)
    tape = lobgym.replay(events)
    market = lobgym.Market(tape, log=True)
    market.advance(tape.duration)
    events = events[(events["bid"].notna() & events["ask"].notna()).cummax()].iloc[1:]
    names = ["kind", "side", "price", "size", *book_names(depth_of(events))]
    assert market.events()[names].equals(events[names].reset_index(drop=True))
    np.testing.assert_allclose(market.events()["time"] + tape.opening_time, events["time"], rtol=0, atol=1e-9)


@pytest.mark.bounds
@pytest.mark.parametrize("levels", [1, 2, 10])
def test_rough_data_is_shown_as_it_is_at_every_event(random_table, levels):
    events = random_table(levels, 300, levels, rough=True)
    market = lobgym.Market(lobgym.replay(events))
    for number, row in enumerate(events.to_dict("records")):
        market.advance(events=min(number, 1))
        assert market.best_bid < market.best_ask
        for side in ("bid", "ask"):
            assert np.isnan(row[side]) or shown(market, side) == recorded(row, side, levels)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.bounds
@pytest.mark.parametrize("levels", [1, 2, 10])
def test_random_orders_add_no_liquidity_and_leave_no_impact(random_table, levels):
    events, rng = random_table(levels, 400, levels, rough=True), np.random.default_rng(0)
    market, passive = lobgym.Market(lobgym.replay(events), seed=0, latency=0), 0
    for row in events.to_dict("records")[1:]:
        if rng.random() < 0.3:
            send, price = (
                (market.buy, market.best_bid) if rng.random() < 0.5 else (market.sell, market.best_ask)
            )
            send(int(rng.integers(1, 400)), price + int(rng.integers(-3, 4)))
        for order in market.open_orders()[:-4]:
            market.cancel(order)
        before = market.position
        market.advance(events=1)
        passive += abs(market.position - before)
        assert market.best_bid < market.best_ask and market.simulator.exchange["owed"] == 0
        for side, sign in (("bid", -1), ("ask", 1)):
            data = recorded(row, side, levels)
            deepest = max((sign * price for price in data), default=-np.inf)
            assert all(sign * at > deepest or size <= data[at] for at, size in shown(market, side).items())
    assert passive > 1000


def test_one_share_fills_as_a_plain_count_of_the_queue_says(msft):
    time, tick = msft["time"].to_numpy() - msft["time"].iloc[0], 0.01
    names = ["kind", "side", "price", "size", "ask", *book_names(10)[0::4], *book_names(10)[2::4]]
    market, fills = lobgym.Market(lobgym.replay(msft), latency=0), []
    for start in np.arange(5.0, 3280, 20):
        market.advance(start - market.time)
        order = market.buy(1, market.best_bid)
        first, last = np.searchsorted(time, [start, start + 10], "right")
        mine, ahead, expected = msft["bid"].iloc[first - 1], msft["bid_size"].iloc[first - 1], False
        for kind, side, price, size, ask, *book in msft[names].iloc[first:last].itertuples(False):
            here = side == "bid" and abs(price - mine) < tick / 2
            if here and kind == "cancel":
                queue = dict(zip(book[:10], book[10:], strict=True)).get(mine, 0)
                ahead *= queue / (queue + size)
            ahead -= size * (here and kind == "trade")
            expected |= ask <= mine or ahead < -0.5 or (side == "bid" and kind == "trade" and price < mine)
        market.advance(10)
        fills.append((bool(order.filled), bool(expected)))
        market.cancel(order)
    got, expected = zip(*fills, strict=True)
    assert got == expected and 30 < sum(got) < 130


@pytest.mark.filterwarnings("ignore:.*of the volume")
def test_a_new_session_cancels_orders_and_restores_what_was_taken(table):
    days = [table().assign(date=date) for date in ("2024-01-03", "2024-01-02")]
    tape = lobgym.replay(pd.concat(days[::-1]), tick_size=1)
    assert tape.sessions().to_numpy().tolist() == [
        ["2024-01-02", 36_000, 36_100, 0],
        ["2024-01-03", 36_000, 36_100, 101],
    ]
    assert tape.time_of_day(111) == 36_010
    market = lobgym.Market(tape, latency=0)
    market.buy(200)
    order = market.buy(5, 100)
    market.advance(100.5)
    assert (order.status, market.best_ask) == ("open", 103)
    market.advance(1)
    assert (order.status, market.best_ask, market.position) == ("cancelled", 102, 200)


@pytest.mark.parametrize("amount", [{"seconds": 101}, {"events": 2}])
def test_the_market_stops_at_the_end_of_the_data(market, amount):
    run = market()
    with pytest.warns(UserWarning, match="ends at 100 seconds"):
        run.advance(**amount)
    assert run.time == 100
    with pytest.raises(lobgym.LobgymError, match="cannot be advanced"):
        run.advance(**amount)


def test_copies_share_the_recording_and_outlive_the_original(random_table):
    market = lobgym.Market(lobgym.replay(random_table(5, 300, 2)), seed=0)
    market.advance(3)
    saved = pickle.dumps(market)
    for other in (copy.deepcopy(market), pickle.loads(saved)):
        assert other.model.recording is market.model.recording
    market.advance(10)
    book = market.book()
    del market, other
    gc.collect()
    later = pickle.loads(saved)
    later.advance(10)
    pd.testing.assert_frame_equal(later.book(), book)


def test_the_fingerprint_follows_the_data(events, tape):
    changed = events.copy()
    changed.loc[3000, "size"] += 1
    assert lobgym.replay(events.copy()).fingerprint == tape.fingerprint != lobgym.replay(changed).fingerprint


def test_scales_are_the_datas_means(table):
    tape = lobgym.replay(table((50, "trade", "ask", 102, 200)))
    scales = lobgym.Market(tape).simulator.venue.scales
    assert (scales.volume_per_second, scales.spread_ticks, scales.queue) == (2, 2.5, 400)


@pytest.mark.parametrize(
    "option",
    [{"alpha": True}, {"params": {"m": 0}}, {"own_flow": "paper"}, {"race": "paper"}, {"p_fill": 0.5}],
    ids=str,
)
def test_options_of_models_are_refused(tape, option):
    with pytest.raises(lobgym.LobgymError, match=f"{next(iter(option))}.* does not apply to a replay"):
        lobgym.Market(tape, **option)


def test_what_needs_a_model_says_so(tape, events):
    assert "replay" not in model_kinds()
    for study, *arguments in [
        (lobgym.audit,),
        (lobgym.impact,),
        (lobgym.simulate, 1),
        (lobgym.validate, events),
    ]:
        with pytest.raises(lobgym.LobgymError, match="needs a model, not a replay"):
            study(tape, *arguments)


def test_data_given_as_a_market_points_to_replay_and_calibrate(table, tmp_path):
    text = table().to_csv(index=False).encode()
    (tmp_path / "day.csv").write_bytes(text)
    (tmp_path / "day.gz").write_bytes(gzip.compress(text))
    for data in (tmp_path / "day.csv", tmp_path / "day.gz", tmp_path, table()):
        with pytest.raises(lobgym.LobgymError, match=r"lobgym\.replay.*lobgym\.calibrate"):
            lobgym.Market(data)


def test_data_that_cannot_be_played_is_refused(table):
    with pytest.raises(lobgym.LobgymError, match="never has both"):
        lobgym.replay(table(levels=1).assign(ask=np.nan, ask_size=0))
    below = table(levels=1)
    below[["price", "bid", "ask"]] -= 101
    with pytest.raises(lobgym.LobgymError, match="above 0"):
        lobgym.replay(below)
