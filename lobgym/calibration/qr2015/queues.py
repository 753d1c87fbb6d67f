"""A session as the 2015 model sees it: three queues on each side of a reference price (section 2.2.2)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lobgym.data.table import KINDS, changes, depth_of, level_names, tick_size_of
from lobgym.models.qr2015.parameters import QUEUES


@dataclass(frozen=True)
class Queues:
    """One entry for each row of the session, in which a trade is one row for each price that it meets."""

    held: np.ndarray
    """Seconds until the next row; 0 while a side is empty."""
    shares: np.ndarray
    """[side, queue, row], after the row."""
    twice_reference: np.ndarray
    counted: np.ndarray
    """The rows that are events at one of the queues. The other arrays have an entry for each of these."""
    kind: np.ndarray
    side: np.ndarray
    queue: np.ndarray
    size: np.ndarray


def reference_prices(twice_mid: np.ndarray) -> np.ndarray:
    """Twice the reference, in ticks: the mid, or if that is on a tick, the half tick nearer the last."""
    moves = np.sign(np.diff(twice_mid, prepend=twice_mid[0] - 1))
    last_move = moves[np.maximum.accumulate(np.where(moves != 0, np.arange(len(moves)), 0))]
    return twice_mid - last_move * (twice_mid % 2 == 0)


def continuations_and_alternations(reference: np.ndarray) -> np.ndarray:
    """A jump of several ticks is as many moves one way."""
    jumps = np.diff(reference[changes(reference)]) // 2
    turns = int((jumps[1:] * jumps[:-1] < 0).sum())
    return np.array([max(np.abs(jumps).sum() - 1, 0) - turns, turns])


def queues_of(session: pd.DataFrame) -> Queues:
    tick_size = tick_size_of(session)
    time, price = session["time"].to_numpy(), np.rint(session["price"].to_numpy() / tick_size)
    kind = np.select([(session["kind"] == name).to_numpy() for name in KINDS], range(len(KINDS)))
    side = (session["side"] == "ask").to_numpy().astype(np.int64)
    first = np.flatnonzero(changes(time, kind, side, price) | (kind != KINDS.index("trade")))
    last = np.append(first[1:], len(time)) - 1
    size = np.add.reduceat(session["size"].to_numpy(np.int64), first)
    time, price, kind, side = time[first], price[first], kind[first], side[first]

    def ticks(name: str) -> np.ndarray:
        return np.rint(session[name].to_numpy()[last] / tick_size)

    quoted = ticks("ask") > ticks("bid")
    twice_mid = pd.Series(np.where(quoted, ticks("bid") + ticks("ask"), np.nan)).ffill().bfill().fillna(1)
    reference = reference_prices(twice_mid.to_numpy(np.int64))
    shares = np.zeros((2, QUEUES, len(time)), np.int64)
    for level in range(1, min(depth_of(session), QUEUES) + 1):
        names = level_names(level)
        for book_side in range(2):
            queue = _queue_at(ticks(names[book_side]), book_side, reference)
            shown = session[names[2 + book_side]].to_numpy(np.int64)[last]
            shares[book_side] += (queue == np.arange(QUEUES)[:, None]) * shown

    queue = _queue_at(price, side, np.roll(reference, 1))
    counted = (queue >= 0) & (queue < QUEUES) & np.roll(quoted, 1) & (size > 0)
    counted &= ~_follows_a_move(time, reference)
    counted[0] = False  # the book before it is unknown
    rows = np.flatnonzero(counted)
    held = np.diff(time, append=time[-1]) * quoted
    return Queues(held, shares, reference, rows, kind[rows], side[rows], queue[rows].astype(int), size[rows])


def _queue_at(price: np.ndarray, side: np.ndarray | int, twice_reference: np.ndarray) -> np.ndarray:
    return ((2 * side - 1) * (2 * price - twice_reference) - 1) / 2


def _follows_a_move(time: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """The later rows of an instant in which the reference moves. They are the book's reset, not arrivals."""
    opens = changes(time)
    moved = np.logical_or.reduceat(changes(reference), np.flatnonzero(opens))
    return ~opens & moved[np.cumsum(opens) - 1]
