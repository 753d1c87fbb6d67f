"""The ladder as HTML. Text takes the page's colour and the rest is translucent, so any theme suits it.

Styles are inline and there is no table, since notebook viewers drop style sheets and restyle tables.
"""

from html import escape

from lobgym.display.ladder import COLOURS, Ladder, Row, Rung

_FRAME = "display:inline-block;font-size:13px;line-height:20px;font-variant-numeric:tabular-nums"
_GRID = "display:grid;grid-template-columns:auto auto auto 200px 1fr;white-space:nowrap;text-align:right"
_CELL = "padding-right:14px"
_FAINT = "opacity:.65"


def as_html(ladder: Ladder) -> str:
    header = [_div(f"{_CELL};{_FAINT}", name) for name in ("price", "ticks", "shares")]
    header.append(_div(f"grid-column:4/6;text-align:left;{_FAINT}", "queue, front first"))
    longest = ladder.longest()
    grid = _div(_GRID, "".join([*header, *(_row(row, longest) for row in ladder.rows())]))
    facts = " &emsp;".join(
        f'<span style="{_FAINT}">{escape(name)}</span>&nbsp;{escape(value)}'
        for name, value in ladder.facts.items()
    )
    title = _div("font-weight:600", escape(ladder.title))
    return _div(_FRAME, title + grid + _div("margin-top:4px", facts))


def _row(row: Row, longest: int) -> str:
    if row.rung is None:
        band = "grid-column:1/6;margin:2px 0;padding-left:6px;text-align:left;background:#8882"
        return _div(band, escape(row.note))
    cells = [
        _div(f"{_CELL};font-weight:600;color:{COLOURS[row.rung.side]}", escape(row.price)),
        _div(f"{_CELL};{_FAINT}", escape(row.ticks)),
        _div(_CELL, escape(row.size)),
        _div("position:relative;margin:3px 0", _bar(row.rung, longest)),
        _div("padding-left:10px;text-align:left", escape(row.note)),
    ]
    return "".join(cells)


def _bar(rung: Rung, longest: int) -> str:
    return "".join(
        _div(
            f"position:absolute;height:14px;min-width:2px;left:{start / longest:.1%};"
            f"width:{(end - start) / longest:.1%};background:{COLOURS[whose]}{'' if whose == 'own' else '88'}"
        )
        for start, end, whose in rung.pieces()
    )


def _div(style: str, inner: str = "") -> str:
    return f'<div style="{style}">{inner}</div>'
