"""The twelve intensities, and the thinning that draws events from them.

The excitation is a row of lanes for each shared exponential, with a lane for each event. One more row holds
the bound: the exciting kernels alone, summed over the events, for each exponential. The bound decays as they
do, so that few candidates are rejected, and it holds where fading inhibition lets an intensity rise.
"""

import math
from typing import Any

import numpy as np

from lobgym.engine.compile.jit import inline, jit
from lobgym.engine.compile.simd import (
    WIDTH,
    at_least,
    at_most,
    first_above,
    lane,
    least,
    load,
    running_sum,
    store,
)
from lobgym.engine.compile.simd_math import log, power_of_two, uniforms
from lobgym.engine.rng import Record, draw, exponential
from lobgym.models.hawkes.exponentials import DECAYS
from lobgym.models.hawkes.parameters import EVENTS, LIMIT_INSIDE, MAX_PERIODS, PERIOD_SECONDS

BOUND = DECAYS  # its first DECAYS lanes are for events in the book, the others for those inside the spread
ROWS = DECAYS + 1
FIRST_INSIDE, EVENT_COUNT = 2 * LIMIT_INSIDE, len(EVENTS)
TABLED_SPREADS = 32
LAGS = 12
_NEVER_SUBNORMAL = 1e-12
_NO_MASS, _NEVER = 2.0**-30, 2.0**100  # a share too small for a float32 below 1, and seconds

PERIOD = np.dtype(
    [
        ("common", "f8"),  # the factor on all events
        ("in_book", "f4", (2, WIDTH)),  # those events' own factors; then the largest, in the bound's lanes
        ("inside", "f4", (2, WIDTH)),
        ("base_in_book", "f8"),  # the sum of their baselines, times their own factors
        ("base_inside", "f8"),
        ("amplification", "f8"),  # by what fraction cascades are longer than at a factor of 1
    ],
    align=True,
)
INTENSITY_TABLES = [
    ("jumps", "f4", (EVENT_COUNT, ROWS, WIDTH)),
    ("baselines", "f4", (WIDTH,)),
    ("halvings", "f4", (WIDTH,)),  # minus the halvings per second of each lane of the bound
    ("lifetimes", "f4", (WIDTH,)),
    ("trades", "f4", (1, WIDTH)),  # 1 in the lanes of market orders
    ("lag_decays", "f4", (LAGS, WIDTH)),  # a quadrature over the time to come: of each exponential, by lag
    ("lag_seconds", "f4", (LAGS,)),
    ("spread_exponent", "f8"),
    ("trade_spread_exponent", "f8"),
    ("largest_spread_factor", "f8"),
    ("spread_factors", "f8", (TABLED_SPREADS,)),
    ("day_start", "f8"),  # on the market's clock
    ("periods", "i8"),
    ("time_of_day", PERIOD, (MAX_PERIODS,)),
]
INTENSITY_MEMORY = [
    ("excitation", "f4", (ROWS, WIDTH)),  # at exchange.memory_time
    ("gains", "f4", (2, WIDTH)),  # time of day and spread together: for the events, then for the bound
    ("decay", "f4", (1, WIDTH)),  # of each lane of the bound, until the pending candidate
    ("base_rate", "f8"),  # of the bound, gains included
    ("base_gap", "f8"),
    ("period", "i8"),
    ("period_end", "f8"),
    ("pending", "f4", (1, WIDTH)),  # scratch space for `count_pending`
]


@inline
def fade(memory: Record, tables: Record) -> Any:
    """Apply `memory.decay`. Returns the intensities before the floor and the gains."""
    store(memory.excitation, BOUND, load(memory.excitation, BOUND) * load(memory.decay, 0) + _NEVER_SUBNORMAL)
    even = load(tables.baselines, 0) + _fade_row(memory, 0)
    odd = _fade_row(memory, 1)
    for row in range(2, DECAYS, 2):  # two short chains of additions are quicker than a long one
        even, odd = even + _fade_row(memory, row), odd + _fade_row(memory, row + 1)
    return even + odd


@inline
def _fade_row(memory: Record, row: int) -> Any:
    faded = load(memory.excitation, row) * memory.decay[0, row] + _NEVER_SUBNORMAL
    store(memory.excitation, row, faded)
    return faded


@inline
def choose(memory: Record, intensities: Any, sample: float) -> Any:
    """The event that a candidate turns out to be, given a uniform number. EVENT_COUNT or more is none."""
    bound = running_sum(load(memory.excitation, BOUND) * load(memory.gains, 1))
    shares = running_sum(at_least(intensities, 0.0) * load(memory.gains, 0))
    return first_above(shares, (lane(bound, WIDTH - 1) + np.float32(memory.base_rate)) * np.float32(sample))


