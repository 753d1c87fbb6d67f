"""Many markets run through one fixed schedule of orders, in compiled code."""

from typing import Any

import numpy as np

from lobgym.engine.account import wealth
from lobgym.engine.book import best_of_others, others_at, touch
from lobgym.engine.compile.jit import jit, per_model
from lobgym.engine.gateway import AT_MARKET, cancel, send, submit, travel
from lobgym.engine.loop import ENDLESS, NO_THRESHOLD, run
from lobgym.engine.quotes import best_quote, quoted_twice_mid
from lobgym.engine.rng import Record
from lobgym.engine.state import ASK, BID, FAR
from lobgym.engine.tape import NO_TAPE
from lobgym.market.simulator import Simulator
from lobgym.market.venue import Venue

# What a step sends. All but the first are cut so that the position does not pass the step's `goal`.
(
    MARKET_ORDER,
    TAKE,  # a market order too
    TAKE_QUEUE,  # the whole best queue
    TAKE_ALL_BUT_ONE,  # of its shares
    TAKE_IF_THIN,  # at the best price, if at most `depth` shares lie within `ticks` of it
    TAKE_IF_THICK,  # or at least so many
    TAKE_WITH_TREND,  # at the best price, if the mid last moved that way
    QUOTE,  # keep one order resting, `ticks` better than other traders' best price
    PEG,  # the same, but it never steps back
    WITHDRAW,  # cancel it
) = range(10)

STEP = np.dtype(
    [
        ("until", "f8"),  # run to this time, and for `wait` seconds at least
        ("wait", "f8"),
        ("events", "i8"),  # or, if above 0, for this many events, should they come sooner
        ("sample", "?"),  # then note the mid and the wealth
        ("shares", "i8"),  # then buy this many, or sell if negative
        ("order", "i8"),
        ("goal", "i8"),
        ("ticks", "i8"),
        ("depth", "i8"),
    ],
    align=True,
)


@jit
def _size_to_take(exchange: Record, step: Record, side: int) -> Any:
    size, depth = abs(step.shares), touch(exchange, 1 - side)
    if step.order == TAKE_WITH_TREND and exchange.last_move * step.shares < 0:
        return 0
    if step.order > TAKE:
        size = min(size, depth - (step.order == TAKE_ALL_BUT_ONE))
    for behind in range(1, step.ticks + 1):
        depth += others_at(exchange, 1 - side, exchange.best[1 - side] + behind)
    too_thick = step.order == TAKE_IF_THIN and depth > step.depth
    return 0 if too_thick or (step.order == TAKE_IF_THICK and depth < step.depth) else size


@jit
def _own_slot(exchange: Record, side: int) -> Any:
    for slot in range(exchange.open_count):
        if exchange.orders[slot].side == side:
            return slot
    return -1


@per_model
def _act(state: Record, tables: Record, tape: np.ndarray, step: Record) -> None:
    exchange = state.exchange
    side, sign = (BID, 1) if step.shares > 0 else (ASK, -1)
    slot = _own_slot(exchange, side)
    cap = FAR if step.order == MARKET_ORDER else sign * step.goal
    if step.order < QUOTE:
        size = _size_to_take(exchange, step, side)
        cap -= exchange.orders[slot].left if slot >= 0 else 0
        if min(size, cap - sign * exchange.ledger.position) > 0:
            level = AT_MARKET if step.order <= TAKE else -exchange.best[1 - side]
            send(state, tables, tape, side, level, size, False, cap)
        return
    level = max(best_of_others(exchange, side) - step.ticks, 1 - best_quote(exchange, 1 - side))
    if step.order == PEG and slot >= 0:
        level = min(level, exchange.orders[slot].level)
    if step.order != WITHDRAW and slot >= 0 and exchange.orders[slot].level == level:
        return
    travel(state, tables, tape)
    slot = _own_slot(exchange, side)
    if slot >= 0:
        cancel(state, tables, tape, slot, exchange.orders[slot].left)
    size = min(abs(step.shares), cap - sign * exchange.ledger.position)
    if step.order != WITHDRAW and size > 0:
        submit(state, tables, tape, side, level, size, True)


@per_model
def _follow(
    states: np.ndarray,
    tables: np.ndarray,
    tape: np.ndarray,
    script: np.ndarray,
    mids: np.ndarray,
    wealths: np.ndarray,
) -> None:
    for path in range(len(states)):
        state = states[path]
        first_mid, sample = quoted_twice_mid(state.exchange), 0
        for index in range(len(script)):
            step = script[index]
            until = max(step.until, state.exchange.time + step.wait) if step.wait else step.until
            run(state, tables[0], tape, until, step.events if step.events else ENDLESS, NO_THRESHOLD)
            if step.sample:
                mids[path, sample] = (quoted_twice_mid(state.exchange) - first_mid) / 2
                wealths[path, sample] = wealth(state.exchange)
                sample += 1
            if step.shares:
                _act(state, tables[0], tape, step)


def follow(venue: Venue, script: np.ndarray, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """[path, sample]: the mid's move in ticks, and wealth in ticks x shares. There is a path for each key."""
    return follow_with_ledgers(venue, script, keys)[:2]


def follow_with_ledgers(
    venue: Venue, script: np.ndarray, keys: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`follow`, and each path's accounts at its end."""
    simulator = Simulator(venue, len(keys))
    simulator.restart(np.arange(len(keys)), keys)
    mids, wealths = np.zeros((2, len(keys), int(script["sample"].sum())))
    venue.compiled(_follow)(simulator.states, simulator.tables, NO_TAPE, script, mids, wealths)
    simulator.warn_of_zero_price()
    return mids, wealths, simulator.states["exchange"]["ledger"]


def path_keys(key: int, paths: range) -> np.ndarray:
    """A path's key depends on its number alone, so that results do not depend on how the work is split."""
    return np.uint64(key) + np.array(paths, np.uint64)


def even_children(quantity: int, children: int) -> np.ndarray:
    """Whole sizes that sum to `quantity` and differ by at most one share."""
    return np.diff(np.arange(children + 1) * quantity // children)
