"""Ravagnani and Lillo, sections 4.3 and 4.4: the trend and the spread deep inside a long metaorder."""

import math
from functools import partial

import numpy as np
from scipy.signal import lfilter

from lobgym.market import Market
from lobgym.models import load_market
from lobgym.studies.reproduce.nmzi_runs import PAPER_PATHS, Metaorder, jackknife, within_both_errors
from lobgym.studies.reproduce.rows import Findings, Run, agrees, panels

_SETTLING_CHILDREN = 1500
_BATCHES = 10
_PAPER_CHILDREN = 500 * PAPER_PATHS
# By Δ: the trend, the spread just after a child, and the mean spread.
_PUBLISHED = {20: (675.95, 28.42, 21.29), 100: (225.83, 21.82, 14.08)}
_TREND, _SLOPE, _ADDS, _BID_GAP, _ASK_GAP, _SPREADS = range(6)


def stationary_regime(run: Run) -> Findings:
    counts = run.size(quick={20: 8000}, full={20: 100_000, 100: 30_000})
    figure, axes = panels(*(f"Spread between two children, Δ = {interval}" for interval in counts))
    rows = []
    for (interval, children), panel in zip(counts.items(), axes, strict=True):
        order, (trend, widest, mean) = Metaorder(children, interval), _PUBLISHED[interval]
        each = _by_child(order, run.seed + interval)
        found = jackknife(partial(_figures, order), each.reshape(_BATCHES, -1, each.shape[1]).mean(axis=1))
        std = each[:, _TREND].std()
        theirs = 3 * std / math.sqrt(PAPER_PATHS)
        # The two sides differ by the trend's change over the whole run, so batches would overstate the error.
        ends = math.sqrt(2) * std / (children * order.beta_2 * found["trend"][0])
        ratio, tail = children / _PAPER_CHILDREN, f"Δ = {interval}"
        rows += [
            agrees(f"Stationary trend, {tail}, ticks", trend, *found["trend"], within=theirs),
            agrees(f"Equation 7: its two sides' ratio, {tail}", 1, found["equation 7"][0], ends, within=0.05),
            within_both_errors(f"Spread just after a child, {tail}, ticks", widest, found["widest"], ratio),
            within_both_errors(f"Mean spread during the order, {tail}, ticks", mean, found["mean"], ratio),
            agrees(f"Master equation's mean error, {tail}, %", 0, *found["miss"], within=10),
        ]
        means = each.mean(axis=0)
        panel.plot(means[_SPREADS:], ".", label="simulated")
        panel.plot(_master_equation(means), label="equation 8")
        panel.set(xlabel="events after a child", ylabel="ticks")
        panel.legend()
    text = (
        f"One metaorder for each Δ, measured over {' and '.join(f'{count:,}' for count in counts.values())} "
        f"children after the first {_SETTLING_CHILDREN:,}. Equations 7 and 8 are approximations: they are "
        "allowed 5% and 10%."
    )
    return Findings("The stationary regime", rows, [figure], text)


def _by_child(order: Metaorder, seed: int) -> np.ndarray:
    """A row for each child and the events that follow it, with the columns _TREND to _SPREADS."""
    market = Market("nmzi-tsla", seed, log=2, **order.options)
    for _ in range(_SETTLING_CHILDREN + order.children):
        market.buy(market.lot_size)
        market.advance(events=order.interval)
    table = market.events()
    bid, ask, second_bid, second_ask = (
        table[name].to_numpy() / market.tick_size for name in ("bid", "ask", "bid_2", "ask_2")
    )
    moves = np.diff((bid + ask) / 2, prepend=(bid[0] + ask[0]) / 2)
    trend = lfilter([1], [1, -math.exp(-order.options["params"]["beta"])], moves)  # equation 4
    rows = np.flatnonzero(table["own"])[_SETTLING_CHILDREN:, None] + np.arange(order.interval + 1)
    gaps = (
        np.nan_to_num(gap, nan=np.nanmean(gap))[rows].mean(axis=1)
        for gap in (bid - second_bid, second_ask - ask)
    )
    adds = (table["kind"] == "add").to_numpy()[rows[:, 1:]].mean(axis=1)
    return np.column_stack([trend[rows[:, 0]], moves[rows].sum(axis=1), adds, *gaps, (ask - bid)[rows]])


def _figures(order: Metaorder, means: np.ndarray) -> dict[str, float]:
    spreads = means[_SPREADS:]
    return {
        "trend": means[_TREND],
        "equation 7": means[_SLOPE] / (means[_TREND] * -math.expm1(-order.beta_2)),
        "widest": spreads[0],
        "mean": spreads.mean(),
        "miss": 100 * np.abs(_master_equation(means) / spreads - 1).mean(),
    }


def _master_equation(means: np.ndarray) -> np.ndarray:
    """The mean spread by equation 8 at each event after a child, with Γ and the first gaps held constant."""
    rates = dict(load_market("nmzi-tsla"))
    total = rates["limit_rate"] * rates["grid"] / means[_ADDS]  # Γ
    spreads = np.arange(1, rates["grid"])
    moves = np.tril(np.full((len(spreads), len(spreads)), 2 * rates["limit_rate"] / total), -1)
    for gap in means[[_BID_GAP, _ASK_GAP]]:
        moves += np.eye(len(spreads), k=round(gap)) * (rates["market_rate"] + rates["cancel_rate"]) / total
    moves += np.diag(1 - moves.sum(axis=1))
    distribution, expected = 1.0 * (spreads == int(means[_SPREADS])), []
    for _ in means[_SPREADS:]:
        expected.append(distribution @ spreads)
        distribution = distribution @ moves
    return np.array(expected)


STUDIES = [stationary_regime]
