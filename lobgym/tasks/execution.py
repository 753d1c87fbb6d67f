"""The execution task: work a parent order within a deadline."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, model_validator

from lobgym.engine.account import fees, wealth
from lobgym.engine.book import best_of_others, others_at
from lobgym.engine.compile.jit import inline, jit, per_model
from lobgym.engine.gateway import cancel_down_to, send, submit, travel
from lobgym.engine.own_orders import resting_shares
from lobgym.engine.quotes import quoted_twice_mid
from lobgym.engine.rng import Record
from lobgym.engine.state import FAR, MAX_OPEN_ORDERS
from lobgym.errors import LobgymError, number
from lobgym.market.venue import Venue
from lobgym.tasks.actions import ticks_better
from lobgym.tasks.base import MAX_STEPS, Task, TaskOptions, checked_range
from lobgym.tasks.observations import FIRST_OWN_FEATURE, side_of, squash
from lobgym.tasks.records import UPDATE

BEHIND_GAIN = 4.0
_ANY_PRICE = -FAR // 2
_DEFAULT_PARTICIPATION, _REPLAY_PARTICIPATION = 0.5, 0.05


class ExecutionOptions(TaskOptions):
    side: Literal["buy", "sell", "random"] = "buy"
    quantity: Any = None
    participation: Any = None
    max_pace: Annotated[float, Field(ge=1, le=MAX_STEPS)] = 5.0
    max_rest: Annotated[float, Field(ge=1, le=MAX_STEPS)] = 5.0

    @model_validator(mode="before")
    @classmethod
    def _rest_follows_pace(cls, given: dict[str, Any]) -> dict[str, Any]:
        return given if "max_rest" in given else {**given, "max_rest": given.get("max_pace", 5.0)}


class Execution(Task):
    """Work a parent order. Whatever is left at the deadline is sent as a market order.

    A TWAP slice is the parent order divided by `steps`.

    Action:
        0, take: Liquidity to take. -1 is none, 0 the TWAP rate and 1 `max_pace` times that. It is sent as an
            immediate-or-cancel order at the price that would fill it now, and can lose a race.
        1, rest: Shares to keep posted: none up to 0, and `max_rest` TWAP slices at 1. Only the difference is
            sent, so an unchanged order keeps its place in the queue.
        2, price: 0 joins other traders' best price, 1 is a tick from the opposite one, and -1 is a typical
            spread (at least two ticks) behind.

        "shares": the shares to take, the shares to keep posted, and ticks better than others' best price.
        "discrete": 4 x take + rest. Take is the TWAP rate, nothing, or three times the rate. Rest is none,
        two slices, five, or five inside the spread. So 0 is TWAP and 4 does nothing.

    Observation:
        quantity_left: The fraction of the parent order that is unfilled.
        behind: How far it is behind the TWAP schedule.
        pace: What an action of 0 takes now, in TWAP slices.
        child_size: A TWAP slice, over the typical best queue.
        resting: Own posted shares, on the scale of action 1.
        queue_ahead, offset: Of the oldest posted order: shares in front, and ticks better than others' best.

    Reward:
        Minus the change in implementation shortfall, in ticks per share, with the unfilled part valued at the
        mid. Without a risk penalty, rewards sum to `-info["shortfall_ticks"]`.

    End:
        `terminated` when the parent is filled. The last `info` has `shortfall_ticks` and `shortfall_bps`
        (against the mid at the first decision, after fees); its parts `spread_cost_ticks`, `drift_cost_ticks`
        and `fee_cost_ticks`; `vwap_slippage_bps` (against all the episode's trades); `filled` and `forced`
        (shares, in all and at the deadline); `passive_share`, `aggressive_orders`, `races_lost`, `duration`
        and `risk_penalty`.

    Options:
        side: "buy", "sell" or "random".
        quantity: Shares, or a pair to draw between. On a market other than the id's own, the default is half
            of what it trades over the horizon, or 5% on a replay.
        participation: In place of `quantity`: a fraction of the market's usual volume over the horizon, or a
            pair to draw between.
        max_pace: 5.
        max_rest: `max_pace` by default. With `steps`, the whole parent order can be posted at once.
    """

    schema = ExecutionOptions
    own_features = ("quantity_left", "behind", "pace", "child_size", "resting", "queue_ahead", "offset")
    own_info = ("shortfall_ticks", "shortfall_bps", "vwap_slippage_bps", "passive_share", "duration")
    plan_fields = (("max_pace", "f8"), ("max_rest", "f8"))
    episode_fields = (("pace", "i8"),)  # as of the last observation
    menu = np.array(
        [(take, *rest) for take in (0, -1, 0.5) for rest in ((0, 0), (0.4, 0), (1, 0), (1, 0.6))], float
    )
    size_columns = (0, 1)
    share_columns = ("shares to take", "shares to keep posted", "ticks better than the best price")
    action_scales = ("max_pace", "max_rest")
    reference_agent, default_agents = "twap", "twap,passive_twap,imbalance"

    def plan_for(self, venue: Venue) -> dict[str, Any]:
        options = self.options
        quantity = options.quantity
        if options.participation is not None:
            quantity = self._shares_of_volume(venue)
        elif quantity is None:
            share = _REPLAY_PARTICIPATION if venue.replay else _DEFAULT_PARTICIPATION
            usual = share * venue.scales.volume_per_second * options.horizon
            quantity = min(max(round(float(f"{usual:.2g}")), 1), venue.max_order)
        ends = checked_range("quantity", quantity) if isinstance(quantity, list | tuple) else 2 * [quantity]
        return {
            "sizes": [venue.shares("quantity", end) for end in ends],
            "sign": {"buy": 1, "sell": -1, "random": 0}[options.side],
            "max_pace": options.max_pace,
            "max_rest": options.max_rest,
        }

    def _shares_of_volume(self, venue: Venue) -> list[int]:
        options, given = self.options, self.options.participation
        if options.quantity is not None:
            raise LobgymError("give quantity or participation, not both")
        volume = venue.scales.volume_per_second * options.horizon
        ends = checked_range("participation", given) if isinstance(given, list | tuple) else 2 * [given]
        sizes = [round(number("participation, a fraction of volume,", end, 0, 1) * volume) for end in ends]
        if not 1 <= sizes[0] <= sizes[1] <= venue.max_order:
            raise LobgymError(
                f"participation {given} of the {volume:,.0f} shares that usually trade in "
                f"{options.horizon:g} s must come to between 1 and {venue.max_order:,} shares"
            )
        return sizes

    def share_bounds(self) -> tuple[list[int], list[int]]:
        most, ticks = self.plans["sizes"].max(), 4 * self.plans["deep"].max()
        return [0, 0, -ticks], [most, most, ticks]

    def exposure(self) -> np.ndarray:
        return np.ones(len(self.plans))


@jit
def begin(plan: Record, episode: Record) -> None:
    episode.target, episode.unit = episode.sign * episode.size, episode.size


@inline
def shares_left(exchange: Record, episode: Record) -> Any:
    return episode.size - episode.sign * exchange.ledger.position


@jit
def _pace(exchange: Record, plan: Record, episode: Record) -> Any:
    """The shares that TWAP trades now. What was missed is spread over the steps to come."""
    left, start, end = shares_left(exchange, episode), episode.due_from, episode.due_to
    due_before = (2 * episode.size * start + plan.steps) // (2 * plan.steps)
    due_after = (2 * episode.size * end + plan.steps) // (2 * plan.steps)
    behind = due_before - (episode.size - left)
    # When events wake the agent, another decision is not promised.
    share_now = 1.0 if plan.wake > UPDATE else (end - start) / (plan.steps - start)
    return min(max(int(due_after - due_before + behind * share_now + 0.5), 0), left)


@jit
def _sweep_limit(exchange: Record, side: int, size: int) -> Any:
    """The least price, as a level of `side`, that fills `size` in the book as it stands."""
    for level in range(exchange.best[1 - side], exchange.edge[1 - side] + 1):
        size -= others_at(exchange, 1 - side, level)
        if size <= 0:
            return -level
    return _ANY_PRICE


@jit
def _decode(exchange: Record, plan: Record, episode: Record, action: np.ndarray) -> tuple[Any, Any, Any]:
    """Shares to take, shares to keep resting, and the level at which to rest."""
    side, left = side_of(episode), shares_left(exchange, episode)
    touch = best_of_others(exchange, side)
    room = touch + exchange.best[1 - side] - 1  # free ticks inside the spread
    if plan.in_shares:
        take, rest = action[0], action[1]
    else:
        pace, most = episode.pace, plan.max_pace * episode.size / plan.steps
        urge = min(max(action[0], -1.0), 1.0)
        take = pace + urge * (max(most, plan.max_pace * pace) - pace if urge > 0 else pace)
        rest = min(max(action[1], 0.0), 1.0) * max(plan.max_rest * episode.size / plan.steps, 1.0)
    taken = int(min(take, left) + 0.5)
    return taken, int(min(rest, left - taken) + 0.5), touch - min(ticks_better(plan, action[2], room), room)


@per_model
def act(state: Record, tables: Record, tape: np.ndarray, plan: Record, episode: Record, action: Any) -> None:
    """Send a step's messages together. The resting shares are a stack of orders at one price: a larger
    target adds one at the back of the queue, and a smaller one trims the newest."""
    exchange, side = state.exchange, side_of(episode)
    take, rest, level = _decode(exchange, plan, episode, action)
    kept = resting_shares(exchange) if exchange.open_count and exchange.orders[0].level == level else 0
    if rest > kept > 0 and exchange.open_count == MAX_OPEN_ORDERS:
        kept -= exchange.orders[MAX_OPEN_ORDERS - 1].left
    kept = min(kept, rest)
    if take == 0 and rest == kept == resting_shares(exchange):
        return
    if take:
        send(state, tables, tape, side, _sweep_limit(exchange, side, take), take, False, episode.size)
    else:
        travel(state, tables, tape)
    left = shares_left(exchange, episode)
    cancel_down_to(state, tables, tape, min(kept, left))
    added = min(rest - kept, left - resting_shares(exchange))
    if added > 0:
        submit(state, tables, tape, side, level, added, True)


@jit
def observe(exchange: Record, plan: Record, episode: Record, seen: np.ndarray) -> None:
    left, child = shares_left(exchange, episode) / episode.size, episode.size / plan.steps
    first = FIRST_OWN_FEATURE
    seen[first] = left
    seen[first + 1] = squash(BEHIND_GAIN * (left - 1.0 + episode.step / plan.steps))
    episode.pace = _pace(exchange, plan, episode)
    seen[first + 2] = squash(episode.pace / child)
    seen[first + 3] = squash(child / plan.queue)
    seen[first + 4] = min(resting_shares(exchange) / (plan.max_rest * child), 1.0)
    seen[first + 5] = seen[first + 6] = 0.0
    if exchange.open_count:
        oldest = exchange.orders[0]
        seen[first + 5] = squash(oldest.ahead / plan.queue)
        seen[first + 6] = squash((best_of_others(exchange, oldest.side) - oldest.level) / plan.deep)


@jit
def reward(exchange: Record, episode: Record) -> Any:
    return (
        wealth(exchange) - episode.target * (quoted_twice_mid(exchange) - episode.first_mid) / 2
    ) / episode.unit


@jit
def done(exchange: Record, episode: Record) -> Any:
    return shares_left(exchange, episode) == 0


@jit
def report(exchange: Record, plan: Record, episode: Record) -> None:
    ledger, outcome = exchange.ledger, episode.outcome
    vwap = ledger.market_value / ledger.market_volume
    slippage = (fees(exchange) - ledger.cash) / episode.size - episode.sign * vwap
    outcome.shortfall_ticks = 0.0 - episode.score
    outcome.shortfall_bps = 1e4 * outcome.shortfall_ticks / (exchange.origin + episode.first_mid / 2)
    outcome.vwap_slippage_bps = 1e4 * slippage / max(exchange.origin + vwap, 1.0)
    outcome.passive_share, outcome.duration = ledger.made / max(outcome.filled, 1), exchange.time
