"""The report writer: every study's results go through it to tables, JSON, HTML, Markdown and images."""

import base64
import io
import json
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2
import pandas as pd

from lobgym.errors import LobgymError
from lobgym.file_kinds import Kind
from lobgym.files import PathLike, all_writable, plain, refuse_other_kind, write_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUFFIXES = {
    "csv": (".csv", ".csv.gz"),
    "parquet": (".parquet", ".pq"),
    "json": (".json",),
    "html": (".html", ".htm"),
    "markdown": (".md",),
    "image": (".png", ".svg", ".pdf"),
}
_PAGE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{{ title }}</title>
<style>
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; background: #fff; max-width: 66rem;
       margin: 2rem auto; padding: 0 1rem; }
h1, p { overflow-wrap: anywhere; }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #d5dae1; }
p { white-space: pre-line; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .25rem .8rem; border-bottom: 1px solid #e6e9ee; text-align: left; }
.number { text-align: right; }
img { max-width: 100%; margin-top: 1rem; vertical-align: top; }
</style>
</head>
<body>
<h1>{{ title }}</h1>
{% for section in sections %}
<section>
<h2>{{ section.heading }}</h2>
{% for paragraph in section.paragraphs %}
<p>{{ paragraph }}</p>
{% endfor %}
{% if section.header %}
<div class="scroll"><table>
{% for row in [section.header] + section.rows %}
{% set tag = "th" if loop.first else "td" %}
<tr>{% for cell in row %}<{{ tag }}{% if section.numeric[loop.index0] %} class="number"{% endif %}>
{{- cell }}</{{ tag }}>{% endfor %}</tr>
{% endfor %}
</table></div>
{% endif %}
{% for image in section.images %}
<img alt="{{ image.alt }}" width="{{ image.width }}" src="data:image/png;base64,{{ image.png }}">
{% endfor %}
</section>
{% endfor %}
</body>
</html>
"""
_PIXELS_PER_INCH = 96


@dataclass(frozen=True)
class Section:
    """Part of an HTML page. Blank lines separate paragraphs, and a table's index is shown if it has labels.
    `formats` gives a format string by column, as {"error": "{:+.0%}"}."""

    heading: str
    text: str = ""
    table: pd.DataFrame | None = None
    figures: Sequence["Figure"] = ()
    formats: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Report:
    """A result's content for each file format. The functions are called only if their format is written."""

    table: pd.DataFrame
    """For CSV and Parquet."""
    title: str = ""
    sections: Callable[[], Iterable[Section]] = list
    """For HTML: one self-contained page, with all text escaped."""
    figure: Callable[[], Any] = lambda: None
    document: Callable[[], Mapping[str, Any]] = dict
    """For JSON."""
    markdown: Callable[[], str] = str

    def write(self, outputs: Iterable[tuple[PathLike, str]]) -> None:
        """Write each (path, format) from `checked_outputs`, atomically."""
        for path, kind in outputs:
            if kind in ("csv", "parquet"):
                from lobgym.data.writers import write_frame

                write_frame(self.table, path)
            elif kind == "image":
                from lobgym.display.figure import saved

                saved(self.figure(), path)
            elif kind == "html":
                page = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(_PAGE)
                write_text(path, page.render(title=self.title, sections=map(_laid_out, self.sections())))
            elif kind == "json":
                write_text(path, json.dumps(plain(self.document()), indent=2) + "\n")
            else:
                write_text(path, self.markdown())


def checked_outputs(out: object, *formats: str, table: Kind = Kind.RESULTS) -> list[tuple[Path, str]]:
    """Pair each path in `out` with its format, one of `formats`. Call it before long work, to fail early.

    `table` is what a CSV or Parquet file will hold.
    """
    holds = {"csv": table, "parquet": table, "json": Kind.SUMMARY, "html": Kind.PAGE, "image": Kind.PICTURE}
    kinds = {suffix: kind for kind in formats for suffix in _SUFFIXES[kind]}
    outputs = []
    for path in all_writable(out):
        suffix = next(filter(path.name.lower().endswith, kinds), None)
        if suffix is None:
            raise LobgymError(f"cannot tell the format of {path}: end its name in {' or '.join(kinds)}")
        refuse_other_kind(path, holds.get(kinds[suffix]))
        outputs.append((path, kinds[suffix]))
    return outputs


def cell_text(value: object, pattern: str | None = None) -> str:
    """Format a number by `pattern`, or to about four significant digits. A missing value is a dash."""
    if value is None or value is pd.NA or (isinstance(value, Real) and math.isnan(value)):
        return "–"
    if isinstance(value, bool) or not isinstance(value, Real):
        return str(value)
    if pattern:
        return pattern.format(value)
    return (
        f"{float(value):,.0f}" if isinstance(value, Integral) or abs(float(value)) >= 1000 else f"{value:.4g}"
    )


def _laid_out(section: Section) -> dict[str, Any]:
    layout: dict[str, Any] = {
        "heading": section.heading,
        "paragraphs": [paragraph for paragraph in section.text.split("\n\n") if paragraph.strip()],
        "images": [_image(figure, section.heading) for figure in section.figures],
    }
    if (table := section.table) is not None:
        if any(table.index.names) or not pd.api.types.is_integer_dtype(table.index):
            table = table.reset_index(names=[name or "" for name in table.index.names], allow_duplicates=True)
        layout["header"] = [str(name) for name in table.columns]
        layout["numeric"] = [pd.api.types.is_numeric_dtype(dtype) for dtype in table.dtypes]
        layout["rows"] = [
            [
                cell_text(value, section.formats.get(name))
                for name, value in zip(layout["header"], row, strict=True)
            ]
            for row in table.itertuples(index=False)
        ]
    return layout


def _image(figure: "Figure", heading: str) -> dict[str, object]:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=1.5 * _PIXELS_PER_INCH, metadata={"Software": None})
    titles = (axes.get_title() or axes.get_title("left") for axes in figure.axes)
    return {
        "png": base64.b64encode(buffer.getvalue()).decode(),
        "width": round(figure.get_figwidth() * _PIXELS_PER_INCH),
        "alt": "; ".join(filter(None, titles)) or heading,
    }
