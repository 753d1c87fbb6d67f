"""The memory of recent trade flow: each of other traders' trades adds a signed weight to a decaying sum.

It is kept as a sign and a logarithm, as of the last draw, so that its decay costs an event one subtraction.
"""

import math
from typing import Any

import numpy as np

from lobgym.engine.compile.fastmath import exp
from lobgym.engine.compile.jit import inline, jit
from lobgym.engine.rng import Record
from lobgym.models.qr.parameters import FLOW_BINS, FLOW_EDGES

_LOG_WEAK, _LOG_STRONG = (math.log(edge) for edge in FLOW_EDGES)
_FLOORS = np.array([-np.inf, _LOG_WEAK, _LOG_STRONG])
_LOG_NOTHING = -50.0
_SATURATED = 4 * FLOW_EDGES[-1]  # a larger flow only stays longer in the last bin


@inline
def flow_bin(memory: Record) -> Any:
    """It holds until the flow has decayed to `memory.least_log_flow`, which this sets."""
    strength = np.int64(memory.log_flow > _LOG_WEAK) + np.int64(memory.log_flow > _LOG_STRONG)
    memory.least_log_flow = _FLOORS[np.uint64(strength)]
    return FLOW_BINS // 2 + memory.flow_sign * strength


@inline
def waited(state: Record) -> Any:
    """Seconds since the last draw. A restart shifts the clock, so they are counted back from the event."""
    return state.memory.wait - (state.exchange.next_time - state.exchange.time)


@jit
def add_trade(memory: Record, weight: float) -> None:
    flow = _flow(memory, 0.0) + weight
    memory.flow_sign, memory.log_flow = 1 if flow > 0 else -1, math.log(max(abs(flow), 1e-20))
    memory.least_log_flow = np.inf


@jit
def pressure(state: Record, tables: Record) -> Any:
    flow = _flow(state.memory, tables.flow_rate * waited(state))
    return min(max(flow, -_SATURATED), _SATURATED)


@inline
def _flow(memory: Record, decay: float) -> Any:
    return memory.flow_sign * exp(max(memory.log_flow - decay, _LOG_NOTHING))
