"""The ladder as HTML. Text takes the page's colour and the rest is translucent, so any theme suits it.

Notebook viewers drop style sheets, and some drop every style: hence plain inline styles, in a table.
"""

from html import escape

from lobgym.display.ladder import COLOURS, Ladder, Row, Rung

_BAR_PIXELS = 200
_FAINT = "opacity:0.65"


def as_html(ladder: Ladder) -> str:
    header = [_cell(name, _FAINT) for name in ("price", "ticks", "shares")]
    header.append(_cell("queue, front first", _FAINT, "left", span=2))
    longest = ladder.longest()
    rows = "".join(
        _tag("tr", "background:none", cells)
        for cells in ("".join(header), *(_cells(row, longest) for row in ladder.rows()))
    )
    table = _tag("table", "margin:0;width:auto;border:none;border-collapse:collapse;font-size:13px", rows)
    facts = " &emsp;".join(
        f"{_tag('span', _FAINT, escape(name))}&nbsp;{escape(value)}" for name, value in ladder.facts.items()
    )
    inner = f"<b>{escape(ladder.title)}</b>{table}{_tag('div', 'margin-top:4px', facts)}"
    return _tag("div", "font-size:13px;line-height:20px;font-variant-numeric:tabular-nums", inner)


def _cells(row: Row, longest: int) -> str:
    if row.rung is None:
        return _cell(escape(row.note), "background-color:rgba(128,128,128,0.15)", "left", span=5)
    cells = [
        _cell(f"<b>{escape(row.price)}</b>", f"color:{COLOURS[row.rung.side]}"),
        _cell(escape(row.ticks), _FAINT),
        _cell(escape(row.size)),
        _cell(_bar(row.rung, longest), "max-width:none", "left"),
        _cell(escape(row.note), "", "left"),
    ]
    return "".join(cells)


def _bar(rung: Rung, longest: int) -> str:
    return "".join(
        _tag(
            "span",
            f"display:inline-block;vertical-align:middle;height:14px;width:{width}px;"
            f"background-color:{COLOURS[whose]}{'' if whose == 'own' else ';opacity:0.55'}",
        )
        for whose, width in rung.pieces(_BAR_PIXELS / longest, thinnest=2)
    )


def _cell(inner: str, style: str = "", align: str = "right", span: int = 1) -> str:
    columns = f' colspan="{span}"' if span > 1 else ""
    common = f"padding:0 7px;border:none;line-height:20px;white-space:nowrap;text-align:{align}"
    return f'<td{columns} style="{common};{style}">{inner}</td>'


def _tag(name: str, style: str, inner: str = "") -> str:
    return f'<{name} style="{style}">{inner}</{name}>'
