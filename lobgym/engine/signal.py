"""The Ornstein-Uhlenbeck signal. It steps on whole seconds, so its path does not depend on who looks when."""

import math
from typing import Any

from lobgym.engine.compile.jit import jit
from lobgym.engine.rng import Record, normal


@jit
def current_signal(exchange: Record) -> Any:
    rules = exchange.rules
    if rules.signal_deviation > 0.0:
        shock = rules.signal_deviation * math.sqrt(1.0 - rules.signal_decay**2)
        while exchange.signal_time <= exchange.time:
            exchange.signal = rules.signal_decay * exchange.signal + shock * normal(exchange.signal_rng)
            exchange.signal_time += 1.0
    return exchange.signal
