"""A microprice for any model: the mid, plus the move that the book and recent trades predict.

It is linear in terms that change continuously as shares are taken, so no tiny order can make it jump:

- A table over the logarithms of the two best queues, for each class of spread and of trade pressure.
- The average price of sweeping each side for several sizes, weighted by the width of the spread.
- The trade pressure itself.

A model may add terms of its own, for what its memory holds and the book does not show.

`lobgym.market.permanent_impact` fits the weights.
"""

import math
from typing import Any

import numpy as np

from lobgym.engine.book import spread, touch, twice_mid
from lobgym.engine.compile.jit import hot, inline, jit
from lobgym.engine.rng import Record
from lobgym.engine.state import ASK, BID, MEMORY_TERMS, RING_MASK, TERMS

QUEUE_NODES, _NODES_BELOW_UNIT = 10, 7  # each node is twice the last
QUEUE_TABLES = 2 * 5  # spread classes x pressure classes
SPREAD_NODES, SWEEP_SIZES = 7, 5
_SWEEP_UNITS, _FIRST_SWEEP_TERM = 2.0 ** np.arange(-1, SWEEP_SIZES - 1), 5
FIRST_SWEEP = QUEUE_TABLES * QUEUE_NODES**2
FIRST_PRESSURE = FIRST_SWEEP + SWEEP_SIZES * SPREAD_NODES
FIRST_MEMORY = FIRST_PRESSURE + 2
WEIGHTS = FIRST_MEMORY + MEMORY_TERMS

IMPACT = np.dtype(
    [
        ("per_share", "f8"),  # ticks of permanent impact, before the model's feedback
        ("kept_fraction", "f8"),  # `per_share`, over what the book alone would give an ordinary order
        ("unit", "f8"),  # the median best queue
        ("weights", "f8", (WEIGHTS,)),
    ],
    align=True,
)


@jit
@hot
def microprice(exchange: Record, impact: Record, pressure: float, memory_terms: int) -> Any:
    list_terms(exchange, impact.unit, pressure)
    price = twice_mid(exchange) / 2
    for term in range(TERMS):
        price += impact.weights[exchange.term_places[term]] * exchange.term_values[term]
    for term in range(memory_terms):
        price += impact.weights[FIRST_MEMORY + term] * exchange.memory_values[term]
    return price


@jit
@hot
def list_terms(exchange: Record, unit: float, pressure: float) -> None:
    """Write the terms that are not 0 to `exchange.term_values`, and their indexes to `term_places`."""
    places, values = exchange.term_places, exchange.term_values
    ahead = int(exchange.last_move > 0)  # the side that the price last moved into
    sign, wide = 2 * ahead - 1, int(spread(exchange) > 1)
    along = sign * pressure
    table = 5 * wide + (along > -1.5) + (along > -0.3) + (along > 0.3) + (along > 1.5)
    row, down = _between(math.log2(touch(exchange, 1 - ahead) / unit) + _NODES_BELOW_UNIT, QUEUE_NODES)
    column, right = _between(math.log2(touch(exchange, ahead) / unit) + _NODES_BELOW_UNIT, QUEUE_NODES)
    for corner in range(4):
        places[corner] = (table * QUEUE_NODES + row + (corner >> 1)) * QUEUE_NODES + column + (corner & 1)
        values[corner] = sign * (down if corner >> 1 else 1 - down) * (right if corner & 1 else 1 - right)
    places[4], values[4] = FIRST_PRESSURE + wide, pressure
    node, wider = _between(math.log2(spread(exchange)), SPREAD_NODES) if wide else (0, 0.0)
    for size in range(SWEEP_SIZES):
        values[_FIRST_SWEEP_TERM + 2 * size] = values[_FIRST_SWEEP_TERM + 2 * size + 1] = 0.0
    for side in range(2):
        _add_slippage(exchange, side, unit)
    for size in range(SWEEP_SIZES):
        term, shares = _FIRST_SWEEP_TERM + 2 * size, unit * _SWEEP_UNITS[size]
        skew = (values[term + ASK] / shares - values[term + BID] / shares) / 2
        places[term], values[term] = FIRST_SWEEP + size * SPREAD_NODES + node, skew * (1 - wider)
        places[term + 1], values[term + 1] = places[term] + 1, skew * wider


@inline
def _between(place: float, nodes: int) -> tuple[int, float]:
    """The node below a place, and how far it lies toward the next."""
    place = min(max(place, 0.0), nodes - 1.000001)
    return int(place), place - int(place)


@inline
def _add_slippage(exchange: Record, side: int, unit: float) -> None:
    """Shares times ticks behind the best price, for each size of sweep. Unknown ones lie past the edge."""
    passed = 0
    for level in range(exchange.best[side], exchange.edge[side] + 1):
        passed += exchange.others[side, level & RING_MASK]
        for size in range(SWEEP_SIZES):
            left = max(unit * _SWEEP_UNITS[size] - passed, 0.0)
            exchange.term_values[_FIRST_SWEEP_TERM + 2 * size + side] += left
        if passed >= unit * _SWEEP_UNITS[-1]:
            break
