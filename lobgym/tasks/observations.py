"""The part of an observation that describes the market. It is the same in every task."""

import math
from typing import Any

import numpy as np

from lobgym.engine.book import others_at
from lobgym.engine.compile.fastmath import exp
from lobgym.engine.compile.jit import inline, jit
from lobgym.engine.quotes import best_quote, imbalance, quoted_size, quoted_spread, quoted_twice_mid
from lobgym.engine.rng import Record
from lobgym.engine.state import ASK, BID

MARKET_FEATURES = (
    "time_left",
    "spread",
    "imbalance",
    "near_touch",
    "far_touch",
    "near_depth",
    "far_depth",
    "last_move",
    "step_return",
    "recent_return",
    "total_return",
    "trade_flow",
    "step_volume",
)
FIRST_OWN_FEATURE = len(MARKET_FEATURES)
_MEMORY_STEPS = 5.0


def is_default(observations: np.ndarray) -> bool:
    """Whether they begin with the default entries, unscaled. `last_move` tells: it is 1, -1 or padding."""
    place = MARKET_FEATURES.index("last_move")
    return observations.shape[-1] > place and bool(np.isin(observations[..., place], (-1, 0, 1)).all())


@inline
def squash(value: float) -> Any:
    """Maps into (-1, 1). The inverse is `seen / (1 - abs(seen))`."""
    return value / (1.0 + abs(value))


@inline
def side_of(episode: Record) -> Any:
    """The side of the book on which the agent rests."""
    return BID if episode.sign > 0 else ASK


@jit
def start_history(exchange: Record, episode: Record) -> None:
    """Start the returns and flows afresh."""
    episode.first_mid = episode.last_mid = quoted_twice_mid(exchange)
    episode.last_time = episode.recent_return = episode.recent_flow = 0.0
    episode.last_flow = episode.last_volume = 0


@jit
def observe_market(exchange: Record, plan: Record, episode: Record, seen: np.ndarray) -> None:
    """A seller sees the mirror image, so that one policy serves both sides."""
    sign, near, ledger, mid = episode.sign, side_of(episode), exchange.ledger, quoted_twice_mid(exchange)
    move, volume = (mid - episode.last_mid) / 2, ledger.market_volume - ledger.taken
    kept = exp(-min((exchange.time - episode.last_time) * plan.steps / (plan.horizon * _MEMORY_STEPS), 50.0))
    episode.recent_return = kept * episode.recent_return + move
    episode.recent_flow = kept * episode.recent_flow + (ledger.others_flow - episode.last_flow)
    seen[0] = max(1.0 - exchange.time / plan.horizon, 0.0)
    seen[1] = squash((quoted_spread(exchange) - 1) / plan.spread)
    seen[2] = sign * imbalance(exchange)
    for far in range(2):
        side, behind = near ^ far, 0
        for ticks in range(1, plan.deep + 1):
            behind += others_at(exchange, side, best_quote(exchange, side) + ticks)
        seen[3 + far] = squash(quoted_size(exchange, side) / plan.queue)
        seen[5 + far] = squash(behind / (2 * plan.queue))
    seen[7] = sign * exchange.last_move
    seen[8] = squash(sign * move / plan.step_move)
    seen[9] = squash(sign * episode.recent_return / (2 * plan.step_move))
    seen[10] = squash(sign * (mid - episode.first_mid) / (2 * plan.step_move * math.sqrt(plan.steps)))
    seen[11] = squash(sign * episode.recent_flow / (_MEMORY_STEPS * plan.step_volume))
    seen[12] = squash((volume - episode.last_volume) / plan.step_volume)
    episode.last_time, episode.last_mid = exchange.time, mid
    episode.last_flow, episode.last_volume = ledger.others_flow, volume
