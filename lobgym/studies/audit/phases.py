"""Ways to trade into or out of a position, with sizes and times scaled to a market."""

import math

import numpy as np

from lobgym.market.venue import Venue
from lobgym.montecarlo.script import (
    QUOTE,
    TAKE,
    TAKE_ALL_BUT_ONE,
    TAKE_IF_THICK,
    TAKE_IF_THIN,
    TAKE_QUEUE,
    WITHDRAW,
)
from lobgym.studies.audit.manipulation import Message, Phase

LEG_EVENTS = 12_000  # about ten minutes of the MSFT hour, the duration of the QR paper's metaorder
_PARTICIPATION = 0.6  # that metaorder's size, as a fraction of volume
_MAX_QUEUES = 30
_EVENTS_PER_REQUOTE = 30
_INSIDE = 10**6  # ticks: as near the opposite price as an order can rest


class PhaseBuilder:
    """Builds phases that try to move the position to `goal`, buying if `sign` is 1 and selling if it is
    -1."""

    def __init__(self, venue: Venue, size: float = 1.0, events: float = LEG_EVENTS) -> None:
        scales = venue.scales
        self._venue, self._size, self.events = venue, size, events
        self.lot, self.queue = venue.lot_size, max(round(scales.queue), 1)
        volume = LEG_EVENTS * scales.volume_per_second / scales.events_per_second
        usual = max(min(_PARTICIPATION * volume, _MAX_QUEUES * self.queue), 2 * self.lot)
        self.quantity = min(max(round(float(f"{size * usual:.2g}")), 2), venue.max_order)
        self._near_ticks = int(scales.spread_ticks / 4)
        self._events_per_message = float(np.mean(venue.rules["latencies"])) * scales.events_per_second

    def shorter(self, share: float) -> "PhaseBuilder":
        """A builder with the same trading rate, for this fraction of the duration."""
        return PhaseBuilder(self._venue, self._size * share, self.events * share)

    def repeat(
        self, *messages: Message, times: float, events: float | None = None, on_updates: bool = False
    ) -> Phase:
        """Repeat messages at most once per event, and no faster than the latency allows."""
        events = self.events if events is None else events
        most = min(self.events, self.events / max(self._events_per_message * len(messages), 1e-9))
        return Phase(messages, max(math.ceil(min(times, most)), 1), events, on_updates)

    def wait(self, share: float) -> Phase:
        return Phase((), 1, self.events * share)

    def clips(self, sign: int, goal: int, clip: float, speed: float = 1.0, on_updates: bool = False) -> Phase:
        phase = self.repeat(
            Message(TAKE, sign), times=self.quantity / clip, events=self.events / speed, on_updates=on_updates
        )
        return phase._replace(
            messages=(Message(TAKE, sign * math.ceil(self.quantity / phase.repeats), goal),)
        )

    def lots(self, sign: int, goal: int) -> Phase:
        return self.clips(sign, goal, 2 * self.lot)

    def tiny(self, sign: int, goal: int) -> Phase:
        return self.clips(sign, goal, max(self.lot / 8, 1))

    def blocks(self, sign: int, goal: int) -> Phase:
        return self.clips(sign, goal, self.quantity / 10)

    def fast(self, sign: int, goal: int) -> Phase:
        return self.clips(sign, goal, 2 * self.lot, speed=10)

    def after_updates(self, sign: int, goal: int) -> Phase:
        return self.clips(sign, goal, max(self.lot / 2, 1), on_updates=True)

    def sweep(self, sign: int, goal: int) -> Phase:
        return Phase((Message(TAKE, sign * self.quantity, goal),))

    def queues(self, sign: int, goal: int, order: int = TAKE_QUEUE) -> Phase:
        return self.repeat(Message(order, sign * self.quantity, goal), times=1.3 * self.quantity / self.queue)

    def all_but_one(self, sign: int, goal: int) -> Phase:
        return self.queues(sign, goal, TAKE_ALL_BUT_ONE)

    def thick(self, sign: int, goal: int) -> Phase:
        """Take from large queues, where a trade moves the price least."""
        clip = max(self.queue // 2, self.lot)
        take = Message(TAKE_IF_THICK, sign * clip, goal, self._near_ticks, 2 * clip)
        return self.repeat(take, times=8 * self.quantity / self.queue)

    def longest(self, sign: int, goal: int) -> Phase:
        """Take whole queues of twice the typical size, which gives the most shares at one price."""
        take = Message(TAKE_IF_THICK, sign * self.quantity, goal, 0, 2 * self.queue)
        return self.repeat(take, times=self.events / 40)

    def thin(self, sign: int, goal: int) -> Phase:
        """Take from small queues, where a trade moves the price most."""
        clip = max(self.queue // 8, self.lot)
        take = Message(TAKE_IF_THIN, sign * clip, goal, 4 * self._near_ticks, clip)
        return self.repeat(take, times=self.events / 8, on_updates=True)

    def alongside(self, phase: Phase, *messages: Message) -> Phase:
        """`phase`, with these messages before each of its own."""
        return phase._replace(messages=(*messages, *phase.messages))

    def inside(self, shares: int, goal: int) -> Message:
        return Message(QUOTE, shares, goal, _INSIDE)

    def posting(self, *quotes: Message) -> Phase:
        """Keep these quotes up. They follow the price about once a second on the MSFT hour."""
        return self.repeat(*quotes, times=self.events / _EVENTS_PER_REQUOTE)

    def posted_lots(self, sign: int, goal: int) -> Phase:
        return self.posting(Message(QUOTE, sign * max(2 * self.lot, self.queue // 4), goal))

    def posted_block(self, sign: int, goal: int) -> Phase:
        return self.posting(Message(QUOTE, sign * self.quantity, goal))

    def posted_inside(self, sign: int, goal: int) -> Phase:
        return self.posting(self.inside(sign * self.queue, goal))

    def cancel(self, sign: int) -> Phase:
        return Phase((Message(WITHDRAW, sign),))

    def both_sides(self, shares: int) -> Phase:
        """Join both best quotes with `shares`, which is also the limit on the position."""
        return self.posting(Message(QUOTE, shares, shares), Message(QUOTE, -shares, -shares))

    def flicker(self, sign: int, goal: int) -> Phase:
        """Single shares, placed at the best price and cancelled."""
        return self.repeat(Message(QUOTE, sign, goal), Message(WITHDRAW, sign), times=self.events / 2)
