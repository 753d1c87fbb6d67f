"""The records that the episode loop works on: a plan for each market, and the state of each episode."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

TIMER, UPDATE, IMBALANCE, EVENTS = range(4)  # when the agent wakes
DONE, STARTING, RUNNING = range(3)

_PLAN = [
    ("market_index", "i8"),  # this market's place in the environment's list
    ("in_shares", "?"),  # action_mode="shares"
    ("horizon", "f8"),  # seconds
    ("steps", "i8"),
    ("wake", "i8"),
    ("wake_events", "i8"),
    ("wake_threshold", "f8"),
    ("sign", "i8"),  # 1 buys, -1 sells, 0 draws either
    ("sizes", "i8", (2,)),  # the range that `episode.size` is drawn from
    ("latency_scales", "f8", (2,)),
    ("risk_aversion", "f8"),
    ("lot", "i8"),
    ("tick_size", "f8"),
    ("deep", "i8"),  # ticks behind the best price that count as near it
    ("spread", "f8"),  # this and the rest: the market's typical values
    ("queue", "f8"),
    ("step_move", "f8"),  # ticks
    ("step_volume", "f8"),
]
_EPISODE = [
    ("key", "u8"),
    ("market_index", "i8"),
    ("phase", "i8"),
    ("reward", "f8"),
    ("step", "i8"),  # boundaries passed
    ("last_step", "i8"),  # at the decision before this one
    ("due_from", "i8"),  # this and the next: the steps whose trading falls to this decision
    ("due_to", "i8"),
    ("sign", "i8"),
    ("size", "i8"),  # the parent order, or max_inventory
    ("target", "i8"),  # the position to end with
    ("unit", "f8"),  # shares that rewards are divided by
    ("first_mid", "i8"),  # mids are in half ticks
    ("score", "f8"),  # rewards so far, before any penalty
    ("tracks_luck", "?"),
    ("luck", "f8"),  # the part of the last reward that was unforeseeable: see `envs.luck`
    ("last_time", "f8"),  # this and the next three: as of the last observation
    ("last_mid", "i8"),
    ("last_flow", "i8"),
    ("last_volume", "i8"),
    ("recent_return", "f8"),  # ticks
    ("recent_flow", "f8"),  # shares
]
SHARED_EPISODE = np.dtype(_EPISODE, align=True)
"""How the episode of every task begins."""
# The entries of the last `info` that every task has. Costs are in ticks per share of `episode.unit`.
_COUNTS = ("filled", "forced", "races_lost", "aggressive_orders")
_COSTS = ("spread_cost_ticks", "drift_cost_ticks", "fee_cost_ticks", "risk_penalty")


@cache  # numba knows a record type by identity
def record_types(
    plan_fields: Sequence[Any],
    episode_fields: Sequence[Any],
    info_names: Sequence[str],
    counts: Sequence[str],
) -> tuple[np.dtype, np.dtype]:
    """The plan and the episode of a task with these fields of its own."""
    counts = (*counts, *_COUNTS)
    names = (*info_names, *counts, *_COSTS)
    outcome = np.dtype([(name, "i8" if name in counts else "f8") for name in names], align=True)
    return np.dtype([*_PLAN, *plan_fields], align=True), np.dtype(
        [*_EPISODE, *episode_fields, ("outcome", outcome)], align=True
    )
