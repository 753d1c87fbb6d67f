"""A candidate model's moments. Only changes of the best quotes are recorded, a tenth of its events."""

import numpy as np
import pandas as pd

from lobgym.calibration.nmzi.moments import Moments
from lobgym.data.table import frame
from lobgym.engine.book import clear, touch
from lobgym.engine.compile.jit import entry, per_model
from lobgym.engine.hooks import next_event, start
from lobgym.engine.rng import seed
from lobgym.engine.state import ADD, ASK, BID, CANCEL, TRADE, state_type
from lobgym.engine.tape import NO_TAPE
from lobgym.market.options import MarketOptions, build_rules
from lobgym.market.venue import key_of
from lobgym.models.nmzi import kernel
from lobgym.models.nmzi.parameters import NMZI
from lobgym.models.registry import tables_of

_QUOTE = np.dtype(
    [("time", "f8"), ("kind", "i1"), ("side", "i1"), ("level", "i8"), ("best", "i8", 2), ("queue", "i8", 2)],
    align=True,
)
_WARM_UP_EVENTS = 20_000
_MOST_EVENTS_PER_TRADE, _MOST_ROWS_PER_TRADE = 600, 40  # these bound the time that a run takes
_MOST_SECONDS = 500_000  # and this its memory, as the moments sample every second


def simulated_moments(model: NMZI, trades: int, seed: int, volume_per_hour: float | None = None) -> pd.Series:
    """The moments over about `trades` trades, on the clock that gives `volume_per_hour` if that is set."""
    rows = _quotes(model, trades, seed)
    if volume_per_hour:
        rows["time"] *= _volume_per_hour(model, rows) / volume_per_hour
    rows = rows[: np.searchsorted(rows["time"], _MOST_SECONDS)]
    table = frame(
        {
            "time": rows["time"],
            "kind": rows["kind"],
            "side": rows["side"],
            "price": rows["level"] * (2.0 * rows["side"] - 1),
            "size": np.full(len(rows), model.lot_size),
            "bid": -1.0 * rows["best"][:, BID],
            "ask": 1.0 * rows["best"][:, ASK],
            "bid_size": rows["queue"][:, BID],
            "ask_size": rows["queue"][:, ASK],
        }
    )
    table.attrs["tick_size"] = 1.0
    return Moments.of(table).table()["value"]


def simulated_volume(model: NMZI, trades: int, seed: int) -> float:
    """Shares traded per hour."""
    return _volume_per_hour(model, _quotes(model, trades, seed))


def _volume_per_hour(model: NMZI, rows: np.ndarray) -> float:
    return 3600 * max(int((rows["kind"] == TRADE).sum()), 1) * model.lot_size / float(rows["time"][-1])


def _quotes(model: NMZI, trades: int, seed: int) -> np.ndarray:
    states = np.zeros(1, state_type(kernel.MEMORY))
    states["exchange"]["rules"] = build_rules(model, MarketOptions())
    rows, key = np.zeros(_MOST_ROWS_PER_TRADE * trades, _QUOTE), np.uint64(key_of(seed))
    rows = rows[: entry(_record_quotes, kernel)(states, tables_of(model), NO_TAPE, key, trades, rows)]
    rows["time"] -= rows["time"][0]
    return rows


@per_model
def _record_quotes(
    states: np.ndarray, tables: np.ndarray, tape: np.ndarray, key: np.uint64, trades: int, rows: np.ndarray
) -> int:
    """Run a blank market for `trades` trades, or until `rows` is full. Returns how many it wrote."""
    state = states[0]
    exchange, count = state.exchange, 0
    seed(exchange.market_rng, key, 0)
    seed(exchange.depth_rng, key, 1)
    clear(exchange)
    start(state, tables[0])
    for event in range(-_WARM_UP_EVENTS, _MOST_EVENTS_PER_TRADE * trades):
        bid, ask = (exchange.best[BID], touch(exchange, BID)), (exchange.best[ASK], touch(exchange, ASK))
        volume, exchange.time = exchange.ledger.market_volume, exchange.next_time
        next_event(state, tables[0], tape)
        side = BID if exchange.best[BID] != bid[0] or touch(exchange, BID) != bid[1] else ASK
        level, queue = bid if side == BID else ask
        if event < 0 or (exchange.best[side] == level and touch(exchange, side) == queue):
            continue
        added = exchange.best[side] < level or (
            exchange.best[side] == level and touch(exchange, side) > queue
        )
        row = rows[count]
        row.kind = TRADE if exchange.ledger.market_volume > volume else ADD if added else CANCEL
        row.time, row.side, row.level = exchange.time, side, min(level, exchange.best[side])
        for shown in range(2):
            row.best[shown], row.queue[shown] = exchange.best[shown], touch(exchange, shown)
        count += 1
        trades -= row.kind == TRADE
        if trades == 0 or count == len(rows):
            break
    return count
