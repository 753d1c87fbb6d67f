"""A heat map of book depth by price and time."""

from time import gmtime, strftime
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MultipleLocator

from lobgym.data.table import REQUIRED, depth_of, level_names, require_columns, tick_size_of
from lobgym.display.figure import INK, checked_table, legend_above, literal, saved, stacked_axes
from lobgym.display.ladder import COLOURS
from lobgym.errors import LobgymError
from lobgym.files import PathLike
from lobgym.market.view import MarketView

_COLUMNS, _ROWS, _DOTS = 600, 160, 400
_CLOCK_STEPS = (1, 5, 15, 60, 300, 900, 3600, 7200, 14400)  # seconds
_SHADES = LinearSegmentedColormap.from_list("depth", [COLOURS["bid"], "white", COLOURS["ask"]], N=255)


def depth(source: object, *, title: str = "Depth", path: PathLike | None = None) -> Figure:
    """Plot the resting shares by price and time, with the trades.

    Args:
        source: One day's event table, real or simulated; or a `Market` or an environment with `log=True`.
    """
    view = getattr(source, "unwrapped", source)
    table = view.events() if isinstance(view, MarketView) else source
    numbers = [name for name in REQUIRED if name not in ("kind", "side")]
    events = checked_table(table, numbers, "lobgym.simulate or lobgym.read")
    require_columns(events)
    if not events["time"].is_monotonic_increasing or ("date" in events and events["date"].nunique() > 1):
        raise LobgymError("the depth plot takes one day's events in order of time: select a date first")

    shares, extent = _grid(events)
    figure, (axes,) = stacked_axes([4.2])
    darkest = np.quantile(np.abs(shares[shares != 0]), 0.95)
    image = axes.imshow(
        shares, cmap=_SHADES, aspect="auto", interpolation="nearest", origin="lower", extent=extent
    )
    image.set_clim(-darkest, darkest)
    ticks = FuncFormatter(lambda value, _: f"{abs(value):,.0f}")
    figure.colorbar(image, format=ticks, label="bids  ←  resting shares  →  asks", extend="both", pad=0.02)

    trades = events[events["kind"] == "trade"]
    own = trades["own"].astype(bool) if "own" in trades else np.zeros(len(trades), bool)
    others = trades[~own]
    label = "trades" if len(others) <= _DOTS else f"the {_DOTS:,} largest trades"
    dots = ((others.nlargest(_DOTS, "size"), label, INK, 5), (trades[own], "own fills", COLOURS["own"], 22))
    for rows, name, colour, area in dots:
        if len(rows):
            axes.scatter(rows["time"], rows["price"], area, colour, label=name, edgecolors=INK, lw=0.3)
    axes.set(ylabel="price", xlim=extent[:2], ylim=extent[2:])
    axes.set_title(literal(title), loc="left")
    legend_above(axes)
    if "date" in events:
        _label_by_clock(axes, extent[1] - extent[0])
    return saved(figure, path)


def _label_by_clock(axes: Any, seconds: float) -> None:
    """Real data counts its seconds from midnight. A very short stretch is best left in seconds."""
    if seconds >= 3:
        step = next((step for step in _CLOCK_STEPS if seconds <= 8 * step), _CLOCK_STEPS[-1])
        pattern = "%H:%M:%S" if step < 60 else "%H:%M"
        axes.xaxis.set_major_locator(MultipleLocator(step))
        axes.xaxis.set_major_formatter(lambda value, _: strftime(pattern, gmtime(value % 86400)))
        axes.set_xlabel("time of day")


def _grid(events: pd.DataFrame) -> tuple[np.ndarray, tuple[float, float, float, float]]:
    """Shares by price and time, asks above 0 and bids below; and the grid's edges in seconds and currency."""
    times, tick = events["time"].to_numpy(), tick_size_of(events)
    first, last = times[0], times[-1] if times[-1] > times[0] else times[0] + 1
    middles = first + (last - first) * (np.arange(_COLUMNS) + 0.5) / _COLUMNS
    books = events.iloc[np.searchsorted(times, middles, side="right") - 1]
    names = np.array([level_names(level + 1) for level in range(depth_of(events))])
    ticks = np.rint(books[names[:, :2].ravel()].to_numpy(float) / tick)
    sizes = books[names[:, 2:].ravel()].to_numpy(float) * np.tile([-1, 1], len(names))
    there = np.isfinite(ticks) & (np.abs(sizes) > 0)
    if not there[:, :2].any():
        raise LobgymError("the table has no quotes to plot")

    touch = ticks[:, :2][there[:, :2]]
    reach = max(2 * np.ptp(touch), 3 * len(names), 20)  # a stray far order must not flatten the rest
    there &= (ticks >= touch.min() - reach) & (ticks <= touch.max() + reach)
    low, span = ticks[there].min(), int(np.ptp(ticks[there])) + 1
    ticks_per_row = -(-span // _ROWS)
    sides = np.zeros((2, -(-span // ticks_per_row), _COLUMNS))
    moments, places = there.nonzero()
    np.add.at(sides, (places % 2, ((ticks[there] - low) // ticks_per_row).astype(int), moments), sizes[there])
    shares = np.where(-sides[0] > sides[1], sides[0], sides[1])  # a row of several ticks may hold both sides
    return shares, (first, last, (low - 0.5) * tick, (low - 0.5 + len(shares) * ticks_per_row) * tick)
