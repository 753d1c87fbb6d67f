"""Counts of how market orders meet the queues, the same for data and for a simulation."""

from typing import NamedTuple

import numpy as np

from lobgym.engine.compile.jit import entry, jit
from lobgym.engine.rng import Record
from lobgym.models.hawkes.parameters import LIMIT_INSIDE, MARKET

_REFILL_SECONDS = 1.0
_TOTALS = ("trades", "shares", "clearing", "at_shorter", "refills", "by_taker")
COUNTER = np.dtype([(name, "f8") for name in (*_TOTALS, "last_kind", "last_side", "last_time")])
"""The totals, and the last trade that emptied a queue or order inside the spread."""


class TradeStats(NamedTuple):
    trade_size: float
    clearing_share: float
    """Of market orders: those that empty the best queue."""
    short_queue_share: float
    """Those that hit the shorter of the two best queues. A tie counts as half."""
    refill_share: float
    """Of orders inside the spread that follow such a trade: those on the taker's side, within a second."""

    @classmethod
    def of(cls, totals: np.ndarray) -> "TradeStats":
        trades, shares, clearing, at_shorter, refills, by_taker = totals.tolist()
        trades = max(trades, 1)
        return cls(shares / trades, clearing / trades, at_shorter / trades, by_taker / max(refills, 1))


@jit
def count(counter: Record, event: int, time: float, size: float, queue: float, opposite: float) -> None:
    """Take in an event of `size` shares, given the best queues before it on its side and on the other."""
    kind, side = event >> 1, event & 1
    if kind == MARKET:
        counter.trades += 1
        counter.shares += size
        counter.clearing += size >= queue
        counter.at_shorter += (queue < opposite) + (queue == opposite) / 2
    if kind == LIMIT_INSIDE and counter.last_kind == MARKET:
        counter.refills += 1
        counter.by_taker += side != counter.last_side and time - counter.last_time < _REFILL_SECONDS
    if kind == LIMIT_INSIDE or (kind == MARKET and size >= queue):
        counter.last_kind, counter.last_side, counter.last_time = kind, side, time


def totals_of(counters: np.ndarray) -> np.ndarray:
    return np.array([counters[name][0] for name in _TOTALS])


def count_rows(event: np.ndarray, time: np.ndarray, size: np.ndarray, queues: np.ndarray) -> np.ndarray:
    """The totals of a table. `queues` is [row, side], after each row."""
    counters = np.zeros(1, COUNTER)
    entry(_count_rows)(
        counters, event, *(np.array(column, float, order="C") for column in (time, size, queues))
    )
    return totals_of(counters)


def _count_rows(
    counters: np.ndarray, event: np.ndarray, time: np.ndarray, size: np.ndarray, queues: np.ndarray
) -> None:
    for row in range(1, len(event)):
        side = event[row] & 1
        count(counters[0], event[row], time[row], size[row], queues[row - 1, side], queues[row - 1, 1 - side])
