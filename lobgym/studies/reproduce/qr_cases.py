"""Noble, Rosenbaum and Souilmi, section 5: a slow signal and a fast one, by inventory, size and threshold."""

import zlib
from collections.abc import Iterable, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from lobgym.market.venue import Venue, key_of
from lobgym.studies.reproduce.qr import MARKET, fitted
from lobgym.studies.reproduce.qr_strategies import Strategy, play
from lobgym.studies.reproduce.rows import Estimate, Setting, difference, estimate
from lobgym.studies.reproduce.study import Findings, Run, panels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SLOW_RULES: dict[str, Any] = {"own_flow": "paper", "latency": 0, "alpha": True}
_FAST_RULES: dict[str, Any] = {"own_flow": "paper", "race": "paper", "p_fill": 0}
_SLOW, _FAST = Strategy(0.65, 30, 5), Strategy(0.85, 10, 5)
_HORIZONS = np.array([1, 2, 5, 10, 20, 30])  # minutes
_PROFIT = "profit per hour, ticks x lots"
_COUNTING = (
    "As in the authors' code, profit is the cash when the position was last zero. Bars are 95% intervals."
)
_SMALL = (
    "It does not show above the noise. The largest limit is under 1% of MSFT's hourly volume, and "
    "self-impact costs only a few percent of the profit."
)
_SELECTIVE = (
    "Without impact, a signal of 0.42 already predicts more than the spread on MSFT, so a higher threshold "
    "only gives up trades."
)


class _Regime:
    """A market on which each strategy is played once, on paths of its own."""

    def __init__(self, run: Run, label: str, m: float, options: dict[str, Any]) -> None:
        self.label, self.setting = label, Setting(f"{MARKET}, m={m:g}", options)
        self.paths, self.hours = run.size(quick=(10, 8), full=(32, 20))
        self._run, self._venue = run, Venue(run.model(MARKET, m=m), options)
        self.minutes = cache(self._minutes)

    def _minutes(self, strategy: Strategy) -> np.ndarray:
        key = key_of(self._run.seed + zlib.crc32(f"{self.label} {strategy}".encode()))
        return play(self._venue, strategy, self.paths, self.hours, key, self._run.workers)

    def profit(self, strategy: Strategy, **changes: Any) -> Estimate:
        return estimate(self.minutes(strategy._replace(**changes))["realized"][:, -1] / self.hours)

    def sweep(self, strategy: Strategy, name: str, values: Iterable[float]) -> list[Estimate]:
        return [self.profit(strategy, **{name: value}) for value in values]

    def covariances(self, strategy: Strategy) -> np.ndarray:
        """[horizon, path]: the mean of the signal times the mid's later move."""
        signal, mid = (self.minutes(strategy)[name] for name in ("signal", "mid"))
        return np.array(
            [(signal[:, :-lag] * (mid[:, lag:] - mid[:, :-lag])).mean(axis=1) for lag in _HORIZONS]
        )


def _draw(axes: "Axes", places: Any, curve: Sequence[Estimate], label: str, **style: Any) -> None:
    values, errors = np.transpose(curve)
    axes.errorbar(places, values, 1.96 * errors, marker="o", markersize=3, capsize=2, label=label, **style)
    axes.legend(fontsize=8)


def _slope(places: Sequence[int], curve: Sequence[Estimate]) -> Estimate:
    """By weighted least squares."""
    values, errors = np.transpose(curve)
    centred = places - np.average(places, weights=errors**-2)
    precision = (centred**2 / errors**2).sum()
    return (centred * values / errors**2).sum() / precision, precision**-0.5


