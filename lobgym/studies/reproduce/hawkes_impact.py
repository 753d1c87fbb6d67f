"""Jain et al., section 4.8: the impact of a TWAP by size, duration, frequency, time of day and order type.

Under the paper's rule, every own order excites as one of the market's does, whatever its size.
"""

import math
from typing import Any

import numpy as np

from lobgym.market import Market
from lobgym.montecarlo.impact import impact
from lobgym.studies.reproduce.hawkes import INTRADAY, MARKET
from lobgym.studies.reproduce.rows import Estimate, Setting, difference, estimate
from lobgym.studies.reproduce.study import Findings, Run, panels

_PAPER_RULE: dict[str, Any] = {"own_flow": "paper"}
_PAPER, _BY_HOUR, _DEFAULT = Setting(MARKET, _PAPER_RULE), Setting(INTRADAY, _PAPER_RULE), Setting(MARKET, {})
_PAPER_PATHS = 100
_USUAL = {"quantity": 12_000, "duration": 60, "interval": 3}
_VARIED = {
    "quantity": (3000, 6000, 12_000, 24_000),
    "duration": (15, 30, 60, 120),
    "interval": (1, 3, 12, 20),
}
_LABELS = ("By shares", "By duration, s", "By seconds between children")
_MORNING, _AFTERNOON = 36_000, 52_200  # 10:00 and 14:30, the busiest and the quietest before the close
_REFILLS_TOO = "No difference shows: the time of day speeds the refilling of queues as well."
_ABSORBS = "Here such an order is real: when the price falls to it, it absorbs the sellers."
_LINEAR_BY_DESIGN = (
    "The default rule gives every share the same permanent impact, since anything else allows profitable "
    "price manipulation."
)


def _by_market_orders(
    run: Run, setting: Setting = _PAPER, start_time: int = 34_200, **changes: Any
) -> Estimate:
    quantity, duration, interval = (_USUAL | changes).values()
    curve = impact(
        run.model(setting.market, start_time=start_time),
        quantity,
        duration // interval,
        duration,
        after=0,
        paths=run.size(quick=250, full=4000),
        seed=run.seed + start_time + quantity + 1000 * duration + interval,
        workers=run.workers,
        **(setting.options or {}),
    )
    return curve["impact_ticks"].iloc[-1], curve["stderr"].iloc[-1]


def _by_limit_orders(run: Run, ticks_behind: int, paths: int) -> Estimate:
    """The children stay in the book until they fill."""
    quantity, duration, interval = _USUAL.values()
    model, moves = run.model(MARKET), []
    for path in range(paths):
        market = Market(model, run.seed + 2 * path + ticks_behind, **_PAPER_RULE)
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
    rows = [_PAPER.holds("Impact's exponent in frequency", "concave", by_frequency, above=0, below=1)]
    if not run.quick:
        morning, afternoon = (_by_market_orders(run, _BY_HOUR, at) for at in (_MORNING, _AFTERNOON))
        sizes = _VARIED["quantity"][::3]
        by_default = [_by_market_orders(run, _DEFAULT, quantity=one) for one in sizes]
        axes[0].errorbar(sizes, *np.transpose(by_default), marker="s", linestyle="", label="default rule")
        axes[0].legend()
        rows += [
            _PAPER.holds("Impact's exponent in size", "concave", by_size, above=0, below=1),
            _DEFAULT.holds(
                "Default rule: impact's exponent in size",
                "concave",
                _exponent(sizes, by_default),
                above=0,
                below=1,
                why=_LINEAR_BY_DESIGN,
            ),
            _PAPER.holds("Impact's exponent in duration", "rises", by_duration, above=0),
            _BY_HOUR.holds(
                "Impact at 10:00 minus that at 14:30, ticks",
                "higher",
                difference(morning, afternoon),
                above=0,
                why=_REFILLS_TOO,
            ),
        ]
    text = (
        "Figures 12 and 13: the mid's move over a buy of 12,000 shares in 60 s, with a child order every "
        "3 s. Each of the three is varied in turn."
    )
    return Findings("Impact of market orders", rows, [figure], text)


def order_types(run: Run) -> Findings:
    paths = run.size(quick=60, full=800)
    taking, top, deep = (
        _by_market_orders(run),
        _by_limit_orders(run, 0, paths),
        _by_limit_orders(run, 1, paths),
    )
    figure, (axes,) = panels("Impact by order type, ticks")
    means, errors = np.transpose([taking, top, deep])
    axes.bar(["market", "limit, top", "limit, deep"], means, yerr=errors)
    parts = [
        _PAPER.holds("Limit orders at the top, ticks", "above 0", top, above=0),
        _PAPER.holds("Market orders minus those, ticks", "stronger", difference(taking, top), above=0),
    ]
    if not run.quick:
        parts.append(
            _PAPER.holds("At the top minus a tick deeper, ticks", "weakens", difference(top, deep), above=0)
        )
    noise = 2 * deep[1] * math.sqrt(paths / _PAPER_PATHS)
    name = "Impact of limit orders a tick deeper, ticks"
    rows = [
        _PAPER.all_of("Limit orders have impact, weaker and falling with depth", parts),
        _PAPER.holds(name, "lost in noise", deep, below=noise, why=_ABSORBS),
    ]
    text = (
        "Figure 14: the same buy, by three kinds of child order. Noise is two standard errors of the paper's "
        f"{_PAPER_PATHS} paths."
    )
    return Findings("Impact by order type", rows, [figure], text)


STUDIES = [market_orders, order_types]
