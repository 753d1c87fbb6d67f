"""The impact state φ of equation 2, and the bias that it puts on trades."""

from typing import Any

from lobgym.engine.compile.fastmath import exp
from lobgym.engine.compile.jit import hot, inline, jit
from lobgym.engine.rng import Record
from lobgym.engine.signal import current_signal

DECAYS = 12
_MAX_BIAS = 30.0


@jit
@hot
def update_bias(state: Record, tables: Record, flow: float) -> None:
    """Bring φ up to date and add `flow` to it. It decays in steps; `exchange.memory_time` is the next.

    The backlog enters as far as `own_limit` allows. Fed in at once, a large order would meet an exponentially
    large answer, which pushes the price below where it began and pays for the order.
    """
    exchange, memory = state.exchange, state.memory
    while exchange.memory_time <= exchange.time:
        exchange.memory_time += tables.decay_step
        for part in range(DECAYS):
            memory.impact[part] = memory.impact[part] * tables.decays[part] + 1e-200  # never a slow subnormal
    impact = reach = 0.0
    for part in range(DECAYS):
        memory.impact[part] += flow * tables.weights[part]
        impact += memory.impact[part]
    if memory.backlog:
        lowest, highest = min(-tables.own_limit - impact, 0.0), max(tables.own_limit - impact, 0.0)
        admitted = min(max(memory.backlog, lowest), highest)
        memory.backlog -= admitted
        impact += admitted
        for part in range(DECAYS):
            memory.impact[part] += admitted * tables.weights[part]
    for part in range(DECAYS):
        reach += abs(memory.impact[part])
    memory.bias = tables.m[int(impact < 0.0)] * impact
    if exchange.rules.signal_strength:
        memory.bias -= exchange.rules.signal_strength * current_signal(exchange)
    memory.largest_boost = _boost(max(abs(memory.bias), max(tables.m[0], tables.m[1]) * reach))


@inline
def keep_bias_bounded(state: Record, tables: Record) -> None:
    """Decay alone cannot take the bias past `largest_boost`, so it may wait until a draw depends on it."""
    exchange = state.exchange
    if (state.memory.backlog or exchange.rules.signal_strength) and exchange.time >= exchange.memory_time:
        update_bias(state, tables, 0.0)


@inline
def current_boost(state: Record, tables: Record) -> tuple[Any, Any]:
    """The side whose trades the bias favours, and by what fraction."""
    if state.exchange.time >= state.exchange.memory_time:
        update_bias(state, tables, 0.0)
    return int(state.memory.bias < 0.0), _boost(abs(state.memory.bias))


@inline
def _boost(bias: float) -> Any:
    return exp(min(bias, _MAX_BIAS)) - 1.0