def slow_signal(run: Run) -> Findings:
    inventories = run.size(quick=(30, 300), full=(10, 30, 100, 300))
    thresholds, orders = run.size(quick=((0.65,), (5,)), full=((0.42, 0.65, 0.84), (1, 5, 20)))
    regimes = (
        _Regime(run, "without impact", 0, _SLOW_RULES),
        _Regime(run, "with impact", fitted(run)[0], _SLOW_RULES),
    )
    first, (predicted, by_order) = panels("The signal predicts returns", "Profit by order size")
    second, by_inventory = panels(*(f"Profit by inventory and threshold, {one.label}" for one in regimes))
    predicts, sized, selective, growth = [], [], [], []
    for regime, axes in zip(regimes, by_inventory, strict=True):
        covariances, label, claims = regime.covariances(_SLOW), regime.label, regime.setting
        _draw(predicted, _HORIZONS, list(map(estimate, covariances)), label)
        _draw(by_order, orders, regime.sweep(_SLOW, "order", orders), label)
        curves = {
            one: regime.sweep(_SLOW._replace(threshold=one), "inventory", inventories) for one in thresholds
        }
        for threshold, curve in curves.items():
            _draw(axes, inventories, curve, f"θ = {threshold}")
        axes.set(xlabel="inventory limit, lots", ylabel=_PROFIT)
        predicts.append(
            claims.holds(f"E[α ΔP] at 1 min, {label}", "positive", estimate(covariances[0]), above=0)
        )
        growth.append(difference(regime.profit(_SLOW, inventory=inventories[-1]), regime.profit(_SLOW)))
        if not run.quick:
            rise = estimate(covariances[3] - covariances[0])
            predicts.append(claims.holds(f"The same at 10 min minus at 1, {label}", "rises", rise, above=0))
            gain = difference(regime.profit(_SLOW, order=orders[-1]), regime.profit(_SLOW))
            sized.append(claims.equals(f"Profit with orders of 20 lots minus 5, {label}", "flat", 0, gain))
            gain = difference(
                *(regime.profit(_SLOW, threshold=one, inventory=100) for one in thresholds[::-2])
            )
            selective.append(claims.holds(f"Profit at θ = 0.84 minus 0.42, {label}", "higher", gain, above=0))
    predicted.set(xlabel="horizon, minutes", ylabel="E[α ΔP], ticks")
    by_order.set(xlabel="order size, lots", ylabel=_PROFIT)

    free, fed = (regime.setting for regime in regimes)
    both = Setting(f"{fed.market} and 0", _SLOW_RULES)
    lost = difference(*(estimate(regime.covariances(_SLOW)[3]) for regime in regimes))
    predicts.append(both.holds("E[α ΔP] at 10 min, without impact minus with", "reduced", lost, above=0))
    rows = [
        both.all_of("Signal: it predicts returns, and less with impact", predicts),
        free.holds("Signal: profit at 300 lots minus 30, without impact", "rises", growth[0], above=0),
        fed.holds(
            "Signal: profit at 300 lots minus 30, with impact", "flattens or falls", growth[1], below=0
        ),
    ]
    if not run.quick:
        rows += [
            both.all_of("Signal: order size has little effect", sized),
            both.all_of("Signal: a higher threshold earns more", selective, _SELECTIVE),
        ]
    text = (
        f"Figures 16 and 17: {regime.paths} runs of {regime.hours} hours per point, with a decision after "
        f"every event. Unless they are varied, θ is {_SLOW.threshold}, the limit {_SLOW.inventory} lots and "
        f"an order {_SLOW.order} lots. {_COUNTING}"
    )
    return Findings("A mid-frequency signal", rows, [first, second], text)


def fast_signal(run: Run) -> Findings:
    inventories, orders = run.size(quick=((2, 10), (5,)), full=((2, 5, 10, 20, 40), (1, 2, 5, 10)))
    regimes = (
        _Regime(run, "without self-impact", fitted(run)[0], _FAST_RULES | {"self_impact": False}),
        _Regime(run, "with self-impact", fitted(run)[0], _FAST_RULES),
    )
    figure, axes = panels("Profit by inventory", "Profit by order size")
    parts = []
    for regime in regimes:
        for one, name, places in zip(axes, ("inventory", "order"), (inventories, orders), strict=True):
            curve, claims = regime.sweep(_FAST, name, places), regime.setting
            _draw(one, places, curve, regime.label)
            one.set(xlabel=f"{name} limit, lots", ylabel=_PROFIT)
            if len(places) > 1:
                early = _slope(places[:3], curve[:3])
                parts.append(claims.holds(f"First slope in {name}, {regime.label}", "rises", early, above=0))
            if not run.quick:
                bend = difference(early, _slope(places[2:], curve[2:]))
                parts.append(
                    claims.holds(
                        f"That minus the later slope in {name}, {regime.label}", "concave", bend, above=0
                    )
                )
    claims = regimes[1].setting
    rows = [claims.all_of("Imbalance: profit rises and flattens in inventory and order size", parts)]
    if not run.quick:
        costs = list(map(difference, *(regime.sweep(_FAST, "inventory", inventories) for regime in regimes)))
        others = (order for order in orders if order != _FAST.order)
        values, errors = np.transpose(
            costs
            + [difference(*(regime.profit(_FAST, order=order) for regime in regimes)) for order in others]
        )
        mean = np.average(values, weights=errors**-2), (errors**-2).sum() ** -0.5
        growth = _slope(inventories, costs)
        rows += [
            claims.holds(
                "Imbalance: hourly profit lost to self-impact", "above 0", mean, above=0, why=_SMALL
            ),
            claims.holds("Imbalance: that loss's slope in inventory", "grows", growth, above=0, why=_SMALL),
        ]
    text = (
        f"Figure 18: {regime.paths} runs of {regime.hours} hours per point. The strategy buys or sells at an "
        f"imbalance above {_FAST.threshold}, and loses its order if any event comes while it travels. Unless "
        f"they are varied, the limit is {_FAST.inventory} lots and an order {_FAST.order} lots. The loss "
        f"is a mean over all points, weighted by their precision. {_COUNTING}"
    )
    return Findings("A high-frequency strategy", rows, [figure], text)


STUDIES = [slow_signal, fast_signal]