@inline
def excite(memory: Record, tables: Record, event: int, weight: float) -> None:
    for row in range(ROWS):
        store(
            memory.excitation,
            row,
            load(memory.excitation, row) + load(tables.jumps, event * ROWS + row) * weight,
        )


@inline
def draw_clocks(exchange: Record) -> tuple[Any, Any]:
    """For `schedule`: an exponential number for the baseline, and minus one for each lane of the bound."""
    return exponential(exchange.market_rng), log(uniforms(draw(exchange.market_rng)))


@inline
def schedule(state: Record, tables: Record, base_clock: float, clocks: Any) -> None:
    """The next candidate is the first point of the baseline or of any of the bound's exponentials.

    Each exponential has a finite mass, and has no point if its clock exceeds that.
    """
    exchange, memory = state.exchange, state.memory
    latest = max(min(base_clock * memory.base_gap, memory.period_end - exchange.time), 0.0)
    masses = load(memory.excitation, BOUND) * (load(memory.gains, 1) * load(tables.lifetimes, 0))
    left = clocks / masses + 1.0  # the share of each mass that remains at its first point
    never = at_least(left * -_NEVER + _NO_MASS * _NEVER, 0.0)
    waits = log(at_least(left, _NO_MASS)) * (load(tables.lifetimes, 0) * -1.0) + never
    first = least(waits)
    store(memory.decay, 0, power_of_two(load(tables.halvings, 0) * at_most(first, latest)))
    exchange.memory_time = exchange.time
    exchange.next_time = exchange.time + min(np.float64(lane(first, 0)), latest)


@inline
def set_gains(memory: Record, tables: Record, spread: int) -> None:
    if spread < TABLED_SPREADS:
        openness = tables.spread_factors[spread]
    else:
        openness = (spread - 1.0) ** tables.spread_exponent
    period = tables.time_of_day[memory.period]
    inside = period.common * min(openness, tables.largest_spread_factor)
    for row in range(2):
        store(
            memory.gains, row, load(period.in_book, row) * period.common + load(period.inside, row) * inside
        )
    if tables.trade_spread_exponent > 0.0 and spread > 1:  # the bound still holds, as this only lowers a rate
        lost = float(spread) ** -tables.trade_spread_exponent - 1.0
        store(memory.gains, 0, load(memory.gains, 0) * (load(tables.trades, 0) * lost + 1.0))
    memory.base_rate = period.common * period.base_in_book + inside * period.base_inside
    memory.base_gap = 1.0 / memory.base_rate


@jit
def interrupt(state: Record, tables: Record, event: int, weight: float) -> None:
    """Excite between events; a weight of -1 takes an event back. The pending candidate has no memory, so a
    `renew` now takes its place."""
    exchange, memory = state.exchange, state.memory
    store(memory.decay, 0, power_of_two(load(tables.halvings, 0) * (exchange.time - exchange.memory_time)))
    fade(memory, tables)
    store(memory.decay, 0, load(memory.decay, 0) * 0.0 + 1.0)
    excite(memory, tables, event, weight)
    store(memory.excitation, BOUND, at_least(load(memory.excitation, BOUND), _NEVER_SUBNORMAL))
    exchange.memory_time = exchange.next_time = exchange.time
    memory.period_end = -math.inf


@jit
def count_pending(memory: Record, tables: Record, seconds: float) -> None:
    """Write to `memory.pending` how many events the excitation has yet to add directly, `seconds` after it
    was stored. Inhibition takes away no more than the floor at zero lets it. The spread is left out."""
    base, faded = load(tables.baselines, 0), power_of_two(load(tables.halvings, 0) * seconds)
    pending = base * 0.0
    for lag in range(LAGS):
        decay, intensities = load(tables.lag_decays, lag) * faded, base
        for row in range(DECAYS):
            intensities = intensities + load(memory.excitation, row) * lane(decay, row)
        pending = pending + (at_least(intensities, 0.0) + base * -1.0) * tables.lag_seconds[lag]
    period = tables.time_of_day[memory.period]
    store(memory.pending, 0, pending * period.common * (load(period.in_book, 0) + load(period.inside, 0)))


@jit
def renew(memory: Record, tables: Record, time: float) -> None:
    """Take up the half hour of `time`. The warm-up is spent in that of time 0."""
    elapsed = (max(time, 0.0) - tables.day_start + 1e-6) / PERIOD_SECONDS
    period = int(min(max(elapsed, 0.0), tables.periods - 1.0))
    memory.period = period
    last = period == tables.periods - 1
    memory.period_end = math.inf if last else tables.day_start + (period + 1) * PERIOD_SECONDS
