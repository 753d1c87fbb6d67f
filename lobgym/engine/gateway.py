"""The way of own orders to the exchange: latency, races, and arrival."""

from typing import Any

import numpy as np

from lobgym.engine.draws import Record, halves, uniform
from lobgym.engine.jit import jit, per_model
from lobgym.engine.ladder import imbalance
from lobgym.engine.loop import ENDLESS, NO_THRESHOLD, react, run
from lobgym.engine.matching import trade
from lobgym.engine.own_orders import rest, shrink
from lobgym.engine.state import ADD, BID, CANCEL, FAR, FILL_BINS, LATENCY_QUANTILES, MAX_OPEN_ORDERS, TRADE
from lobgym.engine.tape import record

AT_MARKET = -FAR  # the level of an order without a limit
UNCONTESTED = -1.0


@per_model
def travel(state: Record, tables: Record, tape: np.ndarray) -> Any:
    """Let one latency pass. Returns the share of it after which the first update came, or UNCONTESTED."""
    exchange = state.exchange
    quantile = halves(exchange.agent_draws)[0] & (LATENCY_QUANTILES - 1)
    latency = exchange.rules.latencies[quantile] * exchange.rules.latency_scale
    sent = exchange.time
    if latency == 0.0 or not run(state, tables, tape, sent + latency, 1, NO_THRESHOLD):
        return UNCONTESTED
    gap = (exchange.time - sent) / latency
    run(state, tables, tape, sent + latency, ENDLESS, NO_THRESHOLD)
    return gap


@jit
def contest(exchange: Record, size: int, gap: float, lean: float) -> int:
    """How many shares of a contested order get through. `lean` is the imbalance its way when sent."""
    rules = exchange.rules
    signal = max(lean, 0.0)
    chance = 1.0 - signal
    if rules.fill_by_table:
        row, column = 0, 0
        for edge in range(FILL_BINS - 1):
            row += gap >= rules.gap_edges[edge]
            column += signal >= rules.signal_edges[edge]
        chance = rules.fill_chances[row, column]
    luck = uniform(exchange.agent_draws)
    if rules.partial_fills:
        return min(int(size * chance + luck), size)  # rounded at random, so that small orders gain nothing
    return size if luck < chance else 0


@per_model
def arrive(
    state: Record, tables: Record, tape: np.ndarray, side: int, level: int, size: int, stays: bool
) -> int:
    """An own order meets the book, with the id `exchange.last_id`. What it cannot take rests, if it `stays`.
    Returns the shares filled."""
    exchange = state.exchange
    filled = trade(exchange, tape, 1 - side, size, -level, exchange.last_id)
    if filled:
        react(state, tables, TRADE, 1 - side, 0, filled)
    if stays and filled < size and exchange.open_count < MAX_OPEN_ORDERS:
        distance = level - exchange.best[side]
        rest(exchange, tape, exchange.last_id, side, level, size - filled)
        react(state, tables, ADD, side, distance, size - filled)
    return filled


@per_model
def send(
    state: Record, tables: Record, tape: np.ndarray, side: int, level: int, size: int, stays: bool, cap: int
) -> Any:
    """Send an own order of `side` (BID buys) with its limit at `level`, or AT_MARKET, and let it arrive.

    It is cut on arrival so that the position in its direction does not pass `cap`, which resting orders
    filled meanwhile could cause. Returns the shares filled. A size of 0 only lets the latency pass.
    """
    exchange = state.exchange
    sign = 1 if side == BID else -1
    racing = level != AT_MARKET and level + exchange.best[1 - side] <= 0
    lean = sign * imbalance(exchange)
    gap = travel(state, tables, tape)
    size = min(size, cap - sign * exchange.ledger.position)
    if size <= 0:
        return 0
    exchange.last_id += 1
    if racing and gap != UNCONTESTED and exchange.rules.contested:
        size = contest(exchange, size, gap, lean)
    filled = arrive(state, tables, tape, side, level, size, stays)
    exchange.ledger.aggressive_orders += racing or level == AT_MARKET
    exchange.ledger.races_lost += racing and filled == 0 and gap != UNCONTESTED
    return filled


@per_model
def retract(state: Record, tables: Record, tape: np.ndarray, slot: int, size: int) -> None:
    """A cancellation arrives for `size` shares of the own order in `slot`. The rest keeps its place."""
    exchange = state.exchange
    order_id, side, level = exchange.orders[slot].id, exchange.orders[slot].side, exchange.orders[slot].level
    distance = level - exchange.best[side]
    shrink(exchange, slot, size)
    record(exchange, tape, CANCEL, side, level, size, order_id)
    react(state, tables, CANCEL, side, distance, size)
