"""Statistics of a simulated Hawkes market, accumulated without storing its events."""

from dataclasses import dataclass

import numpy as np

from lobgym.calibration.hawkes.distributions import rounded
from lobgym.calibration.hawkes.sufficient_stats import VOLATILITY_SECONDS, WIDEST_SPREAD, volatility_of
from lobgym.calibration.hawkes.trade_counts import COUNTER, TradeStats, count, totals_of
from lobgym.engine.book import clear, spread, touch
from lobgym.engine.compile.jit import entry, per_model
from lobgym.engine.hooks import start
from lobgym.engine.loop import NO_THRESHOLD, run
from lobgym.engine.rng import seed
from lobgym.engine.state import ASK, BID, state_type
from lobgym.engine.tape import NO_TAPE
from lobgym.market.options import MarketOptions, build_rules
from lobgym.models.hawkes.parameters import EVENTS, LIMIT_INSIDE, Hawkes
from lobgym.models.registry import kernel_of, tables_of

_FOREVER = 1e9
_TOTALS = np.dtype(
    [
        ("events", "f8", (len(EVENTS),)),
        ("seconds", "f8", (WIDEST_SPREAD + 1,)),
        ("share_seconds", "f8"),
        ("moves", "f8", (2,)),  # as in `SufficientStats`
        ("mid", "f8"),  # at the end of the last of them
    ]
)


@dataclass
class SimulatedStats:
    rates: np.ndarray
    """Events per second on one side, by type."""
    spread_shares: np.ndarray
    """The share of time at each spread."""
    best_queue: float
    volatility: float
    trades: TradeStats

    @property
    def spread(self) -> float:
        return float(self.spread_shares @ np.arange(len(self.spread_shares)))


def mean_intensities(rates: np.ndarray, mean_factors: np.ndarray) -> np.ndarray:
    """The rates by type, with the means over time of the spread's factors divided out."""
    return rates / np.maximum(mean_factors, 1e-4)


def by_event(by_type: np.ndarray) -> dict[str, float]:
    return {name: rounded(min(by_type[place // 2], 1e5)) for place, name in enumerate(EVENTS)}


@per_model
def _count(
    states: np.ndarray,
    tables: np.ndarray,
    tape: np.ndarray,
    key: int,
    events: int,
    totals: np.ndarray,
    counters: np.ndarray,
) -> None:
    state, total = states[0], totals[0]
    exchange = state.exchange
    seed(exchange.market_rng, np.uint64(key), 0)
    seed(exchange.depth_rng, np.uint64(key), 1)
    clear(exchange)
    start(state, tables[0])
    for _ in range(events):
        began, width = exchange.time, min(spread(exchange), WIDEST_SPREAD)
        best, volume = (exchange.best[BID], exchange.best[ASK]), exchange.ledger.market_volume
        queues = touch(exchange, BID), touch(exchange, ASK)
        run(state, tables[0], tape, began + _FOREVER, 1, NO_THRESHOLD)
        event, side = state.memory.last_event, state.memory.last_event & 1
        total.events[event] += 1
        total.seconds[width] += exchange.time - began
        total.share_seconds += (queues[BID] + queues[ASK]) * (exchange.time - began)
        while (total.moves[1] + 1) * VOLATILITY_SECONDS < exchange.time:
            mid = (best[ASK] - best[BID]) / 2
            total.moves[0] += (mid - total.mid) ** 2
            total.moves[1] += 1
            total.mid = mid
        size = exchange.ledger.market_volume - volume
        count(counters[0], event, exchange.time, size, queues[side], queues[1 - side])
        if exchange.best[1 - side] != best[1 - side]:  # a trade's refill came with it
            total.events[2 * LIMIT_INSIDE + 1 - side] += 1
            count(counters[0], 2 * LIMIT_INSIDE + 1 - side, exchange.time, 0, 0, 0)


def simulate_stats(model: Hawkes, events: int, key: int) -> SimulatedStats:
    """Simulate `events` events of a model with no intraday profile. The short warm-up is not discarded."""
    states, totals = np.zeros(1, state_type(kernel_of(model).MEMORY)), np.zeros(1, _TOTALS)
    states["exchange"]["rules"] = build_rules(model, MarketOptions())
    counters = np.zeros(1, COUNTER)
    entry(_count, kernel_of(model))(states, tables_of(model), NO_TAPE, key, events, totals, counters)
    counts, by_spread, share_seconds, moves, _ = totals[0].tolist()
    seconds = by_spread.sum()
    rates = counts.reshape(-1, 2).mean(axis=1) / seconds
    return SimulatedStats(
        rates,
        by_spread / seconds,
        share_seconds / seconds / 2,
        volatility_of(moves),
        TradeStats.of(totals_of(counters)),
    )
