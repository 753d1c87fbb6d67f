"""Curves of real and simulated order flow, side by side."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import EngFormatter, FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from lobgym.data.options import clock_text
from lobgym.display.figure import ShownFigure


class _Panel(NamedTuple):
    title: str
    x: str
    y: str
    log_x: bool = False
    log_y: bool = False


_PANELS = {
    "fill_rate": _Panel("Fill rate at the best quote", "seconds waited", "share of orders", log_x=True),
    "markout": _Panel("Markout of passive fills", "seconds after the fill", "ticks", log_x=True),
    "post_then_cross": _Panel("Cost of posting, then crossing", "seconds waited (0 crosses now)", "ticks"),
    "sweep": _Panel("Cost of a market order", "shares", "ticks per share"),
    "imbalance_move": _Panel("Move over 10 s by imbalance", "imbalance", "ticks toward it"),
    "depth": _Panel("Queue by level", "level", "shares"),
    "event_mix": _Panel("Event mix", "", "share of events"),
    "spread": _Panel("Spread", "ticks", "share of time"),
    "queue": _Panel("Best queue", "shares", "share of time", log_x=True),
    "imbalance": _Panel("Imbalance before trades", "in the trade's direction", "share of trades"),
    "trade_size": _Panel("Trade size", "shares", "share of trades", log_x=True),
    "volume": _Panel("Volume", "shares per minute", "share of minutes", log_x=True),
    "gaps": _Panel("Gaps between events", "seconds", "share of gaps", log_x=True),
    "returns": _Panel("Returns over 10 s", "ticks", "share of windows", log_y=True),
    "volatility_signature": _Panel("Volatility signature", "seconds", "ticks per √second", log_x=True),
    "sign_autocorrelation": _Panel("Sign autocorrelation", "lag in trades", "mean product", log_x=True),
    "response": _Panel("Response function", "lag in trades", "ticks", log_x=True),
    "time_of_day": _Panel("Time of day", "", "events per second"),
    **{
        f"return_quantiles_{seconds}s": _Panel(
            f"QQ plot of {span} returns", "data, ticks", "simulated, ticks"
        )
        for seconds, span in ((10, "10 s"), (60, "60 s"), (300, "5 min"))
    },
}
_STABILITY_PANELS = {
    "add_probability": _Panel("Limit order at the best bid", "imbalance", "probability"),
    "cancel_probability": _Panel("Cancellation at the best bid", "imbalance", "probability"),
    "trade_probability": _Panel("Trade at the best bid", "imbalance", "probability"),
    "waiting_time": _Panel("Wait for the next event", "imbalance", "seconds"),
}
_HALF = {"color": "#a9b1bc", "linewidth": 0.9}
_STYLES: dict[str, dict] = {
    "first_half": {**_HALF, "label": "each half of the data"},
    "second_half": _HALF,
    "data": {"color": "#1c2430", "marker": ".", "markersize": 4, "label": "data, ± one standard error"},
    "simulated": {"color": "#e0662b", "marker": ".", "markersize": 4, "label": "simulated"},
}
_MAX_RETURN_BINS = 40


def validation_figure(curves: Mapping[str, pd.DataFrame]) -> Figure:
    """A panel for each of a validation's `curves`."""
    figure = ShownFigure(figsize=(10.8, 19.2), layout="constrained")
    for axes, (name, panel) in zip(figure.subplots(7, 3).flat, _PANELS.items(), strict=True):
        curve, is_qq = curves[name], name.startswith("return_quantiles")
        if not _framed(axes, panel, curve.dropna(subset=["data", "simulated"]) if is_qq else curve):
            continue
        if is_qq:
            _quantiles(axes, curve)
        elif name == "event_mix":
            _bars(axes, curve)
        else:
            _lines(axes, _coarser(curve) if name == "returns" else curve, panel)
        if name == "volume" and 1 in curve.index:
            axes.set_xlabel(f"{panel.x} (1 stands for none)")
        if name in ("depth", "sweep"):
            axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))
        if name == "time_of_day":
            axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1.8, 3.6, 7.2, 9]))
            axes.xaxis.set_major_formatter(FuncFormatter(lambda seconds, _: clock_text(seconds)[:-3]))
    lines = [Line2D([], [], **style) for style in _STYLES.values() if "label" in style]
    figure.legend(handles=lines, loc="outside upper center", ncols=3, frameon=False)
    return figure


