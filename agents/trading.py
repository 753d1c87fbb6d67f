"""Baseline trading strategies: sections 5.1 and 5.2 of Noble, Rosenbaum and Souilmi (2026)."""

from typing import Annotated

import numpy as np
from pydantic import Field

from lobgym.agents.baseline import Baseline, Rule, Share
from lobgym.agents.observations import Observations, Snapshot
from lobgym.errors import LobgymError
from lobgym.tasks.base import Task


class TradingRule(Rule):
    def act(self, task: Task, snapshot: Snapshot) -> np.ndarray:
        seen = Observations(task, snapshot)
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


class SignalFollower(TradingRule):
    """Like the authors' strategies, it does not trade at a spread wider than `max_spread` ticks. By default
    that is the market's mean spread, rounded: one tick on a large-tick stock."""

    threshold: float
    size: Share = 1.0
    max_spread: Annotated[int, Field(ge=1)] | None = None

    def follow(self, seen: Observations, signal: np.ndarray) -> np.ndarray:
        usual = seen.constant("spread")
        narrow = np.rint(1 + seen.unsquashed("spread") * usual) <= (self.max_spread or np.rint(usual))
        return self.size * np.sign(signal) * ((abs(signal) > self.threshold) & narrow)


class Imbalance(SignalFollower):
    """Trades in the direction of the book imbalance when it passes a threshold."""

    threshold: Share = 0.85

    def order(self, seen: Observations) -> np.ndarray:
        return self.follow(seen, seen["imbalance"])


class Alpha(SignalFollower):
    """Trades in the direction of the signal when it passes a threshold."""

    threshold: Annotated[float, Field(ge=0)] = 0.5

    def bind(self, name: str, task: Task) -> Baseline:
        if "signal" not in task.feature_names:
            raise LobgymError("agent alpha needs the signal: give a QR environment the option alpha=true")
        return super().bind(name, task)

    def order(self, seen: Observations) -> np.ndarray:
        return self.follow(seen, seen.signal)


TRADING_RULES: dict[str, type[Rule]] = {"flat": Flat, "imbalance": Imbalance, "alpha": Alpha}
