"""The trading task's kernel: how an action becomes an order, and what the agent sees of its position."""

from typing import Any

import numpy as np

from lobgym.engine.draws import Record
from lobgym.engine.gateway import send
from lobgym.engine.jit import jit, per_model
from lobgym.engine.state import ASK, BID
from lobgym.envs.features import FIRST_OWN_FEATURE, squash

OWN_FEATURES = ("position", "order_size")


@per_model
def take(state: Record, tables: Record, tape: np.ndarray, plan: Record, episode: Record, action: Any) -> None:
    exchange = state.exchange
    wanted = action[0] if plan.in_shares else min(max(action[0], -1.0), 1.0) * plan.max_order
    side, sign = (BID, 1) if wanted > 0 else (ASK, -1)
    size = min(int(min(abs(wanted), plan.max_order) + 0.5), episode.size - sign * exchange.ledger.position)
    if size > 0:
        send(state, tables, tape, side, -exchange.best[1 - side], size, False, episode.size)


@jit
def describe_position(exchange: Record, plan: Record, episode: Record, seen: np.ndarray) -> None:
    seen[FIRST_OWN_FEATURE] = exchange.ledger.position / episode.size
    seen[FIRST_OWN_FEATURE + 1] = squash(plan.max_order / plan.queue)
