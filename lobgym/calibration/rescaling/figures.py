"""A model's spread, volume and volatility, from one long simulation."""

from typing import NamedTuple

import numpy as np

from lobgym.engine.compile.jit import entry
from lobgym.engine.restart import snapshot_type, take_snapshots
from lobgym.engine.state import ASK, BID, RING, state_type
from lobgym.engine.tape import NO_TAPE
from lobgym.market.options import MarketOptions, build_rules
from lobgym.models.base import Model
from lobgym.models.registry import kernel_of, tables_of

_RETURN_SECONDS = 300.0  # the usual sampling of realised volatility
_FEWEST_RETURNS, _MOST_RETURNS = 200, 10_000
_RETURN_EVENTS = 12_000  # at most, so that a fast market has enough returns
_SAMPLES_PER_RETURN, _SAMPLES_PER_CALL = 4, 200


class Figures(NamedTuple):
    spread: float
    """In ticks."""
    volume: float
    """Shares per second."""
    volatility: float
    """Ticks per square root of a second."""


def simulated_figures(model: Model, events: int) -> Figures:
    kernel, tables = kernel_of(model), tables_of(model)
    states = np.zeros(1, state_type(kernel.MEMORY))
    states["exchange"]["rules"] = build_rules(model, MarketOptions())
    snapshots = np.zeros(_SAMPLES_PER_CALL, snapshot_type(kernel.MEMORY))
    books = np.zeros((_SAMPLES_PER_CALL, 2, RING), np.int64)

    def sample(seconds: float) -> np.ndarray:
        entry(take_snapshots, kernel)(states, tables, NO_TAPE, seconds, snapshots, books)
        return np.column_stack([snapshots["best"], snapshots["volume"], snapshots["events"]])

    gap, warm_up = 1e-5, 0
    while warm_up < 10 * model.memory_events:
        gap *= 4
        warm_up = np.ptp(sample(gap)[:, 3])
    rate = warm_up / (gap * _SAMPLES_PER_CALL)
    seconds = min(_RETURN_SECONDS, _RETURN_EVENTS / rate)
    returns = int(np.clip(events / (rate * seconds), _FEWEST_RETURNS, _MOST_RETURNS))
    gap = seconds / _SAMPLES_PER_RETURN
    rows = np.concatenate([sample(gap) for _ in range(returns * _SAMPLES_PER_RETURN // _SAMPLES_PER_CALL)])
    mids = (rows[:, ASK] - rows[:, BID]) / 2
    moves = mids[_SAMPLES_PER_RETURN:] - mids[:-_SAMPLES_PER_RETURN]
    return Figures(
        float((rows[:, ASK] + rows[:, BID]).mean()),
        float(max(np.diff(rows[:, 2]).mean() / gap, 1e-12)),
        float(max(np.mean(moves**2) / seconds, 1e-12) ** 0.5),
    )
