"""The path of own orders to the exchange. It alone lets latency pass and hands out order ids."""

from typing import Any

import numpy as np

from lobgym.engine.book import others_at
from lobgym.engine.compile.jit import inline, jit, per_model
from lobgym.engine.hooks import expected_price, on_own_order
from lobgym.engine.impact import enter
from lobgym.engine.loop import ENDLESS, NO_THRESHOLD, run
from lobgym.engine.matching import match
from lobgym.engine.own_orders import rest, resting_shares, shrink, slot_of
from lobgym.engine.quotes import best_quote, imbalance
from lobgym.engine.rng import Record, halves, uniform
from lobgym.engine.state import (
    ADD,
    CANCEL,
    FAR,
    FILL_BINS,
    LATENCY_QUANTILES,
    MAX_OPEN_ORDERS,
    PAPER_RACE,
    RIVAL_RACE,
    TRADE,
)
from lobgym.engine.tape import record

AT_MARKET = -FAR  # the level of an order without a limit
UNCONTESTED = -1.0

IMMEDIATE, LIMIT, POST_ONLY, CANCEL_ONE, CANCEL_ALL = range(5)
MESSAGE = np.dtype(
    [
        ("kind", "i8"),
        ("side", "i8"),
        ("level", "i8"),
        ("count", "i8"),  # an order's shares, or the id to cancel
        ("racing", "?"),  # `deliver` writes this and the rest
        ("signal", "f8"),
        ("target", "i8"),
        ("queue", "i8"),
        ("contested", "?"),
        ("failed", "?"),  # it lost a race, or was rejected as post-only
    ],
    align=True,
)


@per_model
def travel(state: Record, tables: Record, tape: np.ndarray) -> Any:
    """Let one latency pass. Returns the share of it after which the first update came, or UNCONTESTED."""
    exchange = state.exchange
    quantile = halves(exchange.agent_rng)[0] & (LATENCY_QUANTILES - 1)
    latency = exchange.rules.latencies[quantile] * exchange.rules.latency_scale
    sent = exchange.time
    if latency == 0.0 or not run(state, tables, tape, sent + latency, 1, NO_THRESHOLD):
        return UNCONTESTED
    gap = (exchange.time - sent) / latency
    run(state, tables, tape, sent + latency, ENDLESS, NO_THRESHOLD)
    return gap


@jit
def contest(exchange: Record, size: int, gap: float, signal: float) -> int:
    """How many shares of a contested order get through. `signal` is the imbalance toward it when sent."""
    rules = exchange.rules
    signal = max(signal, 0.0)
    probability = 1.0 - signal
    if rules.fill_by_table:
        row, column = 0, 0
        for edge in range(FILL_BINS - 1):
            row += gap >= rules.gap_edges[edge]
            column += signal >= rules.signal_edges[edge]
        probability = rules.fill_probabilities[row, column]
    sample = uniform(exchange.agent_rng)
    if rules.partial_fills:
        return min(
            int(size * probability + sample), size
        )  # rounded at random, so that small orders gain nothing
    return size if sample < probability else 0


@per_model
def submit(
    state: Record, tables: Record, tape: np.ndarray, side: int, level: int, size: int, stays: bool
) -> int:
    """An own order that has travelled meets the book, and gets the id `exchange.last_id`.

    What it cannot take at once rests, if it `stays`. Returns the shares filled.
    """
    exchange = state.exchange
    exchange.last_id += 1
    paper = exchange.rules.paper_flow
    accounted = not paper and size > 0 and level + exchange.best[1 - side] <= 0
    before = expected_price(state, tables) if accounted else 0.0
    filled = match(exchange, tape, 1 - side, size, -level, exchange.last_id)
    if accounted:
        enter(state, tables, before, 0)
    elif filled:
        on_own_order(state, tables, TRADE, 1 - side, 0, filled)
    if stays and filled < size and exchange.open_count < MAX_OPEN_ORDERS:
        distance = level - exchange.best[side]
        rest(exchange, tape, exchange.last_id, side, level, size - filled)
        if paper:
            on_own_order(state, tables, ADD, side, distance, size - filled)
    return filled


@per_model
def submit_post_only(
    state: Record, tables: Record, tape: np.ndarray, side: int, level: int, size: int
) -> bool:
    """`submit`, but an order that would cross any other, own or not, is rejected. Says whether it rests."""
    if level + best_quote(state.exchange, 1 - side) <= 0:
        state.exchange.last_id += 1
        return False
    submit(state, tables, tape, side, level, size, True)
    return True


