"""Ravagnani and Lillo, sections 3.1, 4.1 and 4.6: impact during and after a metaorder."""

from functools import partial

import numpy as np

from lobgym.montecarlo.simulate import simulate
from lobgym.studies.reproduce.nmzi_runs import (
    EVENTS_AFTER,
    GROUPS,
    PAPER_PATHS,
    Metaorder,
    jackknife,
    relaxation_rate,
    within_both_errors,
)
from lobgym.studies.reproduce.rows import UNEXPLAINED, Findings, Run, agrees, holds, panels

_LAGS = np.array([1, 2, 3, 5, 7, 10, 20, 50, 100])  # events
_RESPONSE_ERROR = 0.05  # the paper's, in its footnote 5
_REVERSIONS = {10: 79.13, 100: 73.56, 1000: 40.24, 10_000: 7.28}
_NEAR_THE_EDGE = "Long runs give about 42, at the edge of the paper's sampling error, so some seeds fail."


def zero_intelligence(run: Run) -> Findings:
    events, paths = run.size(quick=(60_000, 400), full=(1_000_000, 8000))
    quiet = np.array([_without_orders(events, run.seed + group) for group in range(GROUPS)])
    order = Metaorder(100, 50, alpha=0)
    groups = order.mean_paths(run, paths)

    def of_quiet(means: np.ndarray) -> dict[str, float]:
        spread, response = means[0], means[1:]
        return {"spread": spread, "level": response[_LAGS <= 10].mean(), "rise": response[-1] - response[0]}

    def of_path(path: np.ndarray) -> dict[str, float]:
        half, peak = order.after(path)[[49, 99]]
        return {"slope": peak / 100, "half": half / peak, **_reverted(order, path)}

    found = jackknife(of_quiet, quiet) | jackknife(of_path, groups)
    ratio = paths / PAPER_PATHS
    rows = [
        agrees("ZI response up to 10 events, ticks", 4.917, *found["level"], within=_RESPONSE_ERROR),
        agrees("ZI response is flat: R(100) - R(1), ticks", 0, *found["rise"], within=_RESPONSE_ERROR),
        within_both_errors("ZI impact per child, Δ = 50, ticks", 5.063, found["slope"], ratio),
        within_both_errors("ZI impact is linear: share at half time", 0.5, found["half"], ratio),
        within_both_errors("ZI impact is permanent: reversion, %", 0, found["reversion"], ratio),
        agrees(
            "Mean spread by equation 9, ticks",
            13.33,
            *found["spread"],
            why="The equation is only a rough balance of the events that widen and narrow the spread. "
            "The authors' own program gives 12.1.",
        ),
    ]
    figure, (left, right) = panels("ZI: response to a market order", "ZI: 100 children, Δ = 50")
    left.errorbar(
        _LAGS, quiet[:, 1:].mean(axis=0), quiet[:, 1:].std(axis=0, ddof=1) / GROUPS**0.5, label="ours"
    )
    left.axhline(4.917, color="grey", linestyle="--", label="paper")
    left.set(xscale="log", xlabel="events", ylabel="ticks", ylim=(0, 7))
    left.legend()
    right.plot(*order.curve(groups.mean(axis=0)))
    right.set(xlabel="events", ylabel="ticks")
    text = f"zi-tsla without own orders for {GROUPS * events:,} events, and {paths:,} metaorders."
    return Findings("Zero intelligence", rows, [figure], text)


def _without_orders(events: int, seed: int) -> list[float]:
    """The mean spread, then the response at each lag."""
    table = simulate("zi-tsla", events=events, seed=seed, levels=1)
    bid, ask = (table[side].to_numpy() / table.attrs["tick_size"] for side in ("bid", "ask"))
    mid = (bid + ask) / 2
    before = np.flatnonzero((table["kind"] == "trade").to_numpy()[1 : -_LAGS[-1]])
    signs = np.where((table["side"] == "ask").to_numpy()[before + 1], 1, -1)
    return [(ask - bid).mean(), *((signs * (mid[before + lag] - mid[before])).mean() for lag in _LAGS)]


def impact_path(run: Run) -> Findings:
    order, paths = Metaorder(2000), run.size(quick=200, full=2000)
    groups = order.mean_paths(run, paths)

    def figures(path: np.ndarray) -> dict[str, float]:
        mids = order.after(path)
        early, middle, late = mids[99] / 100, (mids[1499] - mids[999]) / 500, (mids[1999] - mids[1499]) / 500
        rate = 1e4 * relaxation_rate(EVENTS_AFTER, order.decay(path))
        return {"concave": middle / early, "linear": late / middle, "rate": rate}

    found = jackknife(figures, groups)
    ratio = paths / PAPER_PATHS
    rows = [
        holds("Concave at first: later slope over first slope", "below 1", *found["concave"], below=1),
        within_both_errors("Then linear: last quarter's slope over the third's", 1, found["linear"], ratio),
        within_both_errors("Then decaying: rate per 10,000 events", 2.19, found["rate"], ratio),
    ]
    figure, (axes,) = panels("NMZI: 2,000 children, Δ = 20")
    axes.plot(*order.curve(groups.mean(axis=0)))
    axes.set(xlabel="events", ylabel="ticks")
    return Findings("Concave, linear, decaying", rows, [figure], f"{paths:,} metaorders on nmzi-tsla.")


def reversion(run: Run) -> Findings:
    # Ten children move the price less than its noise, which a quick run cannot resolve.
    samples = run.size(
        quick={100: 600, 1000: 200, 10_000: 20}, full={10: 20_000, 100: 4000, 1000: 1000, 10_000: 200}
    )
    figure, (left, right) = panels("Impact as a share of its peak", "Reversion")
    rows = []
    for children, paths in samples.items():
        order, published = Metaorder(children), _REVERSIONS[children]
        groups = order.mean_paths(run, paths)
        found = jackknife(partial(_reverted, order), groups)["reversion"]
        name, why = f"Reversion at Q = {children:,}, %", _NEAR_THE_EDGE if children == 1000 else UNEXPLAINED
        rows.append(within_both_errors(name, published, found, paths / PAPER_PATHS, why=why))
        events, mids = order.curve(groups.mean(axis=0))
        left.plot(events - events[children - 1], mids / mids[children - 1], label=f"Q = {children:,}")
    left.set(xlim=(-25_000, 30_000), xlabel="events after the last child")
    right.errorbar(list(samples), [row.ours for row in rows], [row.stderr for row in rows], label="ours")
    right.plot(list(_REVERSIONS), list(_REVERSIONS.values()), "x", color="black", label="paper")
    right.set(xscale="log", xlabel="Q", ylabel="% of the peak")
    left.legend(loc="lower right")
    right.legend()
    counts = ", ".join(f"{paths:,}" for paths in samples.values())
    text = (
        f"Δ = 20, with {counts} paths. The paper gives no errors: "
        f"they are taken as ours would be over its {PAPER_PATHS} paths."
    )
    return Findings("Reversion by size", rows, [figure], text)


def _reverted(order: Metaorder, path: np.ndarray) -> dict[str, float]:
    return {"reversion": 100 - 100 * order.permanent(path) / order.after(path)[-1]}


STUDIES = [zero_intelligence, impact_path, reversion]
