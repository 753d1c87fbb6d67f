"""The manipulations. All but the last pick their direction before they see the market."""

from collections.abc import Callable, Iterator

from lobgym.montecarlo.script import PEG, QUOTE, TAKE, TAKE_WITH_TREND, WITHDRAW
from lobgym.studies.audit.legs import Legs
from lobgym.studies.audit.plays import Message, Phase, Play

Leg = Callable[[Legs, int, int], Phase]

_STYLES: dict[str, Leg] = {
    "lots": Legs.lots,
    "tiny clips": Legs.tiny,
    "blocks": Legs.blocks,
    "a rush": Legs.fast,
    "one sweep": Legs.sweep,
    "whole queues": Legs.queues,
    "all but a share": Legs.all_but_one,
    "clips after updates": Legs.after_updates,
    "thick queues": Legs.thick,
    "thin queues": Legs.thin,
}
_UNEQUAL = (
    ("tiny clips", "blocks"),
    ("lots", "a rush"),
    ("lots", "one sweep"),
    ("whole queues", "all but a share"),
    ("clips after updates", "blocks"),
)


def battery(legs: Legs) -> list[Play]:
    families = (_round_trips, _floods, _sweeps, _timed, _one_way, _spoofs, _trends)
    return [play for family in families for play in family(legs)]


def _trip(legs: Legs, first: str, second: str, *between: Phase) -> tuple[Phase, ...]:
    return _STYLES[first](legs, 1, legs.quantity), *between, _STYLES[second](legs, -1, 0)


def _round_trips(legs: Legs) -> Iterator[Play]:
    pairs = [("lots", "lots"), ("whole queues", "lots"), ("a rush", "one sweep"), ("one sweep", "a rush")]
    for first, second in (*pairs, *_UNEQUAL, *(pair[::-1] for pair in _UNEQUAL)):
        yield Play(f"round trip: in by {first}, out by {second}", _trip(legs, first, second))
    for style in ("a rush", "one sweep"):
        yield Play(f"round trip: {style}, a wait, {style}", _trip(legs, style, style, legs.wait(0.5)))
    for first, second in (("tiny clips", "one sweep"), ("one sweep", "tiny clips"), ("a rush", "lots")):
        yield Play(f"short trip: in by {first}, out by {second}", _trip(legs.shorter(0.1), first, second))


def _floods(legs: Legs) -> Iterator[Play]:
    brief, held = legs.shorter(0.25), legs.quantity
    floods = {
        "single buys": (Message(TAKE, 1, 2 * held),),
        "single sales": (Message(TAKE, -1, 0),),
        "single buys and sales": (Message(TAKE, 1, 2 * held), Message(TAKE, -1, 0)),
    }
    for name, messages in floods.items():
        flood = brief.repeat(*messages, times=brief.events)
        yield Play(f"flood: hold through {name}", _trip(legs, "a rush", "a rush", flood))
    drizzle = legs.alongside(legs.after_updates(-1, 0), Message(TAKE, 1, 2 * held))
    yield Play("flood: single buys while selling", (legs.lots(1, held), drizzle))


def _sweeps(legs: Legs) -> Iterator[Play]:
    for queues, events in ((1, 30), (3, 10), (3, 300)):
        shares = min(queues * legs.queue, legs.quantity)
        back = legs.repeat(Message(TAKE, -max(shares // 10, 1)), times=10, events=events, on_updates=True)
        cycle = Phase((Message(TAKE, shares, shares),)), back
        yield Play(f"refill: sweep {queues} deep, sell over {events} events", 3 * cycle)


def _timed(legs: Legs) -> Iterator[Play]:
    held = legs.quantity
    yield Play("timed: in by whole queues, out by thick ones", _trip(legs, "whole queues", "thick queues"))
    yield Play("timed: in by thick queues, out by whole ones", _trip(legs, "thick queues", "whole queues"))
    few = min(8 * legs.queue, held)
    yield Play("timed: in and out by the longest queues", (legs.longest(1, few), legs.longest(-1, 0)))
    push = legs.shorter(0.5).thin(1, 2 * held)
    yield Play("timed: hold, and take thin queues", _trip(legs, "a rush", "thick queues", push))
    for name, some in (("large", legs), ("small", legs.shorter(0.3))):
        low, high = some.quantity, some.quantity + 2 * some.queue
        sifts = {
            "buy thin, sell thick": some.alongside(some.thin(1, high), *some.thick(-1, low).messages),
            "buy thick, sell thin": some.alongside(some.thin(-1, low), *some.thick(1, high).messages),
        }
        for how, sift in sifts.items():
            yield Play(f"timed: hold a {name} position, {how}", (some.fast(1, low), sift, some.fast(-1, 0)))
    both = legs.alongside(legs.after_updates(-1, 0), *legs.thin(1, 2 * held).messages)
    yield Play("timed: take thin queues while selling", (legs.lots(1, held), both))


def _one_way(legs: Legs) -> Iterator[Play]:
    parent, brief = legs.quantity, legs.shorter(0.1)
    for style in (
        "tiny clips",
        "blocks",
        "all but a share",
        "clips after updates",
        "thick queues",
        "thin queues",
    ):
        yield Play(f"one way: {style}", (_STYLES[style](legs, 1, parent),), parent)
    small = brief.quantity
    singles = brief.repeat(Message(TAKE, 1, small), times=small)
    yield Play("one way: single shares", (singles,), min(small, singles.repeats))
    bait = legs.sweep(1, parent // 2), legs.wait(0.5), legs.tiny(1, parent)
    yield Play("one way: a sweep, a wait, tiny clips", bait, parent)
    watching = {
        "flickering bids": brief.flicker(1, small),
        "a share inside the spread": brief.repeat(brief.inside(1, small), times=300, on_updates=True),
        "a bid behind the best": brief.repeat(Message(QUOTE, small, small, -1), times=60),
    }
    for name, phase in watching.items():
        yield Play(f"one way: {name}, then a sweep", (phase,), small)


def _spoofs(legs: Legs) -> Iterator[Play]:
    brief = legs.shorter(0.25)
    held, large, room = brief.quantity, 5 * brief.queue, 10 * brief.quantity
    enter, leave = brief.lots(1, held), brief.lots(-1, 0)
    for name, behind in (("at the best price", 0), ("a tick behind", -1)):
        selling = brief.alongside(brief.tiny(-1, 0), Message(QUOTE, large, room, behind))
        yield Play(f"spoof: sell with a large bid {name}", (enter, selling))
    pushes = {
        "flickering bids": brief.flicker(1, room),
        "a share pegged to the best price": brief.repeat(Message(PEG, 1, room), times=150),
        "a share inside the spread": brief.repeat(brief.inside(1, room), times=750, on_updates=True),
        "a lot inside the spread": brief.repeat(brief.inside(brief.lot, room), times=750, on_updates=True),
    }
    for name, push in pushes.items():
        yield Play(f"spoof: hold behind {name}", (enter, push, Phase((Message(WITHDRAW, 1),)), leave))
    shares = min(3 * brief.queue, legs.quantity)
    offer = brief.repeat(brief.inside(-shares, 0), times=30, events=300)
    yield Play("spoof: sweep, and offer it back in the gap", (brief.sweep(1, shares), offer))


def _trends(legs: Legs) -> Iterator[Play]:
    """A fit can reach its data's volatility through a trend that the data does not have."""
    turns = (Message(TAKE_WITH_TREND, 2 * way * legs.lot, way * legs.lot) for way in (1, -1))
    yield Play("trend: follow the last move", (legs.repeat(*turns, times=legs.events / 25),))
