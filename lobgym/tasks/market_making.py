"""The market-making task: quote both sides of the book, within an inventory limit."""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from lobgym.engine.account import wealth
from lobgym.engine.book import best_of_others, own_at
from lobgym.engine.compile.jit import inline, jit, per_model
from lobgym.engine.gateway import AT_MARKET, cancel_down_to, submit, submit_post_only, travel, trim_side
from lobgym.engine.own_orders import first_at
from lobgym.engine.quotes import quoted_twice_mid
from lobgym.engine.rng import Record
from lobgym.engine.state import ASK, BID, MAX_OPEN_ORDERS
from lobgym.market.venue import MAX_SECONDS, Venue
from lobgym.tasks.actions import ticks_better
from lobgym.tasks.base import Task, TaskOptions
from lobgym.tasks.observations import FIRST_OWN_FEATURE, squash

QUOTE_CHOICES = ((0.0, 0.0), (0.0, -1.0), (-0.5, 0.0), (0.4, 0.0))  # join, none, behind, inside
_DEFAULT_INVENTORY_QUOTES = 10


class MarketMakingOptions(TaskOptions):
    quote_size: Any = None
    max_inventory: Any = None
    markout: Annotated[float, Field(gt=0, le=MAX_SECONDS)] | None = None


class MarketMaking(Task):
    """Quote a bid and an ask. At the end the quotes are cancelled and the inventory is closed at market.

    Action:
        The bid's price and size, then the ask's. All zeros joins both best quotes with `quote_size`.
        price: 0 joins other traders' best price, 1 is a tick from the opposite one, and -1 is a typical
            spread (at least two ticks) behind.
        size: -1 is no quote, 0 is `quote_size` and 1 twice that. It is cut so that a complete fill cannot
            take the inventory past `max_inventory`.

        Each quote is a target. Only the difference is sent, so an unchanged quote keeps its place in the
        queue. A step's messages share one latency, during which the old quotes can be hit. Cancellations
        arrive first, then the bid, then the ask. Quotes are post-only: one that would cross is rejected.

        "shares": ticks better than others' best price, and shares, for the bid and then the ask.
        "discrete": 4 x bid + ask. Each is join, no quote, half a typical spread (at least a tick) behind, or
        two fifths of the spread inside. So 0 joins both sides and 5 quotes neither.

    Observation:
        position: Over `max_inventory`.
        quote_size: Over the typical best queue.
        bid_resting, ask_resting: Own posted shares, over `quote_size`.
        bid_offset, ask_offset: Ticks better than others' best price.
        bid_queue_ahead, ask_queue_ahead: Shares in front of the quote, over the typical best queue.

    Reward:
        The change in mark-to-market P&L after fees, divided by tick size x lot size. Without a risk penalty,
        rewards sum to `info["pnl_ticks"]`.

    End:
        `terminated` at the horizon. The last `info` has what Trading's has, `rejected_quotes`,
        `inventory_rms` (shares, over the decisions), and the split
        `pnl_ticks = spread_earned_ticks - adverse_selection_ticks + inventory_pnl_ticks - fee_cost_ticks`.

        spread_earned_ticks: The quotes' fill prices against the mid just before each fill.
        adverse_selection_ticks: The mid's move against those fills, from just before each to its markout.
        inventory_pnl_ticks: The mid's move on positions held past their markout, less `closing_cost_ticks`,
            which is what the closing order paid against the mid.

    Options:
        quote_size: Shares. By default a lot.
        max_inventory: Shares, long or short. By default 10 times `quote_size`.
        markout: Seconds, rounded to whole steps; by default one step. The episode is cut into periods of
            this length, and a fill is marked out at the end of the period after its own, or at the close.
    """

    schema = MarketMakingOptions
    own_features = (
        *("position", "quote_size"),
        *("bid_resting", "bid_offset", "bid_queue_ahead"),
        *("ask_resting", "ask_offset", "ask_queue_ahead"),
    )
    own_info = (
        *("pnl_ticks", "pnl", "spread_earned_ticks", "adverse_selection_ticks", "inventory_pnl_ticks"),
        *("closing_cost_ticks", "inventory_rms"),
    )
    own_counts = ("rejected_quotes",)
    plan_fields = (("quote_size", "i8"), ("markout_steps", "i8"))
    episode_fields = (
        ("period", "i8"),  # of the markout, as of the last decision
        ("period_position", "i8"),  # at its start
        ("marked_position", "i8"),  # the net shares of the fills that have been marked out
        ("marked_value", "i8"),  # this and the next: half ticks x shares. Those fills at their markouts
        ("closing_cost", "i8"),
        ("decisions", "i8"),
        ("squared_positions", "f8"),
    )
    menu = np.array([(*bid, *ask) for bid in QUOTE_CHOICES for ask in QUOTE_CHOICES])
    size_columns = (1, 3)
    share_columns = ("bid ticks", "bid shares", "ask ticks", "ask shares")
    reference_agent, default_agents = "flat", "flat,join,avellaneda_stoikov,imbalance"

    def plan_for(self, venue: Venue) -> dict[str, Any]:
        options, size = self.options, self.shares_or_lots(venue, "quote_size", 1)
        limit = options.max_inventory
        limit = min(_DEFAULT_INVENTORY_QUOTES * size, venue.max_order) if limit is None else limit
        steps = round(min(options.markout or 0, options.horizon) * options.steps / options.horizon)
        return {
            "sign": 1,
            "sizes": venue.shares("max_inventory", limit),
            "quote_size": size,
            "markout_steps": max(steps, 1),
        }

    def share_bounds(self) -> tuple[list[int], list[int]]:
        most, ticks = 2 * self.plans["sizes"].max(), 4 * self.plans["deep"].max()
        return [-ticks, 0, -ticks, 0], [ticks, most, ticks, most]


