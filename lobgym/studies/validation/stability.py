"""Whether the order flow's parameters hold from one window of the data to the next.

They are those of appendix A of Noble, Rosenbaum and Souilmi (2026): given the imbalance, the probability of
each event at the best bid, and the mean wait for the next event. Asks are mirrored and count as bids.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lobgym.data.statistics import ticks_behind_best
from lobgym.data.table import KINDS, REQUIRED, group_trades, tick_size_of

PARAMETERS = (*(f"{kind}_probability" for kind in KINDS), "waiting_time")
_BINS = 10
_CENTRES = (2 * np.arange(_BINS) + 1 - _BINS) / _BINS
_MIN_EVENTS = 50


class FlowByImbalance:
    """Sums over events on the `ticks` best ticks or inside the spread. With `tight`, at one-tick spreads."""

    def __init__(self, ticks: int, tight: bool) -> None:
        self._ticks, self._tight = ticks, tight
        self.events, self.totals = np.zeros(_BINS), np.zeros((_BINS, len(PARAMETERS)))

    def add(self, session: pd.DataFrame) -> None:
        if len(session) < 2:
            return
        tick_size, rows = tick_size_of(session), group_trades(session[list(REQUIRED)])
        behind = np.where(rows["kind"] == "trade", 0, ticks_behind_best(rows, tick_size))
        kept = np.flatnonzero(behind[1:] < self._ticks) + 1
        waits = np.diff(rows["time"].to_numpy()[kept], prepend=rows["time"].iloc[0])
        bid, ask, bids, asks = (
            rows[name].to_numpy(float)[kept - 1] for name in ("bid", "ask", "bid_size", "ask_size")
        )
        counted = (bids > 0) & (asks > 0) & ((ask - bid < 1.5 * tick_size) | (not self._tight))
        kinds = [(rows["kind"] == kind).to_numpy()[kept] & (behind[kept] == 0) for kind in KINDS]
        # In the event's own terms, as if it were on the bid. One on an edge is shared by the two bins.
        own = np.where((rows["side"] == "bid").to_numpy()[kept], bids, asks)
        place = _BINS * own[counted] / (bids + asks)[counted]
        for bins in (np.floor(place).astype(int), np.ceil(place).astype(int) - 1):
            events, waited, *by_kind = (
                np.bincount(bins, weights[counted], _BINS) / 2 for weights in (counted, waits, *kinds)
            )
            self.events += events + events[::-1]
            self.totals += np.column_stack([*by_kind, waited + waited[::-1]])

    def means(self) -> pd.DataFrame:
        events = np.where(self.events >= _MIN_EVENTS, self.events, np.nan)
        return pd.DataFrame(self.totals / events[:, None], _CENTRES, PARAMETERS)

    def level(self, base: "FlowByImbalance") -> pd.Series:
        """Each parameter over `base`'s, for the same mix of imbalances."""
        known = base.events > 0
        expected = self.events[known] @ (base.totals[known] / base.events[known, None])
        return pd.Series(
            self.totals[known].sum(axis=0) / np.where(expected > 0, expected, np.nan), PARAMETERS
        )


def stability_curves(flows: Mapping[str, FlowByImbalance]) -> dict[str, pd.DataFrame]:
    means = {name: flow.means() for name, flow in flows.items()}
    return {
        parameter: pd.DataFrame({name: one[parameter] for name, one in means.items()})
        for parameter in PARAMETERS
    }


def stability_table(flows: Mapping[str, FlowByImbalance]) -> pd.DataFrame:
    levels = {name: flow.level(flows["data"]) for name, flow in flows.items() if name != "data"}
    return pd.DataFrame(levels).reset_index(names="name")
