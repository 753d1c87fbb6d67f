"""The parts into which a benchmark's tables and plots split a mean reward."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class Split(NamedTuple):
    title: str
    parts: Mapping[str, tuple[str, int]]
    """By label: the column of the summary, and the sign that it is shown with."""
    note: str

    def of(self, summary: Any) -> dict[str, Any]:
        return {label: sign * summary[name] for label, (name, sign) in self.parts.items() if name in summary}


COSTS = Split(
    "Mean costs",
    {"spread": ("spread_cost_ticks", 1), "drift": ("drift_cost_ticks", 1), "fees": ("fee_cost_ticks", 1)},
    "Mean costs in the same ticks. Spread is the fill price relative to the mid at the time, and is "
    "negative for passive fills. Drift is the mid's move, own impact included. Passive is the fraction "
    "filled by limit orders. Races lost is the mean count per episode.",
)
PROFITS = Split(
    "Mean P&L by source",
    {
        "spread earned": ("spread_earned_ticks", 1),
        "adverse selection": ("adverse_selection_ticks", -1),
        "inventory": ("inventory_pnl_ticks", 1),
        "fees": ("fee_cost_ticks", -1),
    },
    "The four sources sum to the P&L, in the same ticks. Spread earned is the quotes' fill price relative to "
    "the mid at the time. Adverse selection is the mid's move from each fill to its markout. Inventory is "
    "its move after that, less the cost of closing. RMS inventory is in shares.",
)


def split_for(summary: Any) -> Split:
    return PROFITS if "spread_earned_ticks" in summary else COSTS
