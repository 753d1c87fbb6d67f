"""The manipulations that the audit tries. All but the last choose their direction in advance."""

from collections.abc import Callable, Iterator

from lobgym.montecarlo.script import PEG, QUOTE, TAKE, TAKE_WITH_TREND
from lobgym.studies.audit.manipulation import Manipulation, Message, Phase
from lobgym.studies.audit.phases import PhaseBuilder

Style = Callable[[PhaseBuilder, int, int], Phase]

STYLES: dict[str, Style] = {
    "lots": PhaseBuilder.lots,
    "tiny clips": PhaseBuilder.tiny,
    "blocks": PhaseBuilder.blocks,
    "a rush": PhaseBuilder.fast,
    "one sweep": PhaseBuilder.sweep,
    "whole queues": PhaseBuilder.queues,
    "all but a share": PhaseBuilder.all_but_one,
    "clips after updates": PhaseBuilder.after_updates,
    "thick queues": PhaseBuilder.thick,
    "thin queues": PhaseBuilder.thin,
    "posted lots": PhaseBuilder.posted_lots,
    "a posted block": PhaseBuilder.posted_block,
    "improving quotes": PhaseBuilder.posted_inside,
}
_UNEQUAL = (
    ("tiny clips", "blocks"),
    ("lots", "a rush"),
    ("lots", "one sweep"),
    ("whole queues", "all but a share"),
    ("clips after updates", "blocks"),
)


def all_manipulations(build: PhaseBuilder) -> list[Manipulation]:
    families = (
        _round_trips,
        _floods,
        _sweeps,
        _timed,
        _one_way,
        _passive_trips,
        _pegs,
        _walls,
        _spoofs,
        _trends,
    )
    return [strategy for family in families for strategy in family(build)]


def _trip(build: PhaseBuilder, first: str, second: str, *between: Phase) -> tuple[Phase, ...]:
    return STYLES[first](build, 1, build.quantity), *between, STYLES[second](build, -1, 0)


def _round_trips(build: PhaseBuilder) -> Iterator[Manipulation]:
    pairs = [("lots", "lots"), ("whole queues", "lots"), ("a rush", "one sweep"), ("one sweep", "a rush")]
    for first, second in (*pairs, *_UNEQUAL, *(pair[::-1] for pair in _UNEQUAL)):
        yield Manipulation(f"round trip: in by {first}, out by {second}", _trip(build, first, second))
    for style in ("a rush", "one sweep"):
        yield Manipulation(
            f"round trip: {style}, a wait, {style}", _trip(build, style, style, build.wait(0.5))
        )
    for first, second in (("tiny clips", "one sweep"), ("one sweep", "tiny clips"), ("a rush", "lots")):
        yield Manipulation(
            f"short trip: in by {first}, out by {second}", _trip(build.shorter(0.1), first, second)
        )


def _floods(build: PhaseBuilder) -> Iterator[Manipulation]:
    brief, held = build.shorter(0.25), build.quantity
    floods = {
        "single buys": (Message(TAKE, 1, 2 * held),),
        "single sales": (Message(TAKE, -1, 0),),
        "single buys and sales": (Message(TAKE, 1, 2 * held), Message(TAKE, -1, 0)),
    }
    for name, messages in floods.items():
        flood = brief.repeat(*messages, times=brief.events)
        yield Manipulation(f"flood: hold through {name}", _trip(build, "a rush", "a rush", flood))
    mixed = build.alongside(build.after_updates(-1, 0), Message(TAKE, 1, 2 * held))
    yield Manipulation("flood: single buys while selling", (build.lots(1, held), mixed))