@jit
def begin(plan: Record, episode: Record) -> None:
    episode.target, episode.unit = 0, plan.lot
    episode.period = episode.period_position = episode.marked_position = episode.marked_value = 0
    episode.closing_cost = episode.decisions = episode.outcome.rejected_quotes = 0
    episode.squared_positions = 0.0


@inline
def _quoted_shares(exchange: Record, side: int) -> Any:
    """A quote is a stack of own orders at one price."""
    return own_at(exchange, side, exchange.own_best[side])


@inline
def _capacity(exchange: Record, episode: Record, side: int) -> Any:
    """The most shares that may rest on a side. No fill brings the two closer, so the limit always holds."""
    return episode.size - (1 - 2 * side) * exchange.ledger.position


@jit
def _decode(exchange: Record, plan: Record, episode: Record, side: int, action: Any) -> tuple[Any, Any, Any]:
    """A quote's level, the shares of the present quote to keep, and the shares to add behind them."""
    price, size, touch = action[2 * side], action[2 * side + 1], best_of_others(exchange, side)
    level = touch - ticks_better(plan, price, touch + best_of_others(exchange, 1 - side) - 1)
    wanted = size if plan.in_shares else (1.0 + min(max(size, -1.0), 1.0)) * plan.quote_size
    shares = int(min(wanted, _capacity(exchange, episode, side)) + 0.5)
    kept, orders, newest = own_at(exchange, side, level), 0, 0
    for slot in range(exchange.open_count):
        if exchange.orders[slot].side == side:
            orders, newest = orders + 1, exchange.orders[slot].left
    if shares > kept > 0 and orders == MAX_OPEN_ORDERS // 2:  # no slot is free, so the newest is sent anew
        kept -= newest
    return level, min(kept, shares), max(shares - kept, 0)


@jit
def _mark_out(exchange: Record, episode: Record, position: int) -> None:
    """Value at today's mid the fills that took the position from the last one marked to `position`."""
    episode.marked_value += (position - episode.marked_position) * quoted_twice_mid(exchange)
    episode.marked_position = position


