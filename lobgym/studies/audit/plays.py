"""How a manipulation is written down, and what it earns."""

from typing import NamedTuple

import numpy as np

from lobgym.market.venue import Venue
from lobgym.montecarlo.script import QUOTE, STEP, TAKE, WITHDRAW, follow_with_ledgers, path_keys

_PATIENCE = 20  # a wait for events ends after this many times their usual time
_WORK_OF_A_START = 500


class Message(NamedTuple):
    """The fields of a script's step, for a trader who buys first."""

    order: int
    shares: int
    goal: int = 0
    ticks: int = 0
    depth: int = 0


class Phase(NamedTuple):
    """`messages`, sent `repeats` times over about `events` of the market's events, each time after a wait.

    They go by the clock, or with `on_updates` right after an update of the book.
    """

    messages: tuple[Message, ...]
    repeats: int = 1
    events: float = 0.0
    on_updates: bool = False


class Play(NamedTuple):
    """A manipulation. After its phases, open orders are cancelled and a market order brings it to `goal`."""

    name: str
    phases: tuple[Phase, ...]
    goal: int = 0

    @property
    def allowed(self) -> bool:
        """Whether an environment has its orders: trading takes both ways, and execution rests one way."""
        messages = [message for phase in self.phases for message in phase.messages]
        one_way = self.goal > 0 and all(message.shares > 0 for message in messages)
        return one_way or all(message.order < QUOTE for message in messages)


def script_of(venue: Venue, play: Play, sign: int) -> np.ndarray:
    any_size = 2**40  # the goal cuts it
    close = [Message(order, way * any_size, play.goal) for order in (WITHDRAW, TAKE) for way in (1, -1)]
    steps = [_steps(venue, phase) for phase in (*play.phases, Phase(tuple(close)), Phase(()))]
    script = np.concatenate(steps, dtype=STEP)
    script["shares"] *= sign
    script["goal"] *= sign
    script["sample"][-1] = True
    return script


def _steps(venue: Venue, phase: Phase) -> np.ndarray:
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


def work_of(play: Play) -> float:
    """The events and messages of a pair of paths: a measure of work that is the same on every machine."""
    phases = sum(phase.events + phase.repeats * len(phase.messages) for phase in play.phases)
    return 2 * (phases + _WORK_OF_A_START)


def earnings(venue: Venue, key: int, piece: tuple[Play, range]) -> np.ndarray:
    """[buying first or selling first, path]: the profit in ticks x shares, and the shares traded one way.

    Both directions meet the same markets, so that much of the price's noise cancels in their mean. A position
    that is kept is valued at the first mid, which makes a one-way profit minus the shortfall.
    """
    play, paths = piece
    profits, traded = [], []
    for sign in (1, -1):
        script = script_of(venue, play, sign)
        mids, wealths, ledgers = follow_with_ledgers(venue, script, path_keys(key, paths))
        profits.append(wealths[:, 0] - sign * play.goal * mids[:, 0])
        traded.append((ledgers["taken"] + ledgers["made"]) / (1 if play.goal else 2))
    return np.array([profits, traded])