@inline
def _aim(exchange: Record, side: int, level: int) -> tuple[Any, Any, Any, Any]:
    """As an order leaves: whether it races, the imbalance toward it, and the queue that it aims at."""
    racing = level != AT_MARKET and level + best_quote(exchange, 1 - side) <= 0
    target = exchange.best[1 - side]
    return racing, (1 - 2 * side) * imbalance(exchange), target, others_at(exchange, 1 - side, target)


@inline
def _is_contested(exchange: Record, side: int, target: int, queue: int, gap: float) -> Any:
    race = exchange.rules.race
    rival = exchange.best[1 - side] != target or others_at(exchange, 1 - side, target) < queue
    return gap != UNCONTESTED and (race == PAPER_RACE or (race == RIVAL_RACE and rival))


@inline
def _count_race(exchange: Record, level: int, racing: bool, filled: int, gap: float) -> Any:
    """Says whether the race was lost."""
    lost = racing and filled == 0 and gap != UNCONTESTED
    exchange.ledger.aggressive_orders += racing or level == AT_MARKET
    exchange.ledger.races_lost += lost
    return lost


@per_model
def send(
    state: Record, tables: Record, tape: np.ndarray, side: int, level: int, size: int, stays: bool, cap: int
) -> Any:
    """Send an own order of `side` (BID buys) with its limit at `level`, or AT_MARKET, and let it arrive.

    It is cut on arrival so that the position in its direction does not pass `cap`, which resting orders
    filled meanwhile could cause. Returns the shares filled.
    """
    exchange = state.exchange
    racing, signal, target, queue = _aim(exchange, side, level)
    gap = travel(state, tables, tape)
    size = min(size, cap - (1 - 2 * side) * exchange.ledger.position)
    if size <= 0:
        return 0
    if racing and _is_contested(exchange, side, target, queue, gap):
        size = contest(exchange, size, gap, signal)
    filled = submit(state, tables, tape, side, level, size, stays)
    _count_race(exchange, level, racing, filled, gap)
    return filled


@per_model
def deliver(state: Record, tables: Record, tape: np.ndarray, messages: np.ndarray) -> None:
    """Send `messages` in one latency. They arrive in order, with no other trader's event between them."""
    exchange = state.exchange
    for one in messages:
        one.racing, one.signal, one.target, one.queue = _aim(exchange, one.side, one.level)
    gap = travel(state, tables, tape)
    for one in messages:  # before any arrives, so that none counts as another's rival
        one.contested = one.racing and _is_contested(exchange, one.side, one.target, one.queue, gap)
    for one in messages:
        if one.kind == CANCEL_ALL:
            cancel_down_to(state, tables, tape, 0)
        elif one.kind == CANCEL_ONE:
            slot = slot_of(exchange, one.count)
            if slot >= 0:
                cancel(state, tables, tape, slot, exchange.orders[slot].left)
        elif one.kind == POST_ONLY:
            one.failed = not submit_post_only(state, tables, tape, one.side, one.level, one.count)
        else:
            size = contest(exchange, one.count, gap, one.signal) if one.contested else one.count
            filled = submit(state, tables, tape, one.side, one.level, size, one.kind == LIMIT)
            one.failed = _count_race(exchange, one.level, one.racing, filled, gap)


@per_model
def cancel(state: Record, tables: Record, tape: np.ndarray, slot: int, size: int) -> None:
    """A cancellation arrives for `size` shares of the own order in `slot`. The rest keeps its place."""
    exchange = state.exchange
    order_id, side, level = exchange.orders[slot].id, exchange.orders[slot].side, exchange.orders[slot].level
    distance = level - exchange.best[side]
    shrink(exchange, slot, size)
    record(exchange, tape, CANCEL, side, level, size, order_id)
    if exchange.rules.paper_flow:
        on_own_order(state, tables, CANCEL, side, distance, size)


@per_model
def cancel_down_to(state: Record, tables: Record, tape: np.ndarray, kept: int) -> None:
    """Cancel the newest resting shares until at most `kept` are left."""
    exchange = state.exchange
    while resting_shares(exchange) > kept:
        newest = exchange.open_count - 1
        cancel(
            state, tables, tape, newest, min(exchange.orders[newest].left, resting_shares(exchange) - kept)
        )


@per_model
def trim_side(state: Record, tables: Record, tape: np.ndarray, side: int, excess: int) -> None:
    """Cancel the newest `excess` shares that rest on one side."""
    exchange = state.exchange
    for slot in range(exchange.open_count - 1, -1, -1):
        if excess > 0 and exchange.orders[slot].side == side:
            size = min(exchange.orders[slot].left, excess)
            cancel(state, tables, tape, slot, size)
            excess -= size
