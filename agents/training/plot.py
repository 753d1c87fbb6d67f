"""A training run's learning curve."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from lobgym.display.figure import checked_table, literal, saved, stacked_axes
from lobgym.files import PathLike


def learning(curve: pd.DataFrame, reference: str, title: str = "", path: PathLike | None = None) -> Figure:
    """`curve` has `steps`, and the `gain` in episode reward over the agent `reference` with `gain_stderr`."""
    checked_table(curve, ("steps", "gain", "gain_stderr"), "train")
    figure, (axes,) = stacked_axes([3.6], width=6.4)
    steps, gain, margin = curve["steps"], curve["gain"], 1.96 * curve["gain_stderr"]
    axes.axhline(0, color="0.4", linewidth=1, linestyle="--", label=literal(reference))
    axes.errorbar(steps, gain, margin, marker="o", markersize=4, capsize=3, label="policy, with 95% interval")
    axes.set(title=literal(title), xlabel="training steps", ylabel=literal(f"reward over {reference}, ticks"))
    axes.set_xlim(0, 1.03 * steps.max())
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.legend(frameon=False)
    return saved(figure, path)
