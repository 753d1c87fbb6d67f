"""A manipulation as data, its translation into an order script, and its profit."""

from typing import NamedTuple

import numpy as np

from lobgym.market.venue import Venue
from lobgym.montecarlo.script import PEG, QUOTE, STEP, TAKE, WITHDRAW, follow_with_ledgers, path_keys

_PATIENCE = 20  # a wait for events ends after this many times their usual time
_WORK_PER_RESET = 500


class Message(NamedTuple):
    """The fields of a script's step, for a trader who buys first."""

    order: int
    shares: int
    goal: int = 0
    ticks: int = 0
    depth: int = 0


class Phase(NamedTuple):
    """`messages`, sent `repeats` times over about `events` of the market's events, each time after a wait.

    They are sent on a timer or, with `on_updates`, right after a book update.
    """

    messages: tuple[Message, ...]
    repeats: int = 1
    events: float = 0.0
    on_updates: bool = False


class Manipulation(NamedTuple):
    """Phases run in order. Then open orders are cancelled, and a market order brings the position to
    `goal`."""

    name: str
    phases: tuple[Phase, ...]
    goal: int = 0

    @property
    def makes_a_market(self) -> bool:
        """Whether it posts on both sides, and so may earn the spread honestly."""
        quotes = [one for phase in self.phases for one in phase.messages if one.order in (QUOTE, PEG)]
        return len({quote.shares > 0 for quote in quotes}) == 2

    @property
    def allowed(self) -> bool:
        """Whether Trading, which takes both sides, or Execution, which posts on one, can send its orders."""
        messages = [message for phase in self.phases for message in phase.messages]
        one_way = self.goal > 0 and all(message.shares > 0 for message in messages)
        return one_way or all(message.order < QUOTE for message in messages)


def script_of(venue: Venue, strategy: Manipulation, sign: int) -> np.ndarray:
    any_size = 2**40  # capped by the goal
    close = [Message(order, sign * any_size, strategy.goal) for order in (WITHDRAW, TAKE) for sign in (1, -1)]
    steps = [steps_of(venue, phase) for phase in (*strategy.phases, Phase(tuple(close)), Phase(()))]
    script = np.concatenate(steps, dtype=STEP)
    script["shares"] *= sign
    script["goal"] *= sign
    script["sample"][-1] = True
    return script


def steps_of(venue: Venue, phase: Phase) -> np.ndarray:
    steps = np.zeros((phase.repeats, max(len(phase.messages), 1)), STEP)
    for place, message in enumerate(phase.messages):
        for field, value in message._asdict().items():
            steps[field][:, place] = value
    events = phase.events / phase.repeats
    steps["wait"][:, 0] = events / venue.scales.events_per_second
    if phase.on_updates:
        steps["events"][:, 0] = max(round(events), 1)
        steps["wait"][:, 0] = _PATIENCE * max(events, 1) / venue.scales.events_per_second
    return steps.ravel()


def work_of(strategy: Manipulation) -> float:
    """The events and messages in a pair of paths, as a machine-independent measure of cost."""
    phases = sum(phase.events + phase.repeats * len(phase.messages) for phase in strategy.phases)
    return 2 * (phases + _WORK_PER_RESET)


def profits_of(venue: Venue, key: int, piece: tuple[Manipulation, range]) -> np.ndarray:
    """The profit in ticks x shares and the shares traded one way, each indexed by [direction, path].

    Both directions use common random numbers, so much of the price noise cancels in their mean. A final
    position is valued at the arrival mid, so a one-way profit is minus the implementation shortfall.
    """
    strategy, paths = piece
    profits, traded = [], []
    for sign in (1, -1):
        script = script_of(venue, strategy, sign)
        mids, wealths, ledgers = follow_with_ledgers(venue, script, path_keys(key, paths))
        profits.append(wealths[:, 0] - sign * strategy.goal * mids[:, 0])
        traded.append((ledgers["taken"] + ledgers["made"]) / (1 if strategy.goal else 2))
    return np.array([profits, traded])
