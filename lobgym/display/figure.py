"""Matplotlib figures that avoid pyplot's global state and still display in a notebook."""

import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from PIL import Image

from lobgym.errors import LobgymError, unknown
from lobgym.files import PathLike, atomic_path

INK = "#1c2430"
_TIGHT = {"fontsize": 9, "handlelength": 1.2, "handletextpad": 0.4, "columnspacing": 1.0}
_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg", "webp")


class ShownFigure(Figure):
    """A notebook shows a plain `Figure` only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        """In 256 colours, which keeps a saved notebook small."""
        drawn, small = io.BytesIO(), io.BytesIO()
        self.savefig(drawn, format="png")
        Image.open(drawn).convert("RGB").quantize().save(small, format="png")
        return small.getvalue()


def stacked_axes(heights: Sequence[float], width: float = 8.0) -> tuple[Figure, list[Any]]:
    """Axes above one another with one time axis. Sizes are in inches."""
    figure = ShownFigure((width, sum(heights)), layout="constrained")
    axes = list(figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0])
    for each in axes:
        each.spines[["top", "right"]].set_visible(False)
        each.ticklabel_format(useOffset=False, style="plain")
        each.margins(x=0.01)
    axes[-1].set_xlabel("seconds")
    return figure, axes


def saved(figure: Figure, path: PathLike | None) -> Figure:
    """Write the figure atomically to `path`, if one is given, in its suffix's format, and return it."""
    if path is not None:
        ending = Path(path).suffix.lower().removeprefix(".")
        if ending not in _FORMATS:
            raise unknown(f"picture format in {path}:", ending, _FORMATS)
        with atomic_path(path) as scratch:
            figure.savefig(scratch, format=ending)
    return figure


def checked_table(table: object, columns: Iterable[str], source: str) -> pd.DataFrame:
    """`table`, if it has rows and numbers in `columns`. `source` says what makes such a table."""
    if not isinstance(table, pd.DataFrame):
        raise LobgymError(f"expected a table from {source}, not {type(table).__name__}")
    for name in columns:
        if name not in table or (len(table) and not pd.api.types.is_numeric_dtype(table[name])):
            raise LobgymError(f"the table has no column of numbers named {name!r}: take it from {source}")
    if table.empty:
        raise LobgymError("the table has no rows to plot")
    return table


def literal(text: object) -> str:
    """Escape text so that matplotlib neither parses it as math nor hides it for a leading `_`."""
    escaped = str(text).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def legend_above(axes: Any) -> None:
    """A legend in the title's line, where it hides nothing."""
    if count := len(axes.get_legend_handles_labels()[0]):
        axes.legend(
            loc="lower right", bbox_to_anchor=(1, 1), ncols=count, frameon=False, borderaxespad=0, **_TIGHT
        )
