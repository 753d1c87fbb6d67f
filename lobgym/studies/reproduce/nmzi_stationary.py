"""Ravagnani and Lillo, sections 4.3 and 4.4: the trend, spread and mid deep inside a long metaorder."""

import math
from functools import partial
from typing import Any

import numpy as np
from scipy.signal import lfilter
from scipy.special import expit

from lobgym.market import Market
from lobgym.models.nmzi.parameters import NMZI as Model
from lobgym.studies.reproduce.nmzi_runs import AS_IN_THE_PAPER, NMZI, PAPER_PATHS, Metaorder, jackknife
from lobgym.studies.reproduce.rows import Row, resampled
from lobgym.studies.reproduce.study import Findings, Run, panels

_SETTLING_CHILDREN = 1500
_BATCHES = 10
_PAPER_CHILDREN = 500 * PAPER_PATHS
# By Δ: the trend, the spread just after a child, and the mean spread.
_PUBLISHED = {20: (675.95, 28.42, 21.29), 100: (225.83, 21.82, 14.08)}
_TREND, _ADDS, _BID_GAP, _ASK_GAP, _SQUARED_SPREAD, _PATHS = range(6)


def stationary_regime(run: Run) -> Findings:
    counts = run.size(quick={20: 6000, 100: 2000}, full={20: 100_000, 100: 30_000})
    figures, rows, with_variance = [], [], []
    parts: dict[str, list[Row]] = {"8": [], "10": []}
    for interval, children in counts.items():
        order, (trend, widest, mean) = Metaorder(children, interval), _PUBLISHED[interval]
        model = order.model(run)
        each = _by_child(model, order, run.seed + interval)
        found = jackknife(partial(_figures, model), each.reshape(_BATCHES, -1, each.shape[1]).mean(axis=1))
        trend_error = each[:, _TREND].std() / math.sqrt(PAPER_PATHS)  # it is read at one instant of each path
        tail = f"Δ = {interval}"
        rows.append(NMZI.number(f"Stationary trend, {tail}, ticks", (trend, trend_error), found["trend"]))
        for name, value, key in (("Spread after a child", widest, "widest"), ("Mean spread", mean, "mean")):
            published = resampled(value, found[key], children / _PAPER_CHILDREN)
            rows.append(NMZI.number(f"{name}, {tail}, ticks", published, found[key]))
        for equation, name in (("8", "mean spread"), ("10", "reversion")):
            name = f"Equation {equation}'s {name} over the simulated, {tail}"
            parts[equation].append(NMZI.near(name, "close", 1, found[equation]))
        with_variance.append(f"{found['10, exact spreads'][0]:.2f}")

        figure, axes = panels(f"Spread between two children, {tail}", f"Move of the mid, {tail}")
        means = each.mean(axis=0)
        curves = zip(axes, np.split(means[_PATHS:], 2), master_equations(model, means), parts, strict=True)
        for panel, simulated, predicted, equation in curves:
            panel.plot(simulated, ".", label="simulated")
            panel.plot(predicted, label=f"equation {equation}")
            panel.set(xlabel="events after a child", ylabel="ticks")
            panel.legend()
        figures.append(figure)
    why = (
        "The equation gives too little reversion. That grows with the square of the spread, and the paper "
        "puts in the mean spread. With the simulated spreads themselves, it gives "
        f"{' and '.join(with_variance)} of the simulated reversion."
    )
    rows += [
        NMZI.all_of("Master equation 8 describes the spread", parts["8"]),
        NMZI.all_of("Master equation 10 describes the mid", parts["10"], why),
    ]
    text = (
        f"Figure 12: one metaorder for each Δ, measured over "
        f"{' and '.join(f'{count:,}' for count in counts.values())} children after the first "
        f"{_SETTLING_CHILDREN:,}. The paper's standard errors are taken as ours would be over its "
        f"{PAPER_PATHS} paths. The ± that it gives for the trend is that of a curve fit, not of its sample."
    )
    return Findings("The stationary regime", rows, figures, text)


