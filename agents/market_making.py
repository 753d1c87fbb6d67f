"""Baseline market makers."""

import copy
from functools import cached_property
from typing import Annotated, Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from pydantic import Field

from lobgym.agents.baseline import Rule, Share
from lobgym.agents.observations import Observations, Snapshot
from lobgym.envs.batch import Batch
from lobgym.envs.rollout import play_episodes
from lobgym.tasks.base import Task
from lobgym.tasks.market_making import QUOTE_CHOICES
from lobgym.tasks.records import TIMER

_PROBE_DEPTHS = np.array([0.0, 0.5, 1.0])  # behind the best price, in typical spreads
_PROBE_STEPS, _MAX_PROBE_STEPS, _MAX_PROBE_EPISODES = 8192, 256, 128  # the first is for each depth
_MIN_DECAY = 0.1  # per typical spread


class Quotes(NamedTuple):
    """Each field has a column for the bid and one for the ask."""

    ticks: Any = 0.0
    """Better than other traders' best price."""
    posted: Any = True
    """Whether `quote_size` is quoted, or nothing."""


class Quoting(Observations):
    """The state of a market maker, in shares and ticks."""

    _size_entry = "quote_size"

    def column(self, name: str) -> np.ndarray:
        """`constant`, shaped to go with a row of two quotes."""
        return np.reshape(self.constant(name), (-1, 1))

    def of_market(self, values: np.ndarray) -> np.ndarray:
        """From a value for each market, the one of each observation."""
        return values[self.constant("market_index")]

    @property
    def inventory(self) -> np.ndarray:
        """In units of `quote_size`."""
        return np.rint(self["position"] * self.constant("sizes")[..., 0]) / self.constant("quote_size")

    @cached_property
    def spread(self) -> np.ndarray:
        """Other traders' spread, which own quotes may lie inside."""
        inside = sum(np.maximum(self.unsquashed(f"{side}_offset"), 0) for side in ("bid", "ask"))
        return np.rint(
            1 + self.unsquashed("spread") * self.constant("spread") + inside * self.constant("deep")
        )

    def actions(self, quotes: Quotes) -> np.ndarray:
        """The actions that come nearest to `quotes` in the environment's action mode."""
        ticks, posted = (np.broadcast_to(field, (self.count, 2)) for field in quotes)
        mode = self.task.options.action_mode
        if mode == "shares":
            return np.stack([ticks, posted * self.column("quote_size")], axis=2).reshape(-1, 4)
        inside, behind = self.spread[:, None], self.column("deep") + 1
        if mode == "continuous":
            prices = (ticks + np.sign(ticks) / 2) / np.where(ticks > 0, inside, behind)
            return np.stack([prices, posted - 1.0], axis=2).reshape(-1, 4)
        misses = [
            abs(np.trunc(price * (inside if price > 0 else behind)) - ticks) * posted
            + np.where(posted == (size == 0), 0, np.inf)
            for price, size in QUOTE_CHOICES
        ]
        return np.argmin(misses, axis=0) @ [len(QUOTE_CHOICES), 1]

    def _size_in_queues(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.unsquashed("quote_size"), self.task.plans["quote_size"], self.task.plans["quote_size"]


class QuotingRule(Rule):
    def act(self, task: Task, snapshot: Snapshot) -> np.ndarray:
        seen = Quoting(task, snapshot)
        return seen.actions(self.quotes(seen))

    def quotes(self, seen: Quoting) -> Quotes:
        raise NotImplementedError


class Flat(QuotingRule):
    """Never quotes."""

    def quotes(self, seen: Quoting) -> Quotes:
        return Quotes(posted=False)


class Join(QuotingRule):
    """Joins both best quotes."""

    def quotes(self, seen: Quoting) -> Quotes:
        return Quotes()


class Imbalance(QuotingRule):
    """Joins both best quotes, but pulls the one that the book's imbalance threatens past a threshold."""

    threshold: Share = 0.5

    def quotes(self, seen: Quoting) -> Quotes:
        return Quotes(posted=seen["imbalance"][:, None] * [-1, 1] <= self.threshold)


class AvellanedaStoikov(QuotingRule):
    """Skews its quotes against its inventory, by Guéant, Lehalle and Fernandez-Tapia's closed form.

    `risk_aversion` is their γ, per tick of P&L on `quote_size` shares.
    """

    action_mode = "shares"
    risk_aversion: Annotated[float, Field(ge=1e-9, le=1e3)] = 0.01

    def quotes(self, seen: Quoting) -> Quotes:
        options, spread = seen.task.options, seen.spread[:, None]
        volatility = seen.constant("step_move") / (options.horizon / options.steps) ** 0.5
        intensity, decay = map(seen.of_market, fill_intensity(seen.task))
        distances = quote_distances(seen.inventory, self.risk_aversion, volatility, intensity, decay)
        ticks = np.minimum(np.rint(spread / 2 - distances), spread - 1)
        locked = ticks.sum(axis=1, keepdims=True) >= spread  # rounding put both on one price
        return Quotes(ticks - locked)


def quote_distances(inventory: Any, gamma: float, sigma: Any, intensity: Any, decay: Any) -> np.ndarray:
    """The bid's and the ask's distance from the mid, for a horizon that is far away.

    A quote at distance δ fills at the rate `intensity * exp(-decay * δ)`.
    """
    ratio = gamma / decay
    half_spread = np.log1p(ratio) / gamma
    skew = np.sqrt(sigma**2 * ratio / (2 * intensity) * np.exp((1 + 1 / ratio) * np.log1p(ratio)))
    return np.stack([half_spread + (0.5 + sign * inventory) * skew for sign in (1, -1)], axis=-1)


_MEASURED: WeakKeyDictionary[Task, np.ndarray] = WeakKeyDictionary()


def fill_intensity(task: Task) -> np.ndarray:
    """Two rows, A (per second) and k (per tick), with a column for each market.

    One share is pegged at a few depths at each of the task's steps, in episodes that are always the same.
    A exp(-k δ) is fitted to its fill rates, which therefore allow for its place in the queue.
    """
    if task not in _MEASURED:
        _MEASURED[task] = np.transpose([_measure(task, index) for index in range(len(task.plans))])
    return _MEASURED[task]


def _measure(task: Task, market_index: int) -> tuple[float, float]:
    steps, probe = min(task.options.steps, _MAX_PROBE_STEPS), copy.copy(task)
    horizon = task.options.horizon * steps / task.options.steps
    probe.plans = task.plans.copy()
    changes = {"in_shares": True, "wake": TIMER, "steps": steps, "horizon": horizon, "sizes": steps + 1}
    for name, value in changes.items():
        probe.plans[name] = value
    plan, episodes = probe.plans[market_index], min(_PROBE_STEPS // steps, _MAX_PROBE_EPISODES)
    depths = np.rint(_PROBE_DEPTHS * plan["deep"])
    actions = np.repeat([[-depth, 1, -depth, 1] for depth in depths], episodes, axis=0)
    keys = np.tile(np.arange(episodes), len(depths)) * len(task.plans) + market_index
    batch = Batch(probe, len(keys))
    play_episodes(batch, keys, lambda *_: actions)
    fills = (batch.outcomes["filled"] - batch.outcomes["forced"]).reshape(len(depths), -1).sum(axis=1) + 0.5
    rates, distances = fills / (2 * episodes * horizon), plan["spread"] / 2 + depths
    decay = max(-np.polyfit(distances, np.log(rates), 1, w=np.sqrt(fills))[0], _MIN_DECAY / plan["deep"])
    return rates.sum() / np.exp(-decay * distances).sum(), decay


MARKET_MAKING_RULES: dict[str, type[Rule]] = {
    "flat": Flat,
    "join": Join,
    "avellaneda_stoikov": AvellanedaStoikov,
    "imbalance": Imbalance,
}
