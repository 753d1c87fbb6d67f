"""What a Hawkes market does when left alone, counted without keeping its events."""

from dataclasses import dataclass

import numpy as np

from lobgym.calibration.hawkes.tally import WIDEST_SPREAD, spread_factors
from lobgym.engine.draws import seed
from lobgym.engine.jit import entry, per_model
from lobgym.engine.ladder import clear, spread, touch
from lobgym.engine.loop import NO_THRESHOLD, run, start
from lobgym.engine.state import ASK, BID, state_type
from lobgym.engine.tape import NO_TAPE
from lobgym.market.options import MarketOptions, build_rules
from lobgym.models.hawkes.parameters import EVENTS, LIMIT_INSIDE, Hawkes

_FOR_EVER = 1e9
_TOTALS = np.dtype(
    [("events", "f8", (len(EVENTS),)), ("seconds", "f8", (WIDEST_SPREAD + 1,)), ("share_seconds", "f8")]
)


@dataclass
class Census:
    rates: np.ndarray
    """Events a second on one side, by type."""
    spread_shares: np.ndarray
    """The share of time at each spread."""
    best_queue: float

    @property
    def spread(self) -> float:
        return float(self.spread_shares @ np.arange(len(self.spread_shares)))

    def openness(self, exponent: float) -> float:
        """The mean over time of (spread - 1)^exponent."""
        return float(self.spread_shares @ spread_factors(exponent))


def poisson_rates(rates: np.ndarray, openness: float) -> dict[str, float]:
    """The most likely constant intensities, given the mean of the spread's factor."""
    rates = rates.copy()
    rates[LIMIT_INSIDE] /= max(openness, 1e-4)
    return by_event(rates)


def by_event(by_type: np.ndarray) -> dict[str, float]:
    return {name: float(f"{min(by_type[place // 2], 1e5):.5g}") for place, name in enumerate(EVENTS)}


@per_model
def _count(
    states: np.ndarray, tables: np.ndarray, tape: np.ndarray, key: int, events: int, totals: np.ndarray
) -> None:
    state, total = states[0], totals[0]
    exchange = state.exchange
    seed(exchange.market_draws, np.uint64(key), 0)
    seed(exchange.depth_draws, np.uint64(key), 1)
    clear(exchange)
    start(state, tables[0])
    for _ in range(events):
        began, width = exchange.time, min(spread(exchange), WIDEST_SPREAD)
        shares = touch(exchange, BID) + touch(exchange, ASK)
        run(state, tables[0], tape, began + _FOR_EVER, 1, NO_THRESHOLD)
        total.events[state.memory.last_event] += 1
        total.seconds[width] += exchange.time - began
        total.share_seconds += shares * (exchange.time - began)


def census(model: Hawkes, events: int, key: int) -> Census:
    """Over that many events of a model whose day is flat. The warm-up is too short to be left out."""
    states, totals = np.zeros(1, state_type(model.kernel.MEMORY)), np.zeros(1, _TOTALS)
    states["exchange"]["rules"] = build_rules(model, MarketOptions())
    entry(_count, model.kernel)(states, model.tables(), NO_TAPE, key, events, totals)
    counts, by_spread, share_seconds = totals[0].tolist()
    seconds = by_spread.sum()
    return Census(
        counts.reshape(-1, 2).mean(axis=1) / seconds, by_spread / seconds, share_seconds / seconds / 2
    )
