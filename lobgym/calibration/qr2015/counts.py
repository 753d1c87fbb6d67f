"""What the fitter adds up over sessions: event sizes first, then events and time by queue size."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from lobgym.calibration.qr2015.queues import Queues, continuations_and_alternations, queues_of
from lobgym.data.table import ADD, KINDS
from lobgym.errors import LobgymError
from lobgym.models.qr2015.parameters import CONDITIONS, MAX_QUEUE, QUEUES

_SHARES = np.unique(np.rint(10 ** np.linspace(0, 10, 2001)))  # bins for the first queue, 1% wide
JOINT_SIZES = 16
_LEAST_EVENTS = 100  # at each queue
_LARGEST_UNIT = 4  # mean sizes, so that one block does not set it


@dataclass(frozen=True)
class Units:
    event_sizes: tuple[int, ...]
    small_queue: int
    large_queue: int


def size_sums(session: pd.DataFrame) -> np.ndarray:
    """Concatenated: events by queue, their sizes and squared sizes, the reference price's continuations and
    alternations, and seconds by the first queue's shares."""
    queues = queues_of(session)
    first = queues.shares[:, 0]
    bins = np.minimum(np.searchsorted(_SHARES, first.ravel()), len(_SHARES) - 1)
    parts = [
        np.bincount(queues.queue, minlength=QUEUES),
        np.bincount(queues.queue, queues.size, QUEUES),
        np.bincount(queues.queue, queues.size.astype(float) ** 2, QUEUES),
        continuations_and_alternations(queues.twice_reference),
        np.bincount(bins, (queues.held * (first > 0)).ravel(), len(_SHARES)),
    ]
    return np.concatenate(parts)


def units_from(sums: np.ndarray, refined: bool) -> tuple[Units, dict[str, Any]]:
    """The units, and the data's statistics computed with them.

    The `refined` unit is the size-weighted mean size: the only single order size that reproduces both the
    volume and the variance of the real mix of sizes.
    """
    events, shares, squares, moves, seconds = np.split(sums, np.cumsum([QUEUES, QUEUES, QUEUES, 2]))
    if events.min() < _LEAST_EVENTS:
        raise LobgymError(
            f"too little data: {events.min():.0f} events at tick {events.argmin() + 1} from the reference "
            f"price, where qr2015 needs {_LEAST_EVENTS}. Give more days, or use qr, which needs two ticks."
        )
    means = shares / events
    unit = np.minimum(squares / shares, _LARGEST_UNIT * means) if refined else means
    sizes = np.maximum(np.rint(unit), 1).astype(int)
    bins = np.searchsorted(seconds.cumsum(), seconds.sum() * np.array([1 / 3, 2 / 3]))
    thirds = np.append(0, _SHARES)[bins] + 1  # a bin's least size, so that a round lot is not rounded up
    small, large = np.minimum(np.ceil(thirds / sizes[0]), MAX_QUEUE).astype(int).tolist()
    moments = {
        "average_event_sizes": dict(zip(("first", "second", "third"), means.round(1), strict=True)),
        "continuations": int(moves[0]),
        "alternations": int(moves[1]),
    }
    return Units(tuple(sizes.tolist()), small, large), moments


def count(choices: Sequence[Units], queues: Queues) -> np.ndarray:
    """[choice of units, queue, condition, size, column]. The columns are seconds, the events of each kind
    at that size, and the events of each kind that took the queue from that size or through it."""
    return np.array([_count_in(units, queues) for units in choices])


def first_queue_seconds(units: Units, queues: Queues) -> np.ndarray:
    """[bid's first queue, ask's], each order of the two counted half. The last size stands for any longer."""
    bids, asks = np.minimum(-(-queues.shares[:, 0] // units.event_sizes[0]), JOINT_SIZES - 1)
    seconds = np.bincount(bids * JOINT_SIZES + asks, queues.held, JOINT_SIZES**2).reshape(JOINT_SIZES, -1)
    return (seconds + seconds.T) / 2


def _count_in(units: Units, queues: Queues) -> np.ndarray:
    unit = np.array(units.event_sizes)
    sizes = np.minimum(-(-queues.shares // unit[:, None]), MAX_QUEUE)
    conditions = np.zeros_like(sizes)
    conditions[:, 0] = np.searchsorted([0, units.small_queue, units.large_queue], sizes[::-1, 0])
    conditions[:, 1] = sizes[:, 0] > 0
    shape = (QUEUES, CONDITIONS, MAX_QUEUE + 2)
    rows = (np.arange(QUEUES)[:, None] * CONDITIONS + conditions) * shape[2]

    def total(cells: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return np.bincount(cells.ravel(), weights.ravel(), np.prod(shape)).reshape(shape)

    met = queues.side, queues.queue, queues.counted - 1
    row, before, adds = rows[met], sizes[met], queues.kind == ADD
    left = queues.shares[met] + np.where(adds, queues.size, -queues.size)
    after = np.clip(-(-left // unit[queues.queue]), 0, MAX_QUEUE)
    lowest, past = np.where(adds, before, after + 1), np.where(adds, after, before + 1)
    kinds = [queues.kind == kind for kind in range(len(KINDS))]
    columns = [
        total(rows + sizes, np.broadcast_to(queues.held, sizes.shape)),
        *(total(row + before, kind) for kind in kinds),
        *((total(row + lowest, kind) - total(row + past, kind)).cumsum(axis=2) for kind in kinds),
    ]
    return np.stack(columns, axis=-1)[:, :, :-1]
