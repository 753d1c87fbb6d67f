"""The tape: an optional record of changes to the book. It draws nothing, so it cannot change a path."""

import numpy as np

from lobgym.engine.book import others_at, own_at
from lobgym.engine.compile.jit import inline, jit
from lobgym.engine.quotes import best_quote
from lobgym.engine.rng import Record

OFF, OWN_ROWS, ALL_ROWS = 0, 1, 2
MAX_LEVELS = 10

ROW = np.dtype(
    [
        ("time", "f8"),
        ("kind", "i8"),
        ("side", "i8"),  # of the book
        ("level", "i8"),
        ("size", "i8"),
        ("order", "i8"),  # the own order's id, negative when it takes; 0 for other traders
        ("book", "i8", (MAX_LEVELS, 2, 2)),  # after the change: [rank, side] -> level, shares (0 if unknown)
    ],
    align=True,
)
NO_TAPE = np.zeros(0, ROW)


@inline
def record(
    exchange: Record, tape: np.ndarray, kind: int, side: int, level: int, size: int, order: int
) -> None:
    if exchange.taping == ALL_ROWS or (exchange.taping == OWN_ROWS and order != 0):
        _write(exchange, tape, kind, side, level, size, order)


@jit
def _write(
    exchange: Record, tape: np.ndarray, kind: int, side: int, level: int, size: int, order: int
) -> None:
    if order == 0 and level <= exchange.crossing[side]:  # `uncross` writes what becomes of it
        return
    exchange.taped += 1
    if exchange.taped > len(tape):
        return
    row = tape[exchange.taped - 1]
    row.time, row.kind, row.side, row.level, row.size, row.order = (
        exchange.time,
        kind,
        side,
        level,
        size,
        order,
    )
    for shown in range(2):
        rank, at = 0, best_quote(exchange, shown)
        while rank < exchange.tape_levels:
            known = at <= exchange.edge[shown]
            shares = others_at(exchange, shown, at) if at > exchange.crossing[shown] else 0
            shares += own_at(exchange, shown, at) if known else 0
            if shares or not known:
                row.book[rank, shown, 0], row.book[rank, shown, 1] = at, shares
                rank += 1
            at += 1
