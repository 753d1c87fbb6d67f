"""Ravagnani and Lillo, sections 3.1, 4.1 and 4.6: impact during and after a metaorder."""

from functools import partial

import numpy as np

from lobgym.montecarlo.simulate import simulate
from lobgym.studies.reproduce.nmzi_runs import (
    EVENTS_AFTER,
    GROUPS,
    NMZI,
    PAPER_PATHS,
    ZI,
    Metaorder,
    jackknife,
    relaxation_rate,
)
from lobgym.studies.reproduce.rows import UNEXPLAINED, Setting, resampled, rounded
from lobgym.studies.reproduce.study import Findings, Run, panels

_LAGS = np.array([1, 2, 3, 5, 7, 10, 20, 50, 100])  # events
_RESPONSE = 4.917, 0.002
# Left out: 79.13% at Q = 10, where the paper's 200 paths have a standard error of 14 points.
_REVERSIONS = {100: 73.56, 1000: 40.24, 10_000: 7.28}
_NEAR_THE_EDGE = "Long runs give about 42, at the edge of the paper's sampling error, so some seeds fail."
_ROUGH_BALANCE = (
    "The equation is only a rough balance of the events that widen and narrow the spread. "
    "The authors' own program gives 12.1."
)


def zero_intelligence(run: Run) -> Findings:
    events, paths = run.size(quick=(20_000, 400), full=(1_000_000, 8000))
    quiet = np.array([_without_orders(run, events, group) for group in range(GROUPS)])
    order = Metaorder(100, 50, alpha=0)
    groups = order.mean_paths(run, paths)

    def of_quiet(means: np.ndarray) -> dict[str, float]:
        return {"spread": means[0], "response": means[1:][_LAGS <= 10].mean()}

    def of_path(path: np.ndarray) -> dict[str, float]:
        half, peak = order.after(path)[[49, 99]]
        return {"slope": peak / 100, "half": half / peak, **_reverted(order, path)}

    found, alone = jackknife(of_quiet, quiet) | jackknife(of_path, groups), Setting(ZI.market)
    rows = [
        alone.number("ZI response, ticks", _RESPONSE, found["response"]),
        alone.number(
            "Mean spread by equation 9, ticks", rounded(13.33, 0.01), found["spread"], _ROUGH_BALANCE
        ),
        ZI.number("ZI impact per child, ticks", (5.063, 0.011), found["slope"]),
        ZI.equals("ZI impact: share at half time", "linear", 0.5, found["half"]),
        ZI.equals("ZI impact: reversion, %", "permanent", 0, found["reversion"]),
    ]
    figure, (left, right) = panels("ZI: response to a market order", "ZI: 100 children, Δ = 50")
    left.errorbar(
        _LAGS, quiet[:, 1:].mean(axis=0), quiet[:, 1:].std(axis=0, ddof=1) / GROUPS**0.5, label="ours"
    )
    left.axhline(_RESPONSE[0], color="grey", linestyle="--", label="paper")
    left.set(xscale="log", xlabel="events", ylabel="ticks", ylim=(0, 7))
    left.legend()
    right.plot(*order.curve(groups.mean(axis=0)))
    right.set(xlabel="events", ylabel="ticks")
    text = (
        f"Figures 3 to 6: {GROUPS * events:,} events without own orders, and {paths:,} metaorders. "
        "The response is the mean over lags of up to 10 events."
    )
    return Findings("Zero intelligence", rows, [figure], text)


def _without_orders(run: Run, events: int, group: int) -> list[float]:
    """The mean spread, then the response at each lag."""
    table = simulate(run.model(ZI.market), events=events, seed=GROUPS * run.seed + group, levels=1)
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
    rows = [
        NMZI.holds("Impact: later slope over first slope", "concave at first", found["concave"], below=1),
        NMZI.equals("Impact: last quarter's slope over the third's", "then linear", 1, found["linear"]),
        NMZI.number("Decay rate per 10,000 events", (2.19, 0.1), found["rate"]),
    ]
    figure, (axes,) = panels("NMZI: 2,000 children, Δ = 20")
    axes.plot(*order.curve(groups.mean(axis=0)), label="the paper's rule")
    if not run.quick:
        default = Setting(NMZI.market, {})
        groups = order.mean_paths(run, paths // 5, default)
        found = jackknife(lambda path: figures(path) | _reverted(order, path), groups)
        parts = [
            default.holds("Later slope over first slope", "concave at first", found["concave"], below=1),
            default.holds("Reversion, %", "partial", found["reversion"], above=0, below=100),
        ]
        rows.append(default.all_of("Default rule: impact is concave and partly reverts", parts))
        axes.plot(*order.curve(groups.mean(axis=0)), label="the default rule")
    axes.set(xlabel="events", ylabel="ticks")
    axes.legend()
    text = f"Figures 7 and 16, from {paths:,} metaorders."
    return Findings("Concave, linear, decaying", rows, [figure], text)


def reversion(run: Run) -> Findings:
    samples = run.size(quick={100: 400, 1000: 200, 10_000: 20}, full={100: 4000, 1000: 1000, 10_000: 200})
    figure, (left, right) = panels("Impact as a share of its peak", "Reversion")
    rows = []
    for children, paths in samples.items():
        order = Metaorder(children)
        groups = order.mean_paths(run, paths)
        found = jackknife(partial(_reverted, order), groups)["reversion"]
        published = resampled(_REVERSIONS[children], found, paths / PAPER_PATHS)
        why = _NEAR_THE_EDGE if children == 1000 else UNEXPLAINED
        rows.append(NMZI.number(f"Reversion at Q = {children:,}, %", published, found, why))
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
        f"Section 4.6: Δ = 20, with {counts} paths. The paper gives no standard errors, "
        f"so they are taken as ours would be over its {PAPER_PATHS} paths."
    )
    return Findings("Reversion by size", rows, [figure], text)


def _reverted(order: Metaorder, path: np.ndarray) -> dict[str, float]:
    return {"reversion": 100 - 100 * order.permanent(path) / order.after(path)[-1]}


STUDIES = [zero_intelligence, impact_path, reversion]
