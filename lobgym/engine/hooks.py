"""The hooks through which the engine drives a model.

A model's kernel module has the record types `MEMORY` and `TABLES`, and compiled functions with these names.
It needs `start`, `next_event` and `mirror`; the others have defaults. `state` holds `exchange` and `memory`.
`tables` is the model's parameters, shared by all markets.
"""

from typing import Any

import numpy as np

from lobgym.engine.compile.jit import model_hook
from lobgym.engine.microprice import microprice
from lobgym.engine.rng import Record


@model_hook
def start(state: Record, tables: Record) -> None:
    """Lay any book, set the memory and schedule the first event. A long warm-up follows."""


@model_hook
def next_event(state: Record, tables: Record, tape: np.ndarray) -> bool:  # type: ignore[empty-body]
    """Apply the pending event, set `exchange.next_time`, and say whether the book changed."""


@model_hook
def on_own_order(state: Record, tables: Record, kind: int, side: int, distance: int, size: int) -> None:
    """The paper's rule, called only under `own_flow="paper"`, whatever `rules.self_impact` is.

    An own order has just added, cancelled or traded `size` shares on `side` of the book, `distance` ticks
    behind what was then the best price (negative inside the spread).
    """


@model_hook
def mirror(state: Record, tables: Record) -> None:
    """Swap bids and asks in the memory, as the ladder just was. Levels stay; prices change sign."""


@model_hook
def on_own_fill(state: Record, tables: Record, shares: int, ticks: int) -> None:
    """The default rule, called whatever `rules.self_impact` is.

    The agent has just bought `shares` (sold, if negative), passively or not, and the engine may have taken
    them from the front of other traders' book. It has also moved that whole book up by `ticks`. Bring the
    memory into line with the book, and feed the shares to the model's impact mechanism.
    """


@model_hook
def pressure(state: Record, tables: Record) -> Any:
    """How far the memory now tilts trades toward buying, on the scale of recent buys less recent sells."""
    return 0.0


@model_hook
def memory_terms(state: Record, tables: Record) -> int:
    """Write further terms of the microprice to `exchange.memory_values`, and say how many: always as many.

    Each is of order 1, and changes sign when bids and asks are swapped.
    """
    return 0


@model_hook
def expected_price(state: Record, tables: Record) -> Any:
    """Where the mid is expected to settle without feedback, in ticks. By default a fitted microprice."""
    return microprice(state.exchange, tables.impact, pressure(state, tables), memory_terms(state, tables))
