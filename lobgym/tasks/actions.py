"""The part of an action that prices a limit order. It is the same in every task."""

import numpy as np

from lobgym.engine.compile.jit import inline
from lobgym.engine.rng import Record

_MAX_TICKS = 1e6


@inline
def ticks_better(plan: Record, price: float, room: int) -> int:
    """Ticks better than other traders' best price. `room` is the free ticks inside their spread.

    A continuous `price` runs from `plan.deep` ticks behind at -1 to the last free tick at 1.
    """
    if plan.in_shares:
        return int(np.rint(min(max(price, -_MAX_TICKS), _MAX_TICKS)))
    reach = room if price > 0 else plan.deep
    ticks = min(int(min(abs(price), 1.0) * (reach + 1)), reach)
    return ticks if price > 0 else -ticks
