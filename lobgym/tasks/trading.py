"""The trading task: hold a position by taking liquidity."""

from typing import Any

import numpy as np

from lobgym.engine.account import wealth
from lobgym.engine.compile.jit import jit, per_model
from lobgym.engine.gateway import send
from lobgym.engine.rng import Record
from lobgym.engine.state import ASK, BID
from lobgym.market.venue import Venue
from lobgym.tasks.base import Task, TaskOptions
from lobgym.tasks.observations import FIRST_OWN_FEATURE, squash

_DEFAULT_INVENTORY_LOTS, _DEFAULT_ORDER_LOTS = 10, 2


class TradingOptions(TaskOptions):
    max_inventory: Any = None
    max_order: Any = None


class Trading(Task):
    """Hold a position by taking liquidity. It is closed with a market order at the end.

    Action:
        The fraction of `max_order` to buy, or to sell if negative, as an immediate-or-cancel order at the
        best price. It is cut to fit `max_inventory`. "shares": signed shares. "discrete": nothing, buy, sell.

    Observation:
        position: Over `max_inventory`.
        order_size: `max_order`, over the typical best queue.

    Reward:
        The change in mark-to-market P&L after fees, divided by tick size x lot size. Without a risk penalty,
        rewards sum to `info["pnl_ticks"]`.

    End:
        `terminated` at the horizon. The last `info` has `pnl_ticks`, `pnl` (currency), the costs
        `spread_cost_ticks`, `drift_cost_ticks` and `fee_cost_ticks`, which sum to minus the first; `filled`
        and `forced` (shares, in all and at the close); `aggressive_orders`, `races_lost` and `risk_penalty`.

    Options:
        max_inventory, max_order: Shares. By default 10 lots and 2 lots.
    """

    schema = TradingOptions
    own_features = ("position", "order_size")
    own_info = ("pnl_ticks", "pnl")
    plan_fields = (("max_order", "i8"),)
    menu = np.array([[0.0], [1.0], [-1.0]])
    share_columns = ("shares to buy, or to sell if negative",)
    reference_agent, default_agents = "flat", "flat,imbalance"

    def plan_for(self, venue: Venue) -> dict[str, Any]:
        inventory = self.shares_or_lots(venue, "max_inventory", _DEFAULT_INVENTORY_LOTS)
        order = self.shares_or_lots(venue, "max_order", _DEFAULT_ORDER_LOTS)
        return {"sign": 1, "sizes": inventory, "max_order": order}

    def share_bounds(self) -> tuple[list[int], list[int]]:
        return [-self.plans["max_order"].max()], [self.plans["max_order"].max()]


@jit
def begin(plan: Record, episode: Record) -> None:
    episode.target, episode.unit = 0, plan.lot


@per_model
def act(state: Record, tables: Record, tape: np.ndarray, plan: Record, episode: Record, action: Any) -> None:
    exchange = state.exchange
    wanted = action[0] if plan.in_shares else min(max(action[0], -1.0), 1.0) * plan.max_order
    side, sign = (BID, 1) if wanted > 0 else (ASK, -1)
    size = min(int(min(abs(wanted), plan.max_order) + 0.5), episode.size - sign * exchange.ledger.position)
    if size > 0:
        send(state, tables, tape, side, -exchange.best[1 - side], size, False, episode.size)


@jit
def observe(exchange: Record, plan: Record, episode: Record, seen: np.ndarray) -> None:
    seen[FIRST_OWN_FEATURE] = exchange.ledger.position / episode.size
    seen[FIRST_OWN_FEATURE + 1] = squash(plan.max_order / plan.queue)


@jit
def reward(exchange: Record, episode: Record) -> Any:
    return wealth(exchange) / episode.unit


@jit
def done(exchange: Record, episode: Record) -> bool:
    return False


@jit
def report(exchange: Record, plan: Record, episode: Record) -> None:
    episode.outcome.pnl_ticks, episode.outcome.pnl = (
        episode.score,
        episode.score * episode.unit * plan.tick_size,
    )
