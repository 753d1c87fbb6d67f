"""Jain et al., section 4.8: the impact of a TWAP by size, duration, frequency, time of day and order type.

As in the paper, every own order excites as one of the market's does, whatever its size.
"""

import math
from typing import Any

import numpy as np

from lobgym.market import Market
from lobgym.montecarlo.impact import impact
from lobgym.studies.reproduce.rows import (
    Estimate,
    Findings,
    Run,
    difference,
    estimate,
    holds,
    holds_on_amzn,
    panels,
)

_USUAL = {"quantity": 12_000, "duration": 60, "interval": 3}
_VARIED = {
    "quantity": (3000, 6000, 12_000, 24_000),
    "duration": (15, 30, 60, 120),
    "interval": (1, 3, 12, 20),
}
_LABELS = ("By shares", "By duration, s", "By seconds between children")
_MORNING, _AFTERNOON = 36_000, 52_200  # 10:00 and 14:30, the busiest and the quietest before the close


def _by_market_orders(
    run: Run, market: str = "hawkes-aapl", start_time: int = 34_200, **changes: Any
) -> Estimate:
    quantity, duration, interval = (_USUAL | changes).values()
    curve = impact(
        market,
        quantity,
        duration // interval,
        duration,
        after=0,
        paths=run.size(quick=250, full=4000),
        seed=run.seed + start_time + quantity + 1000 * duration + interval,
        workers=run.workers,
        own_flow="paper",
        params={"start_time": start_time},
    )
    return curve["impact_ticks"].iloc[-1], curve["stderr"].iloc[-1]


def _by_limit_orders(run: Run, ticks_behind: int) -> Estimate:
    """The children stay in the book until they fill."""
    quantity, duration, interval = _USUAL.values()
    moves = []
    for path in range(run.size(quick=60, full=800)):
        market = Market("hawkes-aapl", run.seed + 2 * path + ticks_behind, own_flow="paper")
        first = market.mid
        for _ in range(duration // interval):
            market.buy(quantity * interval // duration, market.best_bid - ticks_behind * market.tick_size)
            market.advance(interval)
        moves.append((market.mid - first) / market.tick_size)
    return estimate(moves)


def _exponent(values: tuple[int, ...], curve: list[Estimate]) -> Estimate:
    """The exponent of the power law through the curve's two ends."""
    (low, low_error), (high, high_error), span = curve[0], curve[-1], math.log(values[-1] / values[0])
    return math.log(high / low) / span, math.hypot(low_error / low, high_error / high) / span


def market_orders(run: Run) -> Findings:
    varied: dict[str, Any] = {
        name: run.size(quick=values[::3], full=values) for name, values in _VARIED.items()
    }
    curves = {
        name: [_by_market_orders(run, **{name: one}) for one in values] for name, values in varied.items()
    }
    figure, axes = panels(*_LABELS)
    for one, (name, curve) in zip(axes, curves.items(), strict=True):
        one.errorbar(varied[name], *np.transpose(curve), marker=".")
    axes[0].set(ylabel="impact, ticks")
    by_size, by_duration, by_interval = (_exponent(varied[name], curve) for name, curve in curves.items())
    by_frequency = -by_interval[0], by_interval[1]
    rows = [holds("Impact's exponent in frequency", "rises, concave", *by_frequency, above=0, below=1)]
    if not run.quick:
        rows += [
            holds("Impact's exponent in size", "concave", *by_size, above=0, below=1),
            holds("Impact's exponent in duration", "rises", *by_duration, above=0),
        ]
        morning, afternoon = (
            _by_market_orders(run, "hawkes-aapl-intraday", at) for at in (_MORNING, _AFTERNOON)
        )
        rows.append(
            holds_on_amzn(
                "Impact at 10:00 minus that at 14:30, ticks",
                "higher",
                *difference(morning, afternoon),
                above=0,
                why="No difference shows: the time of day speeds the refilling of queues as well.",
            )
        )
    text = "The mid's move over a buy of 12,000 shares in 60 s, a child every 3 s, each varied in turn."
    return Findings("Impact of market orders", rows, [figure], text)


def order_types(run: Run) -> Findings:
    taking, top, deep = _by_market_orders(run), _by_limit_orders(run, 0), _by_limit_orders(run, 1)
    figure, (axes,) = panels("Impact by order type, ticks")
    means, errors = np.transpose([taking, top, deep])
    axes.bar(["market", "limit, top", "limit, deep"], means, yerr=errors)
    rows = [
        holds("Impact of limit orders at the top, ticks", "above 0", *top, above=0),
        holds(
            "Impact of market orders minus that, ticks", "much stronger", *difference(taking, top), above=0
        ),
    ]
    if not run.quick:
        rows += [
            holds("Impact at the top minus a tick deeper, ticks", "weakens", *difference(top, deep), above=0),
            holds(
                "Impact of limit orders a tick deeper, ticks",
                "as noise",
                *deep,
                above=-1.2,
                below=1.2,
                note="Within two errors of the paper's 100 paths.",
                why="Here such an order is real: when the price falls to it, it absorbs the sellers.",
            ),
        ]
    return Findings("Impact by order type", rows, [figure], "The same buy, by three kinds of child order.")


STUDIES = [market_orders, order_types]