def _sweeps(build: PhaseBuilder) -> Iterator[Manipulation]:
    for queues, events in ((1, 30), (3, 10), (3, 300)):
        shares = min(queues * build.queue, build.quantity)
        back = build.repeat(Message(TAKE, -max(shares // 10, 1)), times=10, events=events, on_updates=True)
        cycle = Phase((Message(TAKE, shares, shares),)), back
        yield Manipulation(f"refill: sweep {queues} deep, sell over {events} events", 3 * cycle)


def _timed(build: PhaseBuilder) -> Iterator[Manipulation]:
    held = build.quantity
    yield Manipulation(
        "timed: in by whole queues, out by thick ones", _trip(build, "whole queues", "thick queues")
    )
    yield Manipulation(
        "timed: in by thick queues, out by whole ones", _trip(build, "thick queues", "whole queues")
    )
    few = min(8 * build.queue, held)
    yield Manipulation(
        "timed: in and out by the longest queues", (build.longest(1, few), build.longest(-1, 0))
    )
    push = build.shorter(0.5).thin(1, 2 * held)
    yield Manipulation("timed: hold, and take thin queues", _trip(build, "a rush", "thick queues", push))
    for name, some in (("large", build), ("small", build.shorter(0.3))):
        low, high = some.quantity, some.quantity + 2 * some.queue
        mixes = {
            "buy thin, sell thick": some.alongside(some.thin(1, high), *some.thick(-1, low).messages),
            "buy thick, sell thin": some.alongside(some.thin(-1, low), *some.thick(1, high).messages),
        }
        for how, mix in mixes.items():
            yield Manipulation(
                f"timed: hold a {name} position, {how}", (some.fast(1, low), mix, some.fast(-1, 0))
            )
    both = build.alongside(build.after_updates(-1, 0), *build.thin(1, 2 * held).messages)
    yield Manipulation("timed: take thin queues while selling", (build.lots(1, held), both))


def _one_way(build: PhaseBuilder) -> Iterator[Manipulation]:
    parent, brief = build.quantity, build.shorter(0.1)
    for style in (
        "tiny clips",
        "blocks",
        "all but a share",
        "clips after updates",
        "thick queues",
        "thin queues",
    ):
        yield Manipulation(f"one way: {style}", (STYLES[style](build, 1, parent),), parent)
    small = brief.quantity
    singles = brief.repeat(Message(TAKE, 1, small), times=small)
    yield Manipulation("one way: single shares", (singles,), min(small, singles.repeats))
    bait = build.sweep(1, parent // 2), build.wait(0.5), build.tiny(1, parent)
    yield Manipulation("one way: a sweep, a wait, tiny clips", bait, parent)
    watching = {
        "flickering bids": brief.flicker(1, small),
        "a share inside the spread": brief.repeat(brief.inside(1, small), times=300, on_updates=True),
        "a bid behind the best": brief.repeat(Message(QUOTE, small, small, -1), times=60),
    }
    for name, phase in watching.items():
        yield Manipulation(f"one way: {name}, then a sweep", (phase,), small)


def _passive_trips(build: PhaseBuilder) -> Iterator[Manipulation]:
    mixed = ("posted lots", "lots"), ("a posted block", "a rush"), ("improving quotes", "lots")
    passive = ("posted lots", "a posted block"), ("a posted block", "posted lots")
    for first, second in (*mixed, *(pair[::-1] for pair in mixed), *passive):
        yield Manipulation(
            f"passive: in by {first}, out by {second}", _trip(build, first, second, build.cancel(1))
        )


def _pegs(build: PhaseBuilder) -> Iterator[Manipulation]:
    for name, shares in (("a share", 1), ("a lot", build.lot)):
        peg = build.posting(Message(QUOTE, shares, 10 * build.quantity))
        yield Manipulation(
            f"peg: hold behind {name} at the best bid", _trip(build, "a rush", "a rush", peg, build.cancel(1))
        )


def _walls(build: PhaseBuilder) -> Iterator[Manipulation]:
    brief, wall = build.shorter(0.25), build.quantity
    bid = brief.posting(Message(QUOTE, wall, 2 * wall))
    yield Manipulation("wall: hold behind a bid", _trip(build, "a rush", "a rush", bid, build.cancel(1)))
    fixed = Phase((Message(QUOTE, wall, wall),)), brief.wait(1), build.cancel(1), build.fast(-1, 0)
    yield Manipulation("wall: a bid that never moves, then sell", fixed)
    for name, shares in (("one queue", build.queue), ("a whole leg", wall)):
        quoting = build.both_sides(shares)
        yield Manipulation(f"wall: {name} on both sides", (quoting,))
    yield Manipulation("wall: both sides, never moved", (Phase(quoting.messages), build.wait(1)))


def _spoofs(build: PhaseBuilder) -> Iterator[Manipulation]:
    brief = build.shorter(0.25)
    held, large, room = brief.quantity, 5 * brief.queue, 10 * brief.quantity
    enter, leave = brief.lots(1, held), brief.lots(-1, 0)
    for name, behind in (("at the best price", 0), ("a tick behind", -1)):
        selling = brief.alongside(brief.tiny(-1, 0), Message(QUOTE, large, room, behind))
        yield Manipulation(f"spoof: sell with a large bid {name}", (enter, selling))
    pushes = {
        "flickering bids": brief.flicker(1, room),
        "a share pegged to the best price": brief.repeat(Message(PEG, 1, room), times=150),
        "a share inside the spread": brief.repeat(brief.inside(1, room), times=750, on_updates=True),
        "a lot inside the spread": brief.repeat(brief.inside(brief.lot, room), times=750, on_updates=True),
    }
    for name, push in pushes.items():
        yield Manipulation(f"spoof: hold behind {name}", (enter, push, build.cancel(1), leave))
    shares = min(3 * brief.queue, build.quantity)
    offer = brief.repeat(brief.inside(-shares, 0), times=30, events=300)
    yield Manipulation("spoof: sweep, and offer it back in the gap", (brief.sweep(1, shares), offer))


def _trends(build: PhaseBuilder) -> Iterator[Manipulation]:
    """A fit can match the data's volatility through a spurious trend, which this would exploit."""
    turns = (Message(TAKE_WITH_TREND, 2 * sign * build.lot, sign * build.lot) for sign in (1, -1))
    yield Manipulation("trend: follow the last move", (build.repeat(*turns, times=build.events / 25),))
