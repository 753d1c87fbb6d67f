"""A model's stationary state: snapshots to start from, and the typical sizes of things."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from lobgym.engine.compile.jit import entry
from lobgym.engine.restart import ORIGIN, snapshot_type, take_snapshots
from lobgym.engine.state import ASK, BID, RING, state_type
from lobgym.engine.tape import NO_TAPE
from lobgym.errors import LobgymError
from lobgym.market.options import MarketOptions, build_rules
from lobgym.models.base import Model
from lobgym.models.registry import kernel_of, tables_of

SNAPSHOTS = 1024
_WARM_UP_MEMORIES = 20
_RUN_IN_EVENTS = 128
_MAX_WARM_UP_SECONDS = 1e9


@dataclass(frozen=True)
class Scales:
    """Means over a long run that is the same every time, to two figures."""

    events_per_second: float
    volume_per_second: float
    """Traded shares."""
    spread_ticks: float
    queue: float
    """Shares at the best price."""
    volatility_ticks: float
    """Standard deviation of mid moves, per square root of a second."""


class Stationary:
    """What all markets of one model share. Nothing here is written after it is built."""

    def __init__(self, model: Model) -> None:
        kernel = kernel_of(model)
        self.tables = tables_of(model)
        self.state_type = state_type(kernel.MEMORY)
        states = np.zeros(1, self.state_type)
        states["exchange"]["rules"] = build_rules(model, MarketOptions())
        self.snapshots = np.zeros(SNAPSHOTS, snapshot_type(kernel.MEMORY))
        books = np.zeros((SNAPSHOTS, 2, RING), np.int64)
        run = entry(take_snapshots, kernel)

        seconds, events, exchange = 1e-3, 0, states["exchange"][0]
        while events < _WARM_UP_MEMORIES * model.memory_events:
            seconds, before = 2 * seconds, int(exchange["events"])
            run(states, self.tables, NO_TAPE, seconds, self.snapshots[:1], books)
            events = int(exchange["events"]) - before
            if seconds > _MAX_WARM_UP_SECONDS or exchange["voids"] > 1e6 + 100 * exchange["events"]:
                raise LobgymError(f"this {model.kind} market comes to a standstill: its book stops changing")
        interval = model.memory_events * seconds / events
        run(states, self.tables, NO_TAPE, interval, self.snapshots, books)

        known = int((self.snapshots["edge"] - self.snapshots["best"]).max()) + 1
        self.books = np.ascontiguousarray(books[:, :, :known])
        self.scales = _scales(self.snapshots, interval)
        bid = round(model.price / model.tick_size)
        self.origin = np.array(
            [(bid, _RUN_IN_EVENTS / self.scales.events_per_second, model.symmetric)], ORIGIN
        )


def _scales(snapshots: np.ndarray, interval: float) -> Scales:
    bids, asks = -snapshots["best"][:, BID], snapshots["best"][:, ASK]
    figures = (
        np.diff(snapshots["events"]).mean() / interval,
        np.diff(snapshots["volume"]).mean() / interval,
        (asks - bids).mean(),
        snapshots["queue"].mean(),
        np.diff((asks + bids) / 2).std() / interval**0.5,
    )
    return Scales(*(float(f"{max(figure, 1e-9):.2g}") for figure in figures))


@dataclass(frozen=True)
class _ByParameters:
    model: Model

    def __hash__(self) -> int:
        return hash(self.model.fingerprint)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _ByParameters) and other.model.fingerprint == self.model.fingerprint


@lru_cache(maxsize=16)
def _cached(key: _ByParameters) -> Stationary:
    return Stationary(key.model)


def stationary_of(model: Model) -> Stationary:
    return _cached(_ByParameters(model))
