"""Where the markets of a replay start, and the warnings about what a replay cannot show."""

import warnings

import numpy as np

from lobgym.engine.restart import ORIGIN
from lobgym.engine.state import state_type
from lobgym.errors import LobgymError
from lobgym.market.stationary import Scales
from lobgym.models.registry import tables_of
from lobgym.models.replay.kernel import MEMORY, STARTS
from lobgym.models.replay.parameters import Replay

MAX_PARTICIPATION = 0.1


class ReplayStart:
    """Takes the place of `Stationary`. Episodes of `window` seconds start at drawn times; 0 draws none."""

    def __init__(self, replay: Replay, window: float) -> None:
        self._replay = replay  # the tables point into it
        self.tables = self.tables_with_impact = tables_of(replay)
        self.state_type = state_type(MEMORY)
        self.scales = Scales.rounded(**replay.scales)
        self.origin, self.books = np.zeros(1, ORIGIN), np.zeros((0, 2, 0), np.int64)
        self.snapshots = _starts(replay, window) if window else np.zeros(0, STARTS)


def _starts(replay: Replay, window: float) -> np.ndarray:
    first, last = np.array(replay.stretches).reshape(-1, 2).T
    fits = last - first >= window
    if not fits.any():
        raise LobgymError(
            f"an episode takes {window:,.9g} seconds with its latency, and the replay's longest stretch "
            f"without a halt or an empty side is {max(last - first, default=0):,.9g}: shorten the "
            "horizon, or give more data"
        )
    starts = np.zeros(np.count_nonzero(fits), STARTS)
    starts["last"], starts["total"] = last[fits] - window, np.cumsum(last[fits] - first[fits] - window)
    return starts


def warn_if_large(what: str, shares: int, volume: float, seconds: float) -> bool:
    if large := shares > MAX_PARTICIPATION * volume:
        warnings.warn(
            f"{what} of {shares:,} shares is over {MAX_PARTICIPATION:.0%} of the volume, which averages "
            f"{volume:,.0f} shares in {seconds:,.6g} seconds. A replay does not react to own orders, so it "
            "understates their cost: trade less, or use a model from lobgym.calibrate.",
            stacklevel=3,
        )
    return large


def warn_of_depth() -> None:
    warnings.warn(
        "an order swept past the recorded depth of the replay, where queues are a guess: trade less, or give "
        "data with more levels.",
        stacklevel=3,
    )
