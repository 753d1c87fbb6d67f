"""An array of markets' states, and the way into their kernels."""

import warnings
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from lobgym.engine.calls import restart_all
from lobgym.engine.state import aligned_copy, aligned_zeros
from lobgym.engine.tape import NO_TAPE, OFF, ROW
from lobgym.market.venue import Venue
from lobgym.memory import require_memory

_BYTES_BESIDE_A_STATE = 8000  # an episode's records, observations and generator


class Simulator:
    """`count` markets of one venue, blank until restarted. Only a single market can keep a tape."""

    _warned_of_zero = False

    def __init__(self, venue: Venue, count: int = 1, taping: int = OFF, tape_levels: int = 0) -> None:
        self.venue = venue
        self.tables = venue.tables
        each = venue.stationary.state_type.itemsize + _BYTES_BESIDE_A_STATE
        require_memory(f"{count:,} markets side by side", count * each)
        self.states = aligned_zeros(count, venue.stationary.state_type)
        exchanges = self.states["exchange"]
        exchanges["rules"], exchanges["taping"], exchanges["tape_levels"] = venue.rules, taping, tape_levels
        self.tape = NO_TAPE if taping == OFF else np.zeros(64, ROW)

    @property
    def exchange(self) -> Any:
        """The first market's record: a view, not a copy."""
        return self.states[0]["exchange"]

    def restart(self, places: Any, keys: Any) -> None:
        stationary = self.venue.stationary
        self.venue.compiled(restart_all)(
            self.states,
            self.tables,
            NO_TAPE,
            stationary.origin,
            stationary.snapshots,
            stationary.books,
            np.asarray(places, np.int64),
            np.asarray(keys, np.uint64),
        )

    def warn_of_zero_price(self) -> None:
        """Once, if the bid of any of the markets has been at or below 0 since its restart."""
        if not self._warned_of_zero and np.count_nonzero(self._reached_zero):
            self._warned_of_zero = True
            warnings.warn(
                "the price has fallen to 0 or below, as the model moves it in ticks and has no floor. Cash "
                "and figures in basis points then mean nothing, though those in ticks still hold. "
                'Use a smaller order, a shorter run or a higher params={"price": ...}.',
                stacklevel=2,
            )

    @cached_property
    def _reached_zero(self) -> np.ndarray:
        return self.states["exchange"]["reached_zero"]

    def taped(
        self, kernel: Callable[..., Any], *arguments: Any, writes: Sequence[np.ndarray] = ()
    ) -> np.ndarray:
        """Call `kernel(states, tables, tape, *arguments)` and return its rows, valid until the next call.

        If the tape was too short, the call is undone and made again: the same state gives the same path.
        `writes` are the arguments that it changes.
        """
        changed = [array.view(np.uint8) for array in (self.states, *writes)]
        saved = [array.copy() for array in changed]
        while True:
            self.exchange["taped"] = 0
            kernel(self.states, self.tables, self.tape, *arguments)
            rows = int(self.exchange["taped"])
            if rows <= len(self.tape):
                return self.tape[:rows]
            for array, before in zip(changed, saved, strict=True):
                array[...] = before
            require_memory(f"logging {rows:,} events in one step", 2 * rows * ROW.itemsize, "take more steps")
            self.tape = np.zeros(rows + rows // 4, ROW)

    def __getstate__(self) -> dict[str, Any]:
        return {"venue": self.venue, "states": self.states.view(np.uint8), "taping": len(self.tape) > 0}

    def __setstate__(self, saved: dict[str, Any]) -> None:
        # numba knows a record type by identity: an unpickled one would make every call ten times slower.
        self.venue = saved["venue"]
        self.tables = self.venue.tables
        self.states = aligned_copy(saved["states"].view(self.venue.stationary.state_type))
        self.tape = np.zeros(64, ROW) if saved["taping"] else NO_TAPE
