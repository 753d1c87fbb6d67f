"""What the tasks' kernel knows besides the market: the plan of all episodes, and the course of each."""

import numpy as np

TIMER, UPDATE, IMBALANCE, EVENTS = range(4)  # when the agent wakes
DONE, STARTING, RUNNING = range(3)

PLAN = np.dtype(
    [
        ("lane", "i8"),  # this market's place in the environment's list
        ("trading", "?"),
        ("in_shares", "?"),  # action_mode="shares"
        ("horizon", "f8"),  # seconds
        ("steps", "i8"),
        ("wake", "i8"),
        ("wake_events", "i8"),
        ("wake_threshold", "f8"),
        ("sign", "i8"),  # 1 buys, -1 sells, 0 draws either
        ("sizes", "i8", (2,)),  # the least and the greatest parent order, or max_inventory twice
        ("max_order", "i8"),
        ("max_pace", "f8"),
        ("latency_scales", "f8", (2,)),
        ("risk_aversion", "f8"),
        ("lot", "i8"),
        ("tick_size", "f8"),
        ("deep", "i8"),  # ticks behind the best price that count as near it
        ("spread", "f8"),  # this and the rest: the market's typical values
        ("queue", "f8"),
        ("step_move", "f8"),  # ticks
        ("step_volume", "f8"),
    ],
    align=True,
)

# Costs are in ticks a unit: a share of the parent order in execution, a lot in trading.
OUTCOME = np.dtype(
    [
        ("shortfall_ticks", "f8"),
        ("shortfall_bps", "f8"),
        ("vwap_slippage_bps", "f8"),
        ("pnl_ticks", "f8"),
        ("pnl", "f8"),
        ("spread_cost_ticks", "f8"),
        ("drift_cost_ticks", "f8"),
        ("fee_cost_ticks", "f8"),
        ("risk_penalty", "f8"),
        ("passive_share", "f8"),
        ("duration", "f8"),
        ("filled", "i8"),
        ("forced", "i8"),
        ("races_lost", "i8"),
        ("aggressive_orders", "i8"),
    ],
    align=True,
)

EPISODE = np.dtype(
    [
        ("key", "u8"),
        ("lane", "i8"),
        ("phase", "i8"),
        ("reward", "f8"),
        ("step", "i8"),  # boundaries passed
        ("sign", "i8"),
        ("size", "i8"),  # the parent order, or max_inventory
        ("target", "i8"),  # the position to end with
        ("unit", "f8"),  # shares that rewards are divided by
        ("first_mid", "i8"),  # mids are in half ticks
        ("score", "f8"),  # rewards so far, before any penalty
        ("last_time", "f8"),  # this and the next three: as of the last observation
        ("last_mid", "i8"),
        ("last_flow", "i8"),
        ("last_volume", "i8"),
        ("recent_return", "f8"),  # ticks
        ("recent_flow", "f8"),  # shares
        ("outcome", OUTCOME),
    ],
    align=True,
)
