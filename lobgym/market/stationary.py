"""A model's stationary state: snapshots to start from, and the typical sizes of things."""

from dataclasses import astuple, dataclass
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np

from lobgym.engine.compile.jit import entry
from lobgym.engine.impact_samples import take_samples
from lobgym.engine.metaorder_samples import run_metaorders
from lobgym.engine.microprice import IMPACT
from lobgym.engine.restart import ORIGIN, snapshot_type, take_snapshots
from lobgym.engine.state import ASK, BID, RING, aligned_copy, state_type
from lobgym.engine.tape import NO_TAPE
from lobgym.errors import LobgymError
from lobgym.market.impact_store import stored_impact
from lobgym.market.metaorder_correction import corrected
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

    @classmethod
    def rounded(cls, *figures: float, **named: float) -> "Scales":
        return cls(*(float(f"{max(figure, 1e-9):.2g}") for figure in astuple(cls(*figures, **named))))


class Stationary:
    """What all markets of one model share. Nothing here is written after it is built."""

    def __init__(self, model: Model) -> None:
        self._model, kernel = model, kernel_of(model)
        self.tables = tables_of(model)
        self.state_type = state_type(kernel.MEMORY)
        states = np.zeros(1, self.state_type)
        states["exchange"]["rules"] = build_rules(model, MarketOptions())
        self._last_state = states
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

    @cached_property
    def tables_with_impact(self) -> np.ndarray:
        """What own orders need under the default rule. Measuring it takes some seconds, once."""
        plain = self._model.without_feedback()
        tables = aligned_copy(self.tables)
        tables["impact"] = stored_impact(plain, lambda: stationary_of(plain)._measure_impact())
        return tables

    def _measure_impact(self) -> np.ndarray:
        from lobgym.market.permanent_impact import fit_microprice, impact_per_share

        model, states, impact = self._model, self._last_state.copy(), np.zeros(1, IMPACT)
        day, rules = [tables_of(one) for one in model.times_of_day()], states["exchange"]["rules"].copy()

        day += day[-1:] * len(day) * (len(day) > 1)  # the last part of the day lasts for good

        def fill(kernel: Any, samples: np.ndarray) -> None:
            run, states["exchange"]["rules"] = entry(kernel, kernel_of(model)), rules
            for tables, part in zip(day, np.array_split(samples, len(day)), strict=True):
                tables["impact"] = impact
                run(states, tables, NO_TAPE, part, 1 / self.scales.events_per_second)

        sample = partial(fill, take_samples)
        impact["unit"] = unit = np.median(self.books[:, :, 0])
        if not hasattr(kernel_of(model), "expected_price"):
            impact["weights"] = fit_microprice(sample, unit, model.microprice_events)
        deep_queue = model.depth_distributions()[-1].mean
        impact["per_share"], impact["kept_fraction"] = impact_per_share(sample, model.lot_size, deep_queue)
        if model.corrects_microprice:
            exchange, scales = states["exchange"], (model.lot_size, unit, self.scales.volume_per_second)
            exchange["accounted_position"] = exchange["ledger"]["position"]
            impact["weights"] = corrected(
                impact["weights"][0], partial(fill, run_metaorders), *scales, len(day) > 1
            )
        return impact


def _scales(snapshots: np.ndarray, interval: float) -> Scales:
    bids, asks = -snapshots["best"][:, BID], snapshots["best"][:, ASK]
    figures = (
        np.diff(snapshots["events"]).mean() / interval,
        np.diff(snapshots["volume"]).mean() / interval,
        (asks - bids).mean(),
        snapshots["queue"].mean(),
        np.diff((asks + bids) / 2).std() / interval**0.5,
    )
    return Scales.rounded(*figures)


@dataclass(frozen=True)
class _ByParameters:
    model: Model

    def __hash__(self) -> int:
        return hash(self.model.fingerprint)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, _ByParameters) or type(other.model) is not type(self.model):
            return False  # a subclass has the same kind, and may have other code
        return other.model.fingerprint == self.model.fingerprint


@lru_cache(maxsize=16)
def _cached(key: _ByParameters) -> Stationary:
    return Stationary(key.model)


def stationary_of(model: Model) -> Stationary:
    return _cached(_ByParameters(model))
