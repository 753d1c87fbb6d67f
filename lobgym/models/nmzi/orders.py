"""The list of other traders' single orders, on a grid that follows the mid."""

import math
from typing import Any

import numpy as np

from lobgym.engine.book import move_edge, spread, twice_mid
from lobgym.engine.compile.branchless import select
from lobgym.engine.compile.jit import inline, jit
from lobgym.engine.rng import Record
from lobgym.engine.state import ASK, BID, RING_MASK
from lobgym.models.nmzi.parameters import MAX_ORDERS


@inline
def grid_edge(memory: Record, tables: Record, side: int) -> Any:
    """The deepest level within half a grid of the mid."""
    return ((2 * side - 1) * memory.twice_mid + tables.grid - 1) >> 1


@inline
def append(memory: Record, side: int, level: int) -> None:
    memory.orders[memory.count] = 2 * level + side
    memory.count += 1
    memory.asks += side


@inline
def remove(memory: Record, place: int) -> None:
    memory.asks -= memory.orders[place] & 1
    memory.count -= 1
    memory.orders[place] = memory.orders[memory.count]


@inline
def append_or_remove(memory: Record, removes: bool, order: int, place: int) -> Any:
    """Append `order`, or remove it from `place`. Returns the change in their number."""
    count, change = memory.count, select(removes, -1, 1)
    newest = memory.orders[(count - 1) & (MAX_ORDERS - 1)]
    memory.orders[np.uint64(select(removes, place, count))] = select(removes, newest, order)
    memory.count, memory.asks = count + change, memory.asks + (change & -(order & 1))
    return change


@inline
def set_market_rate(state: Record, tables: Record) -> None:
    """Due whenever the spread or the runs change, which few events do."""
    memory = state.memory
    memory.markets = tables.markets + tables.run_rate * (memory.runs[BID] + memory.runs[ASK])
    if tables.spread_aversion:
        memory.markets *= math.exp(-tables.spread_aversion * (spread(state.exchange) - 1))


@jit
def recentre(state: Record, tables: Record) -> Any:
    """Drop the orders that the grid leaves behind, but never the best. Returns the mid's move in ticks."""
    exchange, memory = state.exchange, state.memory
    before, memory.twice_mid = memory.twice_mid, twice_mid(exchange)
    set_market_rate(state, tables)
    for side in range(2):
        edge = max(grid_edge(memory, tables, side), exchange.best[side])
        if move_edge(exchange, side, edge, False):
            for place in range(memory.count - 1, -1, -1):
                if (memory.orders[place] > 2 * edge + 1) & (memory.orders[place] & 1 == side):
                    remove(memory, place)
    return (memory.twice_mid - before) / 2


@jit
def relist(state: Record, tables: Record) -> Any:
    """`recentre`, then list the orders afresh from the ladder, which the agent has had a hand in."""
    exchange, memory = state.exchange, state.memory
    move = recentre(state, tables)
    memory.count = memory.asks = 0
    memory.odd_lots = False
    for side in range(2):
        for level in range(exchange.best[side], exchange.edge[side] + 1):
            shares = exchange.others[side, level & RING_MASK]
            while shares > 0 and memory.count < MAX_ORDERS:
                append(memory, side, level)
                shares -= tables.lot
            memory.odd_lots |= shares < 0
    return move
