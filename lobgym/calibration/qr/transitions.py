"""A session as the model sees it: each modelled event, with the book and the waiting time before it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lobgym.calibration.moments import last_moved_up
from lobgym.data.statistics import ticks_behind_best
from lobgym.data.table import REQUIRED, changes, group_trades, tick_size_of
from lobgym.models.qr.parameters import ADD_1, CANCEL_1, CREATE, IMBALANCE_BINS, SPREAD_CLASSES, TRADE


@dataclass(frozen=True)
class Transitions:
    time: np.ndarray
    gap: np.ndarray
    event: np.ndarray
    on_ask: np.ndarray
    size: np.ndarray
    """A trade's includes the part posted as a limit order."""
    filled: np.ndarray
    """The shares traded; 0 for other events."""
    wide: np.ndarray
    moved_up: np.ndarray
    bid_size: np.ndarray
    ask_size: np.ndarray


@dataclass(frozen=True)
class Projection:
    """From books to cells, as the kernel does it."""

    lot_size: int
    whole_lots: bool
    depth_edges: tuple[int, ...]
    last_move: bool

    @property
    def shape(self) -> tuple[int, int, int, int]:
        return SPREAD_CLASSES, len(self.depth_edges) + 1, 1 + self.last_move, IMBALANCE_BINS

    def cells(self, events: Transitions, mirrored: np.ndarray | bool = False) -> np.ndarray:
        """The tables' row for the book before each event. Where `mirrored`, bids and asks are swapped."""
        unit = self.lot_size if self.whole_lots else 1
        bids, asks = -(-events.bid_size // unit), -(-events.ask_size // unit)
        half = IMBALANCE_BINS // 2
        imbalance = np.sign(bids - asks) * -(-half * np.abs(bids - asks) // (bids + asks))
        depth = np.searchsorted(self.depth_edges, events.bid_size + events.ask_size, "right")
        move = (events.moved_up ^ mirrored) & self.last_move
        return np.ravel_multi_index(
            (events.wide, depth, move, half + np.where(mirrored, -imbalance, imbalance)), self.shape
        )


def transitions(session: pd.DataFrame, as_paper: bool) -> Transitions:
    """The events on the two best ticks of a side or inside the spread.

    With `as_paper`, a new level absorbs the adds that follow it, and other wide-spread events are dropped.
    """
    tick_size = tick_size_of(session)
    rows = group_trades(session[list(REQUIRED)])
    time, price = rows["time"].to_numpy(), np.rint(rows["price"].to_numpy() / tick_size)
    add, trade = ((rows["kind"] == kind).to_numpy() for kind in ("add", "trade"))
    on_ask, size = (rows["side"] == "ask").to_numpy(), rows["size"].to_numpy(np.int64)
    bid, ask = (np.rint(rows[side].to_numpy() / tick_size) for side in ("bid", "ask"))
    bid_size, ask_size = (_before(rows[name].to_numpy(np.int64)) for name in ("bid_size", "ask_size"))
    spread = _before(ask - bid)
    behind = ticks_behind_best(rows, tick_size).astype(np.int64)
    create = add & (behind < 0)
    event = np.select([trade, create, add], [TRADE, CREATE, ADD_1 + behind], CANCEL_1 + behind)

    folded = create & _before(trade) & (time == _before(time)) & (on_ask != _before(on_ask))
    if as_paper:
        starts = changes(add, on_ask, price)
        folded |= ~starts & create[starts][np.cumsum(starts) - 1]
    folded[0] = False
    whole = size.copy()
    whole[~folded] = np.add.reduceat(size, np.flatnonzero(~folded))

    modelled = ~folded & (trade | create | (behind == 0) | (behind == 1))
    modelled &= (spread > 0) & (bid_size > 0) & (ask_size > 0) & (size > 0)
    if as_paper:
        modelled &= (spread > 1) == create
    modelled[0] = False  # the book before it is unknown
    kept = np.flatnonzero(modelled)
    return Transitions(
        time=time[kept],
        gap=np.diff(time[kept], prepend=time[0]),
        event=event[kept],
        on_ask=on_ask[kept],
        size=whole[kept],
        filled=(size * trade)[kept],
        wide=spread[kept] > 1,
        moved_up=last_moved_up(bid + ask)[kept - 1],
        bid_size=bid_size[kept],
        ask_size=ask_size[kept],
    )


def _before(values: np.ndarray) -> np.ndarray:
    return np.roll(values, 1)
