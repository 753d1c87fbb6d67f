"""The 2015 model's price and queue statistics, taken event by event in compiled code."""

from dataclasses import dataclass

import numpy as np

from lobgym.engine.book import twice_mid
from lobgym.engine.compile.jit import per_model
from lobgym.engine.loop import NO_THRESHOLD, run
from lobgym.engine.tape import NO_TAPE
from lobgym.market.simulator import Simulator
from lobgym.market.venue import Venue, key_of
from lobgym.models.qr2015.parameters import QR2015, QUEUES


@dataclass(frozen=True)
class SimulatedStats:
    moves: np.ndarray
    """Of the mid, in ticks, over each window."""
    continuations: int
    alternations: int
    """Of the reference price, estimated from the quotes as it is in data."""
    volume_per_hour: float
    first_two: np.ndarray
    """[first queue's size, second's]: the share of the time, over both sides."""
    third: np.ndarray
    first_queues: np.ndarray
    """[bid's first queue, ask's]: the share of the time."""

    @property
    def volatility(self) -> float:
        return float(np.sqrt(np.mean(self.moves**2)))

    @property
    def eta(self) -> float:
        return self.continuations / max(2 * self.alternations, 1)

    def queue_distribution(self, queue: int) -> np.ndarray:
        return self.third if queue == 2 else self.first_two.sum(axis=1 - queue)


@per_model
def _accumulate(
    states: np.ndarray,
    tables: np.ndarray,
    tape: np.ndarray,
    window: float,
    moves: np.ndarray,
    turns: np.ndarray,
    first_two: np.ndarray,
    third: np.ndarray,
    first_queues: np.ndarray,
) -> None:
    state = states[0]
    exchange, units = state.exchange, state.memory.units
    reference, direction = twice_mid(exchange) | 1, 0
    for index in range(len(moves)):
        opening, running = twice_mid(exchange), True
        while running:
            mid, held = twice_mid(exchange), min(exchange.next_time, (index + 1) * window) - exchange.time
            for side in range(2):
                first_two[units[side, 0], units[side, 1]] += held
                third[units[side, 2]] += held
            first_queues[units[0, 0], units[1, 0]] += held
            running = run(state, tables[0], tape, (index + 1) * window, 1, NO_THRESHOLD)
            if twice_mid(exchange) != mid:
                sign = 1 if twice_mid(exchange) > mid else -1
                ticks = abs(twice_mid(exchange) - reference) // 2
                if ticks:
                    turned = direction == -sign
                    turns[0] += ticks - turned
                    turns[1] += turned
                    reference, direction = reference + 2 * sign * ticks, sign
        moves[index] = (twice_mid(exchange) - opening) / 2


def simulate_stats(model: QR2015, window: float, windows: int, seed: int) -> SimulatedStats:
    """Simulate one market, with no own orders, for `windows` × `window` seconds."""
    venue = Venue(model, {})
    simulator = Simulator(venue)
    simulator.restart([0], [key_of(seed)])
    lengths = [len(model.independent[queue].add) for queue in range(QUEUES)]
    moves, turns = np.zeros(windows), np.zeros(2, np.int64)
    seconds = np.zeros(lengths[:2]), np.zeros(lengths[2]), np.zeros((lengths[0], lengths[0]))
    venue.compiled(_accumulate)(simulator.states, simulator.tables, NO_TAPE, window, moves, turns, *seconds)
    volume = 3600 * int(simulator.exchange["ledger"]["market_volume"]) / (window * windows)
    return SimulatedStats(
        moves, int(turns[0]), int(turns[1]), volume, *(each / each.sum() for each in seconds)
    )
