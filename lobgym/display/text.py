"""The ladder in plain ASCII, which any console or log file can take."""

from lobgym.display.ladder import Ladder, Row, Rung

_BAR = 24
_HEADER = Row(None, "price", "ticks", "shares")


def as_text(ladder: Ladder) -> str:
    rows, longest = ladder.rows(), ladder.longest()
    price, ticks, size = (
        max(len(getattr(row, name)) for row in (_HEADER, *rows)) for name in ("price", "ticks", "size")
    )

    def line(side: str, row: Row, rest: str) -> str:
        return f"{side:3}  {row.price:>{price}}  {row.ticks:>{ticks}}  {row.size:>{size}}  {rest}".rstrip()

    lines = [ladder.title, line("", _HEADER, "queue, front first")]
    for row in rows:
        if row.rung:
            lines.append(line(row.rung.side, row, f"{_bar(row.rung, longest)} {row.note}"))
        else:
            lines.append(f"{'':5}-- {row.note} --")
    lines.append(", ".join(f"{name} {value}" for name, value in ladder.facts.items()))
    return "\n".join(lines) + "\n"


def _bar(rung: Rung, longest: int) -> str:
    pieces = rung.pieces(_BAR / longest)
    return "".join(("#" if whose == "own" else "=") * width for whose, width in pieces).ljust(_BAR + 1)
