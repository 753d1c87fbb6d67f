"""Run each model with random own orders, and check the engine's invariants around every one of them.

python benchmarks/invariants.py [EVENTS] [PRESET ...]
"""

import sys
import time
from typing import Any

import numpy as np

from lobgym.engine.book import others_at, touch, visible_own
from lobgym.engine.compile.jit import jit, per_model
from lobgym.engine.gateway import AT_MARKET, cancel, send
from lobgym.engine.loop import NO_THRESHOLD, run
from lobgym.engine.quotes import quoted_spread
from lobgym.engine.rng import Record, halves
from lobgym.engine.state import BID, FAR, MAX_OPEN_ORDERS, RING, RING_MASK, TRADE
from lobgym.engine.tape import OWN_ROWS, ROW
from lobgym.market.simulator import Simulator
from lobgym.market.venue import Venue

PRESETS = ("nmzi-tsla", "qr-msft", "hawkes-aapl", "qr2015-msft")
FAULTS = (
    None,
    "the book is crossed",
    "a best queue is empty",
    "the known depth is out of range",
    "a queue is negative, or lies outside the known depth",
    "own shares are miscounted",
    "an own order is empty, or better than the best price",
    "a place in the queue is outside the queue",
    "time is not finite, or runs backwards",
    "fills, position and cash disagree",
)
_EVENTS_PER_MARKET = 1_000_000


@jit
def _fault(exchange: Record, thorough: bool) -> int:
    if quoted_spread(exchange) < 1 or max(exchange.crossing[0], exchange.crossing[1]) != -FAR:
        return 1
    if not (exchange.time <= exchange.next_time and exchange.time < np.inf):
        return 8
    for side in range(2):
        best, edge, own_best = exchange.best[side], exchange.edge[side], FAR
        if touch(exchange, side) <= 0:
            return 2
        if not 0 <= edge - best < RING:
            return 3
        for level in range(best, best + (RING if thorough else 4)):
            shares = exchange.others[side, level & RING_MASK]
            if shares < 0 or (level > edge and shares):
                return 4
        for slot in range(exchange.open_count):
            order = exchange.orders[slot]
            if order.side == side:
                own_best = min(own_best, order.level)
                if order.left <= 0 or (order.level < best and exchange.rules.paper_flow):
                    return 6
                if (
                    order.level <= edge
                    and not 0 <= order.ahead <= others_at(exchange, side, order.level) + 1e-3
                ):
                    return 7
        if own_best != exchange.own_best[side] or exchange.own_touch[side] != visible_own(
            exchange, side, best
        ):
            return 5
    return 0


@per_model
def _random_order(state: Record, tables: Record, tape: np.ndarray, lot: int) -> None:
    exchange = state.exchange
    what, how = halves(exchange.agent_rng)
    side, kind = what & 1, (what >> 1) & 7
    size = 1 + (how >> 8) % ((300 if (what >> 4) & 1023 == 0 else 3) * lot)
    if kind == 0:
        send(state, tables, tape, side, AT_MARKET, size, False, FAR)
    elif kind < 5 and exchange.open_count < MAX_OPEN_ORDERS:
        behind = (how & 15) - 3 if (what >> 14) & 63 else 2000
        send(state, tables, tape, side, exchange.best[side] + behind, size, kind > 1, FAR)
    elif exchange.open_count:
        slot = how % exchange.open_count
        cancel(state, tables, tape, slot, min(size if kind == 5 else FAR, exchange.orders[slot].left))


@per_model
def _stress(states: np.ndarray, tables: np.ndarray, tape: np.ndarray, events: int, lot: int) -> Any:
    exchange = states[0].exchange
    position = cash = shares = 0
    while exchange.events < events:
        before, exchange.taped = exchange.time, 0
        count, luck = halves(exchange.agent_rng)
        run(states[0], tables[0], tape, before + 1e4, 1 + count % 100, NO_THRESHOLD)
        fault = _fault(exchange, luck & 255 == 0)
        _random_order(states[0], tables[0], tape, lot)
        for index in range(min(exchange.taped, len(tape))):
            row = tape[index]
            if row.kind == TRADE:
                bought = row.size if (row.side == BID) == (row.order > 0) else -row.size
                position, shares = position + bought, shares + row.size
                cash -= bought * row.level * (2 * row.side - 1)
        ledger = exchange.ledger
        if ledger.position != position or ledger.cash != cash or ledger.taken + ledger.made != shares:
            return 9
        fault = fault or (8 if exchange.time < before else _fault(exchange, False))
        if fault:
            return fault
    return 0


def check(preset: str, events: int, **options: Any) -> tuple[int, int]:
    """How many events ran and own orders were sent. Raises at the first broken invariant."""
    venue = Venue(preset, options)
    simulator, tape = Simulator(venue, 1, OWN_ROWS), np.zeros(20_000, ROW)
    done = orders = key = 0
    while done < events:
        key += 1
        simulator.restart([0], [key])
        wanted = min(events - done, _EVENTS_PER_MARKET)
        if fault := venue.compiled(_stress)(simulator.states, simulator.tables, tape, wanted, venue.lot_size):
            raise AssertionError(
                f"{preset}, key {key}, event {simulator.exchange['events']}: {FAULTS[fault]}"
            )
        done, orders = done + int(simulator.exchange["events"]), orders + int(simulator.exchange["last_id"])
    return done, orders


if __name__ == "__main__":
    for name in sys.argv[2:] or PRESETS:
        started = time.process_time()
        counts = check(name, int(float(sys.argv[1])) if len(sys.argv) > 1 else 10**9)
        print(f"{name}: {counts[0]:,} events, {counts[1]:,} own orders, no fault", end="")
        print(f" ({time.process_time() - started:.0f} s)", flush=True)