def _by_child(model: Model, order: Metaorder, seed: int) -> np.ndarray:
    """A row for each child: _TREND to _SQUARED_SPREAD, then the spreads after it and the mid's moves."""
    market = Market(model, seed, log=2, **AS_IN_THE_PAPER)
    for _ in range(_SETTLING_CHILDREN + order.children):
        market.buy(market.lot_size)
        market.advance(events=order.interval)
    table = market.events()
    bid, ask, second_bid, second_ask = (
        table[name].to_numpy() / market.tick_size for name in ("bid", "ask", "bid_2", "ask_2")
    )
    mid = (bid + ask) / 2
    trend = lfilter([1], [1, -math.exp(-order.beta)], np.diff(mid, prepend=mid[0]))  # equation 4
    rows = np.flatnonzero(table["own"])[_SETTLING_CHILDREN:, None] + np.arange(order.interval + 1)
    gaps = (
        np.nan_to_num(gap, nan=np.nanmean(gap))[rows].mean(axis=1)
        for gap in (bid - second_bid, second_ask - ask)
    )
    adds = (table["kind"] == "add").to_numpy()[rows[:, 1:]].mean(axis=1)
    spreads, moves = (ask - bid)[rows], mid[rows] - mid[rows[:, :1]]
    return np.column_stack(
        [trend[rows[:, 0]], adds, *gaps, (spreads[:, :-1] ** 2).mean(axis=1), spreads, moves]
    )


def _figures(model: Model, means: np.ndarray) -> dict[str, float]:
    (spreads, moves), predicted = np.split(means[_PATHS:], 2), master_equations(model, means)
    return {
        "trend": means[_TREND],
        "widest": spreads[0],
        "mean": spreads.mean(),
        "8": predicted[0].mean() / spreads.mean(),
        "10": predicted[1][-1] / moves[-1],
        "10, exact spreads": (len(moves) - 1)
        * _drift(model, means, means[_SQUARED_SPREAD] - spreads[:-1].mean())
        / moves[-1],
    }


def master_equations(model: Model, means: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """At each event after a child: the mean spread by equation 8, and the mid's mean move by equation 10.

    As in the paper, Γ, the trend and the first gaps are held constant, and equation 10 takes the mean spread.
    """
    inside, emptied = _transition_rates(model, means)
    spreads = np.arange(1, model.grid)
    jumps = np.tril(np.full((len(spreads), len(spreads)), inside), -1)
    for gap in means[[_BID_GAP, _ASK_GAP]]:
        jumps += np.eye(len(spreads), k=round(gap)) * emptied
    jumps += np.diag(1 - jumps.sum(axis=1))
    distribution, expected = 1.0 * (spreads == int(means[_PATHS])), np.zeros((len(means) - _PATHS) // 2)
    for event in range(len(expected)):
        expected[event] = distribution @ spreads
        distribution = distribution @ jumps
    drifts = _drift(model, means, expected * (expected - 1))
    return expected, np.cumsum(drifts) - drifts


def _transition_rates(model: Model, means: np.ndarray) -> tuple[float, float]:
    """Per event: of a limit order at one tick inside the spread, and of a best quote's removal."""
    total = model.limit_rate * model.grid / means[_ADDS]  # Γ
    return 2 * model.limit_rate / total, (model.market_rate + model.cancel_rate) / total


def _drift(model: Model, means: np.ndarray, spread_product: Any) -> Any:
    """The mid's mean move per event by equation 10, given s(s - 1) of the spread s."""
    inside, emptied = _transition_rates(model, means)
    buys_less_sells = 1 - 2 * expit(model.alpha * means[_TREND])
    return inside * buys_less_sells * spread_product / 4 + emptied * (means[_ASK_GAP] - means[_BID_GAP]) / 2


STUDIES = [stationary_regime]
