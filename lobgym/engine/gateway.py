"""The path of own orders to the exchange. It alone lets latency pass and hands out order ids."""

from typing import Any

import numpy as np

from lobgym.engine.book import others_at
from lobgym.engine.compile.jit import jit, per_model
from lobgym.engine.hooks import expected_price, on_own_order
from lobgym.engine.impact import enter
from lobgym.engine.loop import ENDLESS, NO_THRESHOLD, run
from lobgym.engine.matching import match
from lobgym.engine.own_orders import rest, resting_shares, shrink
from lobgym.engine.quotes import best_quote, imbalance
from lobgym.engine.rng import Record, halves, uniform
from lobgym.engine.state import (
    ADD,
    BID,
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
def send(
    state: Record, tables: Record, tape: np.ndarray, side: int, level: int, size: int, stays: bool, cap: int
) -> Any:
    """Send an own order of `side` (BID buys) with its limit at `level`, or AT_MARKET, and let it arrive.

    It is cut on arrival so that the position in its direction does not pass `cap`, which resting orders
    filled meanwhile could cause. Returns the shares filled.
    """
    exchange = state.exchange
    sign = 1 if side == BID else -1
    racing = level != AT_MARKET and level + best_quote(exchange, 1 - side) <= 0
    signal, target = sign * imbalance(exchange), exchange.best[1 - side]
    queue = others_at(exchange, 1 - side, target)
    gap = travel(state, tables, tape)
    size = min(size, cap - sign * exchange.ledger.position)
    if size <= 0:
        return 0
    race = exchange.rules.race
    rival = exchange.best[1 - side] != target or others_at(exchange, 1 - side, target) < queue
    if racing and gap != UNCONTESTED and (race == PAPER_RACE or (race == RIVAL_RACE and rival)):
        size = contest(exchange, size, gap, signal)
    filled = submit(state, tables, tape, side, level, size, stays)
    exchange.ledger.aggressive_orders += racing or level == AT_MARKET
    exchange.ledger.races_lost += racing and filled == 0 and gap != UNCONTESTED
    return filled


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
