"""How own orders enter the queue-reactive model."""

import math
from typing import Any

import numpy as np

from lobgym.engine.book import others_at, own_at, spread, touch
from lobgym.engine.compile.jit import inline, jit
from lobgym.engine.rng import Record, uniform
from lobgym.engine.state import ASK, BID
from lobgym.engine.state import TRADE as OWN_TRADE
from lobgym.models.qr.feedback import update_bias
from lobgym.models.qr.parameters import QUEUE_NODES


@inline
def note_book(state: Record) -> None:
    exchange, memory = state.exchange, state.memory
    memory.touch[BID], memory.touch[ASK] = touch(exchange, BID), touch(exchange, ASK)
    memory.best[BID], memory.best[ASK] = exchange.best[BID], exchange.best[ASK]
    memory.last_move = exchange.last_move


@jit
def spares_the_queue(exchange: Record, side: int, level: int) -> Any:
    """The cell's rate of cancellations is that of the whole queue. The agent's share of them is void."""
    own = own_at(exchange, side, level)
    return own > 0 and uniform(exchange.depth_rng) * (own + others_at(exchange, side, level)) < own


@jit
def _node_of(tables: Record, shares: int) -> tuple[int, float]:
    """The node below a queue, and how far it lies toward the next."""
    place = min(max(math.log2(shares / tables.first_node), 0.0), QUEUE_NODES - 1.000001)
    return int(place), place - int(place)


@jit
def _expected_price(memory: Record, tables: Record) -> Any:
    """In ticks, of the noted book. It is smooth in the queues, so that no tiny order can make it jump."""
    ahead = np.int64(memory.last_move > 0)  # the side that the price last moved into
    row, down = _node_of(tables, memory.touch[1 - ahead])
    column, right = _node_of(tables, memory.touch[ahead])
    moves = tables.expected_moves[np.int64(memory.best[BID] + memory.best[ASK] > 1)]
    upper = (1.0 - right) * moves[row, column] + right * moves[row, column + 1]
    lower = (1.0 - right) * moves[row + 1, column] + right * moves[row + 1, column + 1]
    return (memory.best[ASK] - memory.best[BID]) / 2 + (2 * ahead - 1) * (upper + down * (lower - upper))


@jit
def on_own_order(state: Record, tables: Record, kind: int, side: int, distance: int, size: int) -> None:
    """Under linear flow, feedback must take back the same part of what any own trade did to the price.
    Otherwise it would pay to buy in one way and sell in another."""
    exchange, memory = state.exchange, state.memory
    if kind != OWN_TRADE or not exchange.rules.self_impact:
        note_book(state)
        return
    sign, lots, flow = 2 * side - 1, size / tables.lot, 0.0
    before = _expected_price(memory, tables) if tables.lot_push else 0.0
    note_book(state)
    if not exchange.rules.linear_flow:
        flow = sign * math.sqrt(lots)
    elif tables.lot_push:
        memory.backlog += (_expected_price(memory, tables) - before) / tables.lot_push / tables.clip_root
    else:  # a gap closes from both sides, so an order that opens one moves the price half as far a share
        memory.backlog += sign * min(0.5 + 1.0 / spread(exchange), 1.0) * lots / tables.clip_root
    update_bias(state, tables, flow)
