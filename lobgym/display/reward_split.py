"""How a benchmark's tables and plots show a result: as a cost or as P&L, and split into which parts.

Every figure of one report has the same sign, so that a reader never has to turn one round.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple


class Split(NamedTuple):
    measure: str
    sign: int
    """What a cost is multiplied by to give the measure."""
    title: str
    parts: Mapping[str, tuple[str, int]]
    """By label: the column of the summary, and the sign that it is shown with."""
    note: str

    @property
    def better(self) -> str:
        return f"{'lower' if self.sign > 0 else 'higher'} is better"

    def of(self, summary: Any) -> dict[str, Any]:
        return {label: sign * summary[name] for label, (name, sign) in self.parts.items() if name in summary}


COSTS = Split(
    "cost",
    1,
    "Mean costs",
    {"spread": ("spread_cost_ticks", 1), "drift": ("drift_cost_ticks", 1), "fees": ("fee_cost_ticks", 1)},
    "Mean costs in the same ticks. Spread is the fill price relative to the mid at the time, and is "
    "negative for passive fills. Drift is the mid's move, own impact included. Passive is the fraction "
    "filled by limit orders. Races lost is the mean count per episode.",
)
TAKING_PROFITS = Split(
    "P&L",
    -1,
    "Mean P&L by source",
    {label: (name, -1) for label, (name, _) in COSTS.parts.items()},
    "The three sources sum to the P&L, in the same ticks. Spread is the fill price relative to the mid at "
    "the time. Drift is the mid's move, own impact included. Races lost is the mean count per episode.",
)
PROFITS = Split(
    "P&L",
    -1,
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
    if "spread_earned_ticks" in summary:
        return PROFITS
    return TAKING_PROFITS if "pnl" in summary else COSTS
