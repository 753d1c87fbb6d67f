"""Plots that compare agents, in a benchmark or over a sweep."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from lobgym.display.figure import ShownFigure, checked_table, literal, saved
from lobgym.display.reward_split import split_for
from lobgym.errors import LobgymError
from lobgym.files import PathLike

_WIDTH = 10.0
_REWARD = "mean reward, ticks (higher is better)"
_LINE_STYLES = ("-", "--", ":", "-.")


def comparison(summary: pd.DataFrame, *, path: PathLike | None = None) -> Figure:
    """Plot a table from `lobgym.summarize`: mean costs or P&L, and paired differences, with intervals."""
    checked_table(summary, ("mean", "ci_low", "difference", "difference_low"), "lobgym.summarize")
    figure, (means, differences) = _row_per_agent(summary["agent"], 2)
    places, split = np.arange(len(summary)), split_for(summary)
    for axes, (cost, margin) in zip((means, differences), _costs_and_margins(summary), strict=True):
        axes.errorbar(split.sign * cost, places, xerr=margin, fmt="o", capsize=3)
    differences.axvline(0, color="grey", lw=0.8)
    means.set_title(f"Mean {split.measure}, with its {_level(summary)}interval", loc="left")
    means.set_xlabel(f"ticks ({split.better})")
    reference = summary.attrs.get("reference", "the reference")
    differences.set_title(literal(f"Paired difference from {reference}"), loc="left")
    differences.set_xlabel("ticks")
    return saved(figure, path)


def _costs_and_margins(summary: pd.DataFrame) -> list[tuple[pd.Series, pd.Series]]:
    """Of the mean and of the paired difference. A table may have been saved with the rewards alone."""
    names = [("cost_ticks", "cost_margin"), ("cost_difference", "cost_difference_margin")]
    if all(name in summary for pair in names for name in pair):
        return [(summary[cost], summary[margin]) for cost, margin in names]
    pairs = ("mean", "ci_low"), ("difference", "difference_low")
    return [(-summary[middle], summary[middle] - summary[low]) for middle, low in pairs]


def costs(summary: pd.DataFrame) -> Figure:
    figure, (axes,) = _row_per_agent(summary["agent"], 1, 0.5)
    split = split_for(summary)
    height = 0.78 / len(split.parts)
    for order, (label, ticks) in enumerate(split.of(summary).items()):
        axes.barh(np.arange(len(summary)) + height * (order + 0.5) - 0.39, ticks, 0.96 * height, label=label)
    axes.axvline(0, color="grey", lw=0.8)
    axes.set_title(split.title, loc="left")
    axes.set_xlabel("ticks")
    figure.legend(frameon=False, loc="outside right upper")
    return figure


def distributions(episodes: pd.DataFrame) -> Figure:
    split, costs = split_for(episodes), episodes.groupby("agent", sort=False)["cost_ticks"]
    results = {agent: split.sign * rows.to_numpy() for agent, rows in costs}
    figure, (axes,) = _row_per_agent(list(results), 1)
    for place, values in enumerate(results.values()):
        low, first, median, third, high = np.percentile(values, [5, 25, 50, 75, 95])
        axes.hlines([place, place], [low, first], [high, third], color="C0", lw=[1.2, 8])
        axes.plot(median, place, "|", color="black", markersize=14)
    axes.set_title("Episodes: median, interquartile range, and 5th to 95th percentile", loc="left")
    axes.set_xlabel(f"{split.measure}, ticks ({split.better})")
    return figure


def sweep(table: pd.DataFrame, column: str | None = "mean", *, path: PathLike | None = None) -> Figure:
    """Plot a column of a table from `lobgym.sweep` against the first swept option.

    There is a line for each agent and each combination of the other options. `mean` and `difference` get
    their intervals. None plots the true cost or P&L, as reports do.
    """
    checked_table(table, [column or "cost_ticks"], "lobgym.sweep")
    swept = list(table.columns[: table.columns.get_loc("agent")]) if "agent" in table else []
    if not swept:
        raise LobgymError(
            "the table has no swept option before its column 'agent': take it from lobgym.sweep"
        )
    across, *others = swept
    figure = ShownFigure((_WIDTH, 4.5), layout="constrained")
    axes = figure.subplots()
    places = _places(axes, table[across])
    values, margins, name, unit = _plotted(table, column)
    for order, (key, rows) in enumerate(table.groupby(["agent", *others], sort=False)):
        rows = rows.loc[places[rows.index].sort_values().index]
        label = ", ".join(
            [str(key[0]), *(f"{name}={one}" for name, one in zip(others, key[1:], strict=True))]
        )
        margin = None if margins is None else margins[rows.index]
        style = _LINE_STYLES[order // 10 % len(_LINE_STYLES)]  # there are ten colours
        axes.errorbar(
            places[rows.index], values[rows.index], margin, fmt=f"o{style}", capsize=3, label=literal(label)
        )
    axes.spines[["top", "right"]].set_visible(False)
    intervals = f", with {_level(table)}intervals" if margins is not None else ""
    axes.set_title(literal(f"{name} by {across}{intervals}"), loc="left")
    axes.set(xlabel=literal(across), ylabel=literal(unit))
    figure.legend(frameon=False, loc="outside right upper")
    return saved(figure, path)


def _plotted(table: pd.DataFrame, column: str | None) -> tuple[pd.Series, pd.Series | None, str, str]:
    """The values, their margins, and the words for the title and for the axis."""
    if column is None:
        split = split_for(table)
        words = f"Mean {split.measure}", f"ticks ({split.better})"
        return split.sign * table["cost_ticks"], table["cost_margin"], *words
    low = {"mean": "ci_low", "difference": "difference_low"}.get(column)
    words = ("Reward", _REWARD) if column == "mean" else (column, column)
    return table[column], None if low is None else table[column] - table[low], *words


def _places(axes: Any, values: pd.Series) -> pd.Series:
    """The x position of each value. The axis is logarithmic if the values span decades."""
    if values.dtype.kind not in "fiu":
        places, names = pd.factorize(values)
        axes.set_xticks(range(len(names)), [literal(name) for name in names])
        return pd.Series(places, values.index)
    positive = values[values > 0]
    if values.min() >= 0 and positive.max() >= 50 * positive.min():
        if values.min() > 0:
            axes.set_xscale("log")
        else:
            axes.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(positive.min())))
    return values


def _row_per_agent(agents: Any, panels: int, inches: float = 0.36) -> tuple[Figure, list[Any]]:
    figure = ShownFigure((_WIDTH, 1.5 + inches * len(agents)))
    figure.set_layout_engine("constrained", h_pad=0.2)
    row = list(figure.subplots(1, panels, sharey=True, squeeze=False)[0])
    row[0].set_yticks(range(len(agents)), [literal(_short(str(agent))) for agent in agents])
    row[0].set_ylim(len(agents) - 0.5, -0.5)
    for axes in row:
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(axis="x", alpha=0.25)
    return figure, row


def _short(label: str) -> str:
    return label if len(label) <= 44 else f"{label[:18]}…{label[-25:]}"


def _level(table: pd.DataFrame) -> str:
    return f"{100 * table.attrs['confidence']:g}% " if "confidence" in table.attrs else ""
