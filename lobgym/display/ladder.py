"""The content of a price ladder, shared by the text, HTML and image renderers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import groupby

COLOURS = {"bid": "#2a9d8f", "ask": "#e06666", "own": "#f5a900"}
LEVELS = 6
OWN_LEVELS = 2  # more rows a side, for own orders that rest deeper than `LEVELS`


@dataclass(frozen=True)
class Rung:
    """The queue at one price."""

    side: str
    price: float
    size: int
    own: Sequence[tuple[int, int]] = ()
    """Each own order's shares ahead and shares left, from the front."""
    known: bool = True
    """False beyond the known book, where `size` is only the agent's and the shares ahead are an estimate."""

    @property
    def length(self) -> int:
        return max([self.size, *(ahead + left for ahead, left in self.own)])

    def pieces(self, scale: float, thinnest: int = 1) -> list[tuple[str, int]]:
        """Split the queue, front first, into (key of `COLOURS`, width) at `scale` cells per share.

        An own order always shows, however small, and so does the fact that shares stand before it.
        """
        cells = [self.side] * max(round(self.length * scale), thinnest)
        for ahead, left in self.own:
            first = max(round(ahead * scale), min(ahead, 1))
            last = max(round((ahead + left) * scale), first + thinnest)
            cells[first:last] = ["own"] * (last - first)
        return [(whose, len(list(run))) for whose, run in groupby(cells)]


@dataclass(frozen=True)
class Row:
    """A line of the ladder. One without a rung, such as the spread's, has only a note."""

    rung: Rung | None = None
    price: str = ""
    ticks: str = ""
    size: str = ""
    note: str = ""


@dataclass(frozen=True)
class Ladder:
    """Each side has its occupied prices, the best first."""

    title: str
    tick_size: float
    bids: Sequence[Rung]
    asks: Sequence[Rung]
    facts: Mapping[str, str] = field(default_factory=dict)

    def rows(self) -> list[Row]:
        """From the highest price down. Empty prices are left out, so that a sparse book fits too."""
        return [*self._side(self.asks)[::-1], self.spread_row(), *self._side(self.bids)]

    def spread_row(self) -> Row:
        return Row(note=f"spread {counted(self._ticks(self.bids[0], self.asks[0]), 'tick')}")

    def longest(self) -> int:
        """The largest queue shown, which sets the scale of the bars."""
        return max(row.rung.length for row in self.rows() if row.rung)

    def _side(self, rungs: Sequence[Rung]) -> list[Row]:
        deeper = [rung for rung in rungs[LEVELS:] if rung.own]
        rows = [self._row(rung, rungs[0]) for rung in (*rungs[:LEVELS], *deeper[:OWN_LEVELS])]
        if hidden := sum(len(rung.own) for rung in deeper[OWN_LEVELS:]):
            rows.append(Row(note=f"{counted(hidden, 'more order')} of yours"))
        return rows

    def _row(self, rung: Rung, best: Rung) -> Row:
        note = ""
        if rung.own:
            orders = f" in {len(rung.own)} orders" if len(rung.own) > 1 else ""
            ahead = rung.own[0][0]
            place = f"behind {'' if rung.known else '~'}{ahead:,}" if ahead else "at the front"
            note = f"yours {sum(left for _, left in rung.own):,}{orders} {place}"
        ticks = "" if rung is best else f"{'-' if rung.side == 'bid' else '+'}{self._ticks(rung, best):,}"
        price = f"{rung.price:.{decimals(self.tick_size)}f}"
        return Row(rung, price, ticks, f"{rung.size:,}" if rung.known else "?", note)

    def _ticks(self, one: Rung, other: Rung) -> int:
        return round(abs(one.price - other.price) / self.tick_size)


def decimals(tick_size: float) -> int:
    """The number of decimal places that prices with this tick size need."""
    return max(-int(Decimal(f"{tick_size:.10g}").as_tuple().exponent), 0)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
