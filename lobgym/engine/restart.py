"""Starting a market in its stationary state, at the price of a few hundred events.

One long run leaves snapshots at even times, so that the pending gap is that of an arbitrary instant. A market
starts from one of them, mirrored half of the time so that the finite sample adds no drift, and runs on alone
for a short while.
"""

import numpy as np

from lobgym.engine.book import clear, touch
from lobgym.engine.compile.jit import inline, jit, model_hook, per_model
from lobgym.engine.hooks import mirror, start
from lobgym.engine.loop import ENDLESS, NO_THRESHOLD, run
from lobgym.engine.rng import Record, halves, normal, seed
from lobgym.engine.state import ASK, BID, RING_MASK
from lobgym.engine.tape import OFF

_LONG_BEFORE_OPENING = -1e5  # seconds

ORIGIN = np.dtype([("bid", "i8"), ("run_in", "f8"), ("symmetric", "?")], align=True)


def snapshot_type(memory: np.dtype) -> np.dtype:
    fields = [
        ("best", "i8", (2,)),
        ("edge", "i8", (2,)),
        ("last_move", "i8"),
        ("wait", "f8"),
        ("memory_time", "f8"),
    ]
    measured = [("queue", "f8"), ("events", "i8"), ("volume", "i8")]
    return np.dtype([*fields, *measured, ("memory", memory, (1,))], align=True)


@jit
def _seed_all(exchange: Record, key: np.uint64) -> None:
    seed(exchange.market_rng, key, 0)
    seed(exchange.depth_rng, key, 1)
    seed(exchange.agent_rng, key, 2)
    seed(exchange.signal_rng, key, 3)


@inline
def _set_clock(exchange: Record, time: float) -> None:
    shift = time - exchange.time
    exchange.time = time
    exchange.next_time += shift
    exchange.memory_time += shift


@per_model
def take_snapshots(
    states: np.ndarray,
    tables: np.ndarray,
    tape: np.ndarray,
    seconds: float,
    snapshots: np.ndarray,
    books: np.ndarray,
) -> None:
    """Run the one market in `states`, which may be blank, and copy it every `seconds`."""
    state = states[0]
    exchange = state.exchange
    if exchange.time == 0.0:
        _seed_all(exchange, np.uint64(0))
        clear(exchange)
        exchange.time = exchange.memory_time = _LONG_BEFORE_OPENING
        start(state, tables[0])
    for index in range(len(snapshots)):
        _set_clock(exchange, _LONG_BEFORE_OPENING - seconds)
        run(state, tables[0], tape, _LONG_BEFORE_OPENING, ENDLESS, NO_THRESHOLD)
        snapshot = snapshots[index]
        for side in range(2):
            snapshot.best[side], snapshot.edge[side] = exchange.best[side], exchange.edge[side]
            for depth in range(exchange.edge[side] - exchange.best[side] + 1):
                books[index, side, depth] = exchange.others[side, (exchange.best[side] + depth) & RING_MASK]
        snapshot.last_move = exchange.last_move
        snapshot.wait = exchange.next_time - exchange.time
        snapshot.memory_time = exchange.memory_time - exchange.time
        snapshot.queue = (touch(exchange, BID) + touch(exchange, ASK)) / 2
        snapshot.events, snapshot.volume = exchange.events, exchange.ledger.market_volume
        snapshot.memory[0] = state.memory


@model_hook
def open_market(
    state: Record, tables: Record, tape: np.ndarray, origin: Record, snapshots: np.ndarray, books: np.ndarray
) -> None:
    """Lay the book of time 0, set the memory and schedule the first event. Only a replay has its own."""
    exchange = state.exchange
    choice, coin = halves(exchange.depth_rng)
    index, flip = (choice * len(snapshots)) >> 32, (coin & 1) if origin.symmetric else 0
    snapshot = snapshots[index]
    for side in range(2):
        best, edge = snapshot.best[side ^ flip], snapshot.edge[side ^ flip]
        exchange.best[side], exchange.edge[side] = best, edge
        for depth in range(edge - best + 1):
            exchange.others[side, (best + depth) & RING_MASK] = books[index, side ^ flip, depth]
    exchange.last_move = snapshot.last_move * (1 - 2 * flip)
    exchange.time, exchange.next_time, exchange.memory_time = 0.0, snapshot.wait, snapshot.memory_time
    _set_clock(exchange, -origin.run_in)
    exchange.signal = exchange.rules.signal_deviation * normal(exchange.signal_rng)
    exchange.signal_time = np.ceil(exchange.time)
    state.memory = snapshot.memory[0]
    if flip:
        mirror(state, tables)
    taping, exchange.taping = exchange.taping, OFF
    run(state, tables, tape, 0.0, ENDLESS, NO_THRESHOLD)
    exchange.taping = taping
    exchange.origin = origin.bid + exchange.best[BID]


@per_model
def restart(
    state: Record,
    tables: Record,
    tape: np.ndarray,
    key: np.uint64,
    origin: Record,
    snapshots: np.ndarray,
    books: np.ndarray,
) -> None:
    """Make `state` a new market at time 0 that depends on `key` and its rules alone."""
    exchange = state.exchange
    clear(exchange)
    _seed_all(exchange, key)
    open_market(state, tables, tape, origin, snapshots, books)
    exchange.events = exchange.voids = exchange.last_id = exchange.taped = 0
    exchange.reached_zero = False
    ledger = exchange.ledger
    ledger.position = ledger.cash = ledger.taken = ledger.made = ledger.spread_paid = 0
    ledger.aggressive_orders = ledger.races_lost = ledger.market_volume = ledger.others_flow = 0
    ledger.market_value = 0.0
