"""Many markets run through one fixed schedule of market orders, in compiled code."""

import numpy as np

from lobgym.engine.gateway import AT_MARKET, send
from lobgym.engine.jit import per_model
from lobgym.engine.ladder import twice_mid
from lobgym.engine.loop import ENDLESS, NO_THRESHOLD, run
from lobgym.engine.own_orders import wealth
from lobgym.engine.state import ASK, BID, FAR
from lobgym.engine.tape import NO_TAPE
from lobgym.market.simulator import Simulator
from lobgym.market.venue import Venue

STEP = np.dtype(
    [
        ("until", "f8"),  # run to this time
        ("events", "i8"),  # or, if above 0, for this many events, should they come sooner
        ("sample", "?"),  # then note the mid and the wealth
        ("shares", "i8"),  # then buy this many at the market, or sell if negative
    ],
    align=True,
)


@per_model
def _follow(
    states: np.ndarray,
    tables: np.ndarray,
    tape: np.ndarray,
    script: np.ndarray,
    mids: np.ndarray,
    wealths: np.ndarray,
) -> None:
    for path in range(len(states)):
        state = states[path]
        first_mid, sample = twice_mid(state.exchange), 0
        for index in range(len(script)):
            step = script[index]
            run(state, tables[0], tape, step.until, step.events if step.events else ENDLESS, NO_THRESHOLD)
            if step.sample:
                mids[path, sample] = (twice_mid(state.exchange) - first_mid) / 2
                wealths[path, sample] = wealth(state.exchange)
                sample += 1
            if step.shares:
                side = BID if step.shares > 0 else ASK
                send(state, tables[0], tape, side, AT_MARKET, abs(step.shares), False, FAR)


def follow(venue: Venue, script: np.ndarray, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[path, sample]: the mid's move in ticks, and wealth in ticks x shares. There is a path for each key."""
    simulator = Simulator(venue, len(keys))
    simulator.restart(np.arange(len(keys)), keys)
    mids, wealths = np.zeros((2, len(keys), int(script["sample"].sum())))
    venue.compiled(_follow)(simulator.states, simulator.tables, NO_TAPE, script, mids, wealths)
    return mids, wealths


def path_keys(key: int, paths: range) -> np.ndarray:
    """A path's key depends on its number alone, so that results do not depend on how the work is split."""
    return np.uint64(key) + np.array(paths, np.uint64)


def even_children(quantity: int, children: int) -> np.ndarray:
    """Whole sizes that sum to `quantity` and differ by at most one share."""
    return np.diff(np.arange(children + 1) * quantity // children)
