"""A session as the model sees it: each modelled event, with the book and the waiting time before it."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from lobgym.calibration.moments import last_moved_up
from lobgym.data.statistics import ticks_behind_best
from lobgym.data.table import REQUIRED, changes, group_trades, tick_size_of
from lobgym.models.qr.parameters import (
    ADD_1,
    CANCEL_1,
    CANCEL_ALL,
    CREATE,
    EVERY_TENTH,
    FLOW_BINS,
    FLOW_EDGES,
    QR,
    TRADE,
    TRADE_ALL,
    CellShape,
    cell_shape,
    imbalance_bins,
)


@dataclass(frozen=True)
class Transitions:
    time: np.ndarray
    gap: np.ndarray
    event: np.ndarray
    """One of the paper's six."""
    clears: np.ndarray
    """Whether it emptied the best queue."""
    on_ask: np.ndarray
    size: np.ndarray
    """A trade's includes the part posted as a limit order."""
    filled: np.ndarray
    """The shares traded; 0 for other events."""
    wide: np.ndarray
    moved_up: np.ndarray
    bid_size: np.ndarray
    ask_size: np.ndarray

    @property
    def queue(self) -> np.ndarray:
        """The best queue on the event's side."""
        return np.where(self.on_ask, self.ask_size, self.bid_size)

    def flow_bins(self, seconds: float, weights: np.ndarray | float = 1.0) -> np.ndarray:
        """The bin of the trade flow, which decays in `seconds`, just after the event before each."""
        ages, traded = (self.time - self.time[:1]) / seconds, self.event == TRADE
        buys, sells = (
            np.exp(np.logaddexp.accumulate(np.where(traded & side, ages + np.log(weights), -np.inf)) - ages)
            for side in (self.on_ask, ~self.on_ask)
        )
        flow = np.append(0.0, buys - sells)[:-1]
        return FLOW_BINS // 2 + np.where(flow > 0, 1, -1) * np.searchsorted(FLOW_EDGES, np.abs(flow))


@dataclass(frozen=True)
class Projection:
    """From books to cells and events, as the kernel does it. The fields are parameters of `QR`."""

    lot_size: int
    whole_lots: bool
    depth_edges: tuple[int, ...] = ()
    last_move: bool = False
    flow_seconds: float = 0.0
    imbalance_edges: tuple[int, ...] = EVERY_TENTH
    clearing: bool = False
    burst_seconds: float = 0.0
    flow_by_size: bool = False

    @classmethod
    def of(cls, model: QR) -> "Projection":
        return cls(*(getattr(model, field.name) for field in fields(cls)))

    @property
    def shape(self) -> CellShape:
        return cell_shape(self)

    def cells(self, events: Transitions, mirrored: np.ndarray | bool = False) -> np.ndarray:
        """The tables' row for the book before each event. Where `mirrored`, bids and asks are swapped."""
        unit = self.lot_size if self.whole_lots else 1
        bids, asks = -(-events.bid_size // unit), -(-events.ask_size // unit)
        tenths = np.sign(bids - asks) * -(-10 * np.abs(bids - asks) // (bids + asks))
        imbalance = imbalance_bins(self.imbalance_edges)[10 + np.where(mirrored, -tenths, tenths)]
        depth = np.searchsorted(self.depth_edges, events.bid_size + events.ask_size, "right")
        move = (events.moved_up ^ mirrored) & self.last_move
        weights = np.maximum(events.filled, 1) / self.lot_size if self.flow_by_size else 1.0
        flow = events.flow_bins(self.flow_seconds, weights) if self.flow_seconds else np.zeros_like(depth)
        flow = np.where(mirrored, self.shape[4] - 1 - flow, flow)
        in_burst = _before(events.gap) < self.burst_seconds
        return np.ravel_multi_index((events.wide, in_burst, depth, move, flow, imbalance), self.shape)

    def kinds_and_sizes(self, events: Transitions) -> tuple[np.ndarray, np.ndarray]:
        clears = events.clears & self.clearing
        kinds = np.where(clears, np.where(events.event == TRADE, TRADE_ALL, CANCEL_ALL), events.event)
        return kinds, np.where(clears, np.maximum(events.size - events.queue, 0), events.size)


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
    stayed = np.where(on_ask, ask <= _before(ask), bid >= _before(bid))
    clears = ~stayed & (trade | (event == CANCEL_1))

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
        clears=clears[kept],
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
