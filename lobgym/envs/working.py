"""The execution task's kernel: how an action becomes child orders, and what the agent sees of its own."""

from typing import Any

import numpy as np

from lobgym.engine.draws import Record
from lobgym.engine.gateway import arrive, retract, send
from lobgym.engine.jit import inline, jit, per_model
from lobgym.engine.ladder import best_of_others, others_at
from lobgym.engine.state import FAR, MAX_OPEN_ORDERS
from lobgym.envs.features import FIRST_OWN_FEATURE, side_of, squash
from lobgym.envs.records import UPDATE

OWN_FEATURES = ("quantity_left", "behind", "pace", "child_size", "resting", "queue_ahead", "offset")
BEHIND_GAIN = 4.0
_ANY_PRICE = -FAR // 2


@inline
def shares_left(exchange: Record, episode: Record) -> Any:
    return episode.size - episode.sign * exchange.ledger.position


@jit
def _pace(exchange: Record, plan: Record, episode: Record) -> Any:
    """The shares that an even schedule trades now. What was missed is spread over the steps to come."""
    left, step = shares_left(exchange, episode), min(episode.step, plan.steps - 1)
    due_before = (2 * episode.size * step + plan.steps) // (2 * plan.steps)
    due_after = (2 * episode.size * (step + 1) + plan.steps) // (2 * plan.steps)
    behind = due_before - (episode.size - left)
    share_now = 1.0 if plan.wake > UPDATE else 1.0 / (plan.steps - step)  # another wake is not promised
    return min(max(int(due_after - due_before + behind * share_now + 0.5), 0), left)


@inline
def _resting(exchange: Record) -> int:
    total = 0
    for slot in range(exchange.open_count):
        total += exchange.orders[slot].left
    return total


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
        take, rest, better = action[0], action[1], np.rint(min(max(action[2], -1e6), 1e6))
    else:
        pace, most = _pace(exchange, plan, episode), plan.max_pace * episode.size / plan.steps
        urge, offset = min(max(action[0], -1.0), 1.0), min(max(action[2], -1.0), 1.0)
        take = pace + urge * (max(most, plan.max_pace * pace) - pace if urge > 0 else pace)
        rest = min(max(action[1], 0.0), 1.0) * max(most, 1.0)
        reach = room if offset > 0 else plan.deep
        better = np.sign(offset) * min(int(abs(offset) * (reach + 1)), reach)
    taken = int(min(take, left) + 0.5)
    return taken, int(min(rest, left - taken) + 0.5), touch - min(int(better), room)


@per_model
def work(state: Record, tables: Record, tape: np.ndarray, plan: Record, episode: Record, action: Any) -> None:
    """Send a step's messages together. The resting shares are a stack of orders at one price: a larger
    target adds one at the back of the queue, and a smaller one trims the newest."""
    exchange, side = state.exchange, side_of(episode)
    take, rest, level = _decode(exchange, plan, episode, action)
    kept = _resting(exchange) if exchange.open_count and exchange.orders[0].level == level else 0
    if rest > kept > 0 and exchange.open_count == MAX_OPEN_ORDERS:
        kept -= exchange.orders[MAX_OPEN_ORDERS - 1].left
    kept = min(kept, rest)
    if take == 0 and rest == kept == _resting(exchange):
        return
    send(state, tables, tape, side, _sweep_limit(exchange, side, take), take, False, episode.size)
    left = shares_left(exchange, episode)
    trim(state, tables, tape, min(kept, left))
    added = min(rest - kept, left - _resting(exchange))
    if added > 0:
        exchange.last_id += 1
        arrive(state, tables, tape, side, level, added, True)


@per_model
def trim(state: Record, tables: Record, tape: np.ndarray, kept: int) -> None:
    """Cancel the newest resting shares until at most `kept` are left."""
    exchange = state.exchange
    while _resting(exchange) > kept:
        newest = exchange.open_count - 1
        retract(state, tables, tape, newest, min(exchange.orders[newest].left, _resting(exchange) - kept))


@jit
def describe_order(exchange: Record, plan: Record, episode: Record, seen: np.ndarray) -> None:
    left, child = shares_left(exchange, episode) / episode.size, episode.size / plan.steps
    first = FIRST_OWN_FEATURE
    seen[first] = left
    seen[first + 1] = squash(BEHIND_GAIN * (left - 1.0 + episode.step / plan.steps))
    seen[first + 2] = squash(_pace(exchange, plan, episode) / child)
    seen[first + 3] = squash(child / plan.queue)
    seen[first + 4] = min(_resting(exchange) / (plan.max_pace * child), 1.0)
    seen[first + 5] = seen[first + 6] = 0.0
    if exchange.open_count:
        oldest = exchange.orders[0]
        seen[first + 5] = squash(oldest.ahead / plan.queue)
        seen[first + 6] = squash((best_of_others(exchange, oldest.side) - oldest.level) / plan.deep)
