"""Strategies that hold a position: sections 5.1 and 5.2 of Noble, Rosenbaum and Souilmi (2026)."""

from typing import Annotated

import numpy as np
from pydantic import Field

from lobgym.agents.baseline import Baseline, Rule, Share
from lobgym.agents.reading import Reading
from lobgym.envs.task import Task
from lobgym.errors import LobgymError


class Holding(Rule):
    def act(self, task: Task, observations: np.ndarray) -> np.ndarray:
        reading = Reading(task, observations)
        order = self.order(reading)
        if task.options.action_mode == "discrete":
            return (np.sign(order)[:, None] == task.menu[:, 0]).argmax(axis=1)
        in_shares = task.options.action_mode == "shares"
        return (order * reading.constant("max_order") if in_shares else order)[:, None]

    def order(self, reading: Reading) -> np.ndarray:
        """The share of `max_order` to buy, or to sell if negative."""
        raise NotImplementedError


class Flat(Holding):
    """Never trades."""

    def order(self, reading: Reading) -> np.ndarray:
        return np.zeros(reading.count)


class Imbalance(Holding):
    """Trades the way the book leans, when it leans far."""

    threshold: Share = 0.85
    size: Share = 1.0

    def order(self, reading: Reading) -> np.ndarray:
        return self.size * _sign_beyond(reading["imbalance"], self.threshold)


class Alpha(Holding):
    """Trades the way the signal points, when it is strong."""

    threshold: Annotated[float, Field(ge=0)] = 0.5
    size: Share = 1.0

    def bind(self, name: str, task: Task) -> Baseline:
        if "signal" not in task.observation_names:
            raise LobgymError("agent alpha needs the signal: give a QR environment the option alpha=true")
        return super().bind(name, task)

    def order(self, reading: Reading) -> np.ndarray:
        signal = reading.unsquashed("signal") * reading.task.venues[0].signal_deviation
        return self.size * _sign_beyond(signal, self.threshold)


def _sign_beyond(values: np.ndarray, threshold: float) -> np.ndarray:
    return np.sign(values) * (abs(values) > threshold)