def stability_figure(curves: Mapping[str, pd.DataFrame]) -> Figure:
    """A panel for each parameter of the order flow, with a line for each window of the data."""
    figure = ShownFigure(figsize=(10.8, 6.4), layout="constrained")
    windows = curves["waiting_time"].columns.drop(["data", "simulated"])
    colors = colormaps["viridis"](np.linspace(0, 0.85, len(windows)))
    styles = {name: {"color": color, "label": name} for name, color in zip(windows, colors, strict=True)}
    styles["simulated"] = _STYLES["simulated"] | {"linestyle": "--"}
    for axes, (name, panel) in zip(figure.subplots(2, 2).flat, _STABILITY_PANELS.items(), strict=True):
        if _framed(axes, panel, curves[name]):
            for column, style in styles.items():
                axes.plot(curves[name][column], **style)
            axes.set(xlim=(-1, 1), ylim=(0, None))
    lines = [Line2D([], [], **style) for style in styles.values()]
    figure.legend(handles=lines, loc="outside upper center", ncols=7, frameon=False)
    return figure


def _framed(axes: Axes, panel: _Panel, curve: pd.DataFrame) -> bool:
    """Label the axes, and say whether there is anything to draw."""
    axes.set(title=panel.title, xlabel=panel.x, ylabel=panel.y)
    axes.spines[["top", "right"]].set_visible(False)
    if empty := bool(curve.isna().all(axis=None)):
        axes.text(0.5, 0.5, "too little data", ha="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
    return not empty


def _quantiles(axes: Axes, curve: pd.DataFrame) -> None:
    axes.axline((0, 0), slope=1, color=_STYLES["data"]["color"], linewidth=0.9)
    for column in ("first_half", "second_half", "simulated"):
        axes.plot(curve["data"], curve[column], **_STYLES[column])


def _bars(axes: Axes, curve: pd.DataFrame) -> None:
    places = np.arange(len(curve))
    for shift, column in ((-0.2, "data"), (0.2, "simulated")):
        bars = axes.bar(places + shift, curve[column], 0.38, color=_STYLES[column]["color"])
        axes.bar_label(bars, fmt="{:.1%}", fontsize=7)
    axes.set_xticks(places, curve.index)


def _lines(axes: Axes, curve: pd.DataFrame, panel: _Panel) -> None:
    for column, style in _STYLES.items():
        values = curve[column].where(curve[column] > 0) if panel.log_y else curve[column]
        axes.plot(curve.index, values, **style)
    if "data_stderr" in curve:
        color = _STYLES["data"]["color"]
        axes.errorbar(curve.index, curve["data"], curve["data_stderr"], fmt="none", color=color, capsize=2)
    axes.set(xscale="log" if panel.log_x else "linear", yscale="log" if panel.log_y else "linear")
    if panel.log_x:
        _label_log_axis(axes)
    if not panel.log_y:
        low, high = axes.get_ylim()
        axes.set_ylim(low if axes.dataLim.y0 < 0 else 0, max(high, 0))


def _label_log_axis(axes: Axes) -> None:
    """Short labels, and few: on a narrow range matplotlib labels every minor tick, and they overprint."""
    low, high = axes.get_xlim()
    if high < 100 * low:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
    axes.xaxis.set_minor_formatter(NullFormatter())
    if low > 0.05:
        short = EngFormatter(sep="")
        axes.xaxis.set_major_formatter(lambda value, _: short(value) if value >= 1 else f"{value:g}")


def _coarser(returns: pd.DataFrame) -> pd.DataFrame:
    """Bins of whole ticks, since half ticks are rare on a tight spread. A move on an edge is shared."""
    width = np.ptp(returns.index.to_numpy()) // _MAX_RETURN_BINS + 1
    bins = returns.index.to_numpy() / width
    up, down = (returns.groupby(width * each).sum() for each in (np.floor(bins + 0.5), np.ceil(bins - 0.5)))
    return up.add(down, fill_value=0) / 2
