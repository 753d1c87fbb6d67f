"""The impact state φ of equation 2, and the bias that it puts on trades."""

from lobgym.engine.compile.fastmath import exp
from lobgym.engine.compile.jit import jit
from lobgym.engine.rng import Record
from lobgym.engine.signal import current_signal

DECAYS = 12
_MAX_BIAS = 30.0


@jit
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
    impact = 0.0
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
    bias = tables.m[int(impact < 0.0)] * impact
    if exchange.rules.signal_strength:
        bias -= exchange.rules.signal_strength * current_signal(exchange)
    memory.boosted_side = bias < 0.0
    memory.boost = exp(min(abs(bias), _MAX_BIAS)) - 1.0
