"""How own orders enter the queue-reactive model's impact state φ."""

import math
from typing import Any

from lobgym.engine.book import others_at, visible_own
from lobgym.engine.compile.jit import jit
from lobgym.engine.rng import Record, uniform
from lobgym.engine.state import TRADE
from lobgym.models.qr.feedback import update_bias
from lobgym.models.qr.schedule import redraw_if_cell_changed


@jit
def on_own_fill(state: Record, tables: Record, shares: int, ticks: int) -> None:
    """Shares weigh as they do in the paper's child orders of `clip` lots, whatever the order's size.

    Feedback then takes back the same fraction of their impact as it does there.
    """
    if shares and state.exchange.rules.self_impact:
        state.memory.backlog += tables.impact.kept_fraction * shares / (tables.lot * tables.clip_root)
        update_bias(state, tables, 0.0)
    redraw_if_cell_changed(state, tables)


@jit
def on_own_order(state: Record, tables: Record, kind: int, side: int, distance: int, size: int) -> None:
    if kind == TRADE and state.exchange.rules.self_impact:
        update_bias(state, tables, (2 * side - 1) * math.sqrt(size / tables.lot))


@jit
def spares_the_queue(exchange: Record, side: int, level: int) -> Any:
    """The paper's cancellation rate is that of the whole queue, so the agent's fraction of them is void."""
    own = visible_own(exchange, side, level)
    return own > 0 and uniform(exchange.depth_rng) * (own + others_at(exchange, side, level)) < own
