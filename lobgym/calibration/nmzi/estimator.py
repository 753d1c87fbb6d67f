"""Appendix B of Ravagnani and Lillo: the rates from the events at the best quotes and inside the spread."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lobgym.data import group_trades, tick_size_of
from lobgym.data.statistics import ticks_behind_best
from lobgym.data.table import REQUIRED
from lobgym.errors import LobgymError


@dataclass(frozen=True)
class Estimate:
    """The three rates are per event counted: a limit order, a cancellation or a grouped trade."""

    q0: float
    limit_rate: float
    market_rate: float
    cancel_rate: float
    limit_orders: int
    cancellations: int
    trades: int
    traded_shares: int

    @property
    def events(self) -> int:
        return self.limit_orders + self.cancellations + self.trades


def session_sums(session: pd.DataFrame) -> pd.Series:
    tick_size = tick_size_of(session)
    events = group_trades(session[[name for name in (*REQUIRED, "own") if name in session]])
    counted = _at_the_best(events, tick_size)
    sums: dict[str, Any] = {}
    for kind in ("add", "cancel", "trade"):
        sizes = events["size"][counted & (events["kind"] == kind)]
        sums[kind], sums[f"{kind}_shares"] = len(sizes), sizes.sum()
    spreads = (
        ((events["ask"] - events["bid"]) / tick_size).round().shift()[counted & (events["kind"] == "add")]
    )
    sums["spreads"], sums["half_spreads"] = spreads.count(), (spreads // 2).sum()
    queues = session[["bid_size", "ask_size"]].to_numpy()[_at_the_best(session, tick_size)]
    sums["queues"], sums["queue_shares"] = np.count_nonzero(queues), queues.sum()
    return pd.Series(sums, dtype=float)


def _at_the_best(events: pd.DataFrame, tick_size: float) -> np.ndarray:
    return (ticks_behind_best(events, tick_size) <= 0) | (events["kind"] == "trade").to_numpy()


def estimate(sessions: Iterable[pd.Series]) -> Estimate:
    """Equations 14 to 17, over the `session_sums` of all sessions."""
    sums = pd.DataFrame(list(sessions)).sum()
    for name, what in (("spreads", "limit orders"), ("cancel", "cancellations"), ("trade", "trades")):
        if not sums[name]:
            raise LobgymError(f"too little data: nmzi needs {what} at the best quotes, and there are none")
    events = sums["add"] + sums["cancel"] + sums["trade"]
    q0 = sums["add_shares"] / sums["add"]
    levels = 2 * (1 + sums["half_spreads"] / sums["spreads"])
    return Estimate(
        q0=q0,
        limit_rate=sums["add"] / events / levels / 2,  # the published constants are half of equation 16
        market_rate=sums["trade_shares"] / q0 / events / 2,
        cancel_rate=sums["cancel_shares"] / (sums["queue_shares"] / sums["queues"]) / events / 2,
        limit_orders=int(sums["add"]),
        cancellations=int(sums["cancel"]),
        trades=int(sums["trade"]),
        traded_shares=int(sums["trade_shares"]),
    )
