"""How the price and the imbalance move together, at a spread of one tick."""

import numpy as np
import pandas as pd

from lobgym.calibration.moments import last_moved_up
from lobgym.data.block_sums import BlockSums, blocks_of
from lobgym.data.table import changes, tick_size_of

_STRONG, _CLEAR = 0.85, 0.5
_MOST_SAMPLES = 2_000_000


def move_sums(session: pd.DataFrame) -> BlockSums:
    """The price's moves per hour, and four means, of which the last three are over time.

    imbalance_signal_10s: The move toward the imbalance, after an event takes that past `_STRONG`.
    imbalance_gain_30s: The same while it is past `_CLEAR`. Over half a tick, it pays to cross the spread.
    imbalance_size, imbalance_with_move: Without its sign, and toward the last move.
    """
    time, tick_size, sums = session["time"].to_numpy(), tick_size_of(session), BlockSums()
    bid, ask = (np.rint(session[side].to_numpy() / tick_size) for side in ("bid", "ask"))
    bids, asks = (session[name].to_numpy(float) for name in ("bid_size", "ask_size"))
    narrow, mid, blocks = ask - bid == 1, (bid + ask) / 2, blocks_of(time, time[0])
    imbalance = np.where(narrow, (bids - asks) / np.maximum(bids + asks, 1), np.nan)

    def move_toward_imbalance(rows: np.ndarray, ends: np.ndarray) -> np.ndarray:
        moves = np.sign(imbalance[rows]) * (mid[np.searchsorted(time, ends, "right") - 1] - mid[rows])
        return np.where(ends <= time[-1], moves, np.nan)

    moved = np.zeros(len(time))
    moved[narrow] = changes(mid[narrow])
    moved[narrow.argmax()] = 0
    sums.observe("price_moves_per_hour", blocks, moved, np.diff(time, prepend=time[0]) / 3600)

    signal = np.where(np.abs(imbalance) > _STRONG, np.sign(imbalance), 0)
    rows = np.flatnonzero(changes(signal) & (signal != 0))
    sums.observe("imbalance_signal_10s", blocks[rows], move_toward_imbalance(rows, time[rows] + 10))

    seconds = time[0] + np.arange(min(time[-1] - time[0], _MOST_SAMPLES))
    rows, blocks = np.searchsorted(time, seconds, "right") - 1, blocks_of(seconds, time[0])
    size, last_move = np.abs(imbalance[rows]), np.where(last_moved_up(mid)[rows], 1, -1)
    gains = np.where(size > _CLEAR, move_toward_imbalance(rows, seconds + 30), np.nan)
    sums.observe("imbalance_gain_30s", blocks, gains)
    sums.observe("imbalance_size", blocks, size)
    sums.observe("imbalance_with_move", blocks, last_move * imbalance[rows])
    return sums
