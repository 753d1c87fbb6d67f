"""Baseline trading strategies: sections 5.1 and 5.2 of Noble, Rosenbaum and Souilmi (2026)."""

from typing import Annotated

import numpy as np
from pydantic import Field

from lobgym.agents.baseline import Baseline, Rule, Share
from lobgym.agents.observations import Observations
from lobgym.errors import LobgymError
from lobgym.tasks.base import Task


class TradingRule(Rule):
    def act(self, task: Task, observations: np.ndarray) -> np.ndarray:
        seen = Observations(task, observations)
        order = self.order(seen)
        if task.options.action_mode == "discrete":
            return (np.sign(order)[:, None] == task.menu[:, 0]).argmax(axis=1)
        in_shares = task.options.action_mode == "shares"
        return (order * seen.constant("max_order") if in_shares else order)[:, None]

    def order(self, seen: Observations) -> np.ndarray:
        """The share of `max_order` to buy, or to sell if negative."""
        raise NotImplementedError


class Flat(TradingRule):
    """Never trades."""

    def order(self, seen: Observations) -> np.ndarray:
        return np.zeros(seen.count)


class Imbalance(TradingRule):
    """Trades in the direction of the book imbalance when it passes a threshold."""

    threshold: Share = 0.85
    size: Share = 1.0

    def order(self, seen: Observations) -> np.ndarray:
        return self.size * _sign_beyond(seen["imbalance"], self.threshold)


class Alpha(TradingRule):
    """Trades in the direction of the signal when it passes a threshold."""

    threshold: Annotated[float, Field(ge=0)] = 0.5
    size: Share = 1.0

    def bind(self, name: str, task: Task) -> Baseline:
        if "signal" not in task.observation_names:
            raise LobgymError("agent alpha needs the signal: give a QR environment the option alpha=true")
        return super().bind(name, task)

    def order(self, seen: Observations) -> np.ndarray:
        return self.size * _sign_beyond(seen.signal, self.threshold)


def _sign_beyond(values: np.ndarray, threshold: float) -> np.ndarray:
    return np.sign(values) * (abs(values) > threshold)


TRADING_RULES: dict[str, type[Rule]] = {"flat": Flat, "imbalance": Imbalance, "alpha": Alpha}