@jit
def _note_decision(exchange: Record, plan: Record, episode: Record) -> None:
    position, period = exchange.ledger.position, episode.step // plan.markout_steps
    episode.decisions += 1
    episode.squared_positions += float(position) ** 2
    if period > episode.period:
        _mark_out(exchange, episode, episode.period_position)
        episode.period, episode.period_position = period, position


@per_model
def act(state: Record, tables: Record, tape: np.ndarray, plan: Record, episode: Record, action: Any) -> None:
    exchange = state.exchange
    _note_decision(exchange, plan, episode)
    quotes = _decode(exchange, plan, episode, BID, action), _decode(exchange, plan, episode, ASK, action)
    changed = False
    for side in range(2):
        changed |= quotes[side][2] > 0 or quotes[side][1] < _quoted_shares(exchange, side)
    if not changed:
        return
    travel(state, tables, tape)
    for side in range(2):
        trim_side(state, tables, tape, side, _quoted_shares(exchange, side) - quotes[side][1])
    for side in range(2):
        level, _, added = quotes[side]
        added = min(added, _capacity(exchange, episode, side) - _quoted_shares(exchange, side))
        if added > 0 and not submit_post_only(state, tables, tape, side, level, added):
            episode.outcome.rejected_quotes += 1


@per_model
def close(state: Record, tables: Record, tape: np.ndarray, episode: Record) -> None:
    """The quotes can be hit until their cancellation arrives, so the closing order is sized only then."""
    exchange, ledger = state.exchange, state.exchange.ledger
    if exchange.open_count or ledger.position:
        travel(state, tables, tape)
    cancel_down_to(state, tables, tape, 0)
    position, paid = ledger.position, ledger.spread_paid
    _mark_out(exchange, episode, position)
    _mark_out(exchange, episode, 0)  # the closing order is marked at once, so it has no adverse selection
    if position:
        side = ASK if position > 0 else BID
        episode.outcome.forced = submit(state, tables, tape, side, AT_MARKET, abs(position), False)
        ledger.aggressive_orders += 1
    episode.closing_cost = ledger.spread_paid - paid


@jit
def observe(exchange: Record, plan: Record, episode: Record, seen: np.ndarray) -> None:
    seen[FIRST_OWN_FEATURE] = exchange.ledger.position / episode.size
    seen[FIRST_OWN_FEATURE + 1] = squash(plan.quote_size / plan.queue)
    for side in range(2):
        first, level = FIRST_OWN_FEATURE + 2 + 3 * side, exchange.own_best[side]
        oldest = first_at(exchange, side, level)
        seen[first] = seen[first + 1] = seen[first + 2] = 0.0
        if oldest >= 0:
            seen[first] = squash(_quoted_shares(exchange, side) / plan.quote_size)
            seen[first + 1] = squash((best_of_others(exchange, side) - level) / plan.deep)
            seen[first + 2] = squash(exchange.orders[oldest].ahead / plan.queue)


@jit
def reward(exchange: Record, episode: Record) -> Any:
    return wealth(exchange) / episode.unit


@jit
def done(exchange: Record, episode: Record) -> bool:
    return False


@jit
def report(exchange: Record, plan: Record, episode: Record) -> None:
    """The parts are whole numbers of half ticks x shares until they are scaled, so they sum exactly."""
    ledger, outcome, scale = exchange.ledger, episode.outcome, 2 * episode.unit
    value_at_fills = -2 * ledger.cash - ledger.spread_paid  # of all fills, at the mid just before each
    outcome.pnl_ticks, outcome.pnl = episode.score, episode.score * episode.unit * plan.tick_size
    outcome.spread_earned_ticks = (episode.closing_cost - ledger.spread_paid) / scale
    outcome.adverse_selection_ticks = (value_at_fills - episode.marked_value) / scale
    outcome.inventory_pnl_ticks = (-episode.marked_value - episode.closing_cost) / scale
    outcome.closing_cost_ticks = episode.closing_cost / scale
    outcome.inventory_rms = (episode.squared_positions / episode.decisions) ** 0.5
