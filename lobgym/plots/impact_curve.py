"""The price path during and after a metaorder."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

from lobgym.display.figure import checked_table, literal, saved, stacked_axes
from lobgym.errors import LobgymError
from lobgym.files import PathLike


def impact(
    table: pd.DataFrame | Mapping[str, pd.DataFrame],
    *,
    title: str | None = None,
    path: PathLike | None = None,
) -> Figure:
    """Plot a table from `lobgym.impact` with its 95% band, or several, given as {label: table}."""
    named = table if isinstance(table, Mapping) else {"mean, with 95% band": table}
    if not named:
        raise LobgymError("there is no table to plot")
    curves = [
        checked_table(each, ("time", "impact_ticks", "stderr"), "lobgym.impact") for each in named.values()
    ]
    figure, (axes,) = stacked_axes([3.8])
    for label, curve in zip(named, curves, strict=True):
        mean, margin = curve["impact_ticks"], 1.96 * curve["stderr"]
        (line,) = axes.plot(curve["time"], mean, label=literal(label))
        axes.fill_between(
            curve["time"], mean - margin, mean + margin, color=line.get_color(), alpha=0.2, lw=0
        )

    shared = {
        name: value
        for name, value in curves[0].attrs.items()
        if all(curve.attrs.get(name) == value for curve in curves)
    }
    if "duration" in shared:
        axes.axvspan(0, shared["duration"], color="grey", alpha=0.12, lw=0, label="execution period")
    if title is None:
        described = shared.keys() >= {"side", "quantity", "duration"}
        title = "Impact" + (
            " of a {side} of {quantity:,} shares over {duration:g} s".format(**shared) if described else ""
        )
    axes.axhline(0, color="grey", lw=0.6)
    axes.set_title(literal(title), loc="left")
    axes.set_ylabel("mid's move in the order's direction, ticks")
    axes.legend(frameon=False)
    return saved(figure, path)
