"""Noble, Rosenbaum and Souilmi (2026), section 4: the decay kernel, and impact with and without feedback."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from lobgym.calibration.qr.feedback import PAPER_AFTER, PAPER_DURATION, paper_shape
from lobgym.models.qr.tables import build_tables
from lobgym.montecarlo.impact import impact
from lobgym.studies.reproduce.rows import Estimate, Row, Setting, rounded
from lobgym.studies.reproduce.study import Findings, Run, panels

MARKET, _DEFAULT_MARKET = "qr-msft-paper", "qr-msft"
_PAPER_RULE: dict[str, Any] = {"own_flow": "paper"}
_HALF_LIVES = np.geomspace(0.01, 1000, 12)
_TABLE_1 = np.array([0, 1.9e-4, 0, 6.5e-4, 0, 0, 0.039, 0.398, 0.394, 0.124, 0.036, 0.009])
_END = PAPER_DURATION + PAPER_AFTER
_ROUGH_PATHS, _FINE_PATHS = (500, 1000, 4000), (16_000,) * 4  # for each step of the search for m


def kernel(run: Run) -> Findings:
    tables, times = build_tables(run.model(MARKET))[0], np.arange(1.0, _END + 1)
    ours = tables["decays"] ** (times[:, None] / tables["decay_step"]) @ tables["weights"]
    decays = 0.5 ** (times[:, None] / _HALF_LIVES)
    figure, (axes,) = panels("Decay kernel")
    axes.loglog(times, ours, label="ours")
    axes.loglog(times, decays @ _TABLE_1, "--", label="table 1")
    axes.set(xlabel="seconds", ylabel="weight of a trade")
    axes.legend()
    minute = 59
    published = decays[minute] @ _TABLE_1, rounded(0, 0.001)[1] * float(np.linalg.norm(decays[minute]))
    row = Setting(MARKET).number(
        "Decay kernel at 60 s, by table 1 (not simulated)", published, (ours[minute], 0)
    )
    text = "Appendix D. The paper's error is that of rounding its weights to three decimals."
    return Findings("The decay kernel", [row], [figure], text)


def _curve(
    run: Run, model: Any, paths: int, stream: int, after: float = PAPER_AFTER, **options: Any
) -> pd.DataFrame:
    # The default quantity is estimated for each model, and its noise would derail the search for m.
    quantity = run.model(MARKET).provenance["statistics"]["impact"]["quantity"]
    seed = 16 * run.seed + stream
    return impact(model, quantity, after=after, paths=paths, seed=seed, workers=run.workers, **options)


@cache
def fitted(run: Run) -> tuple[float, pd.DataFrame]:
    """The m at which impact meets the target after 60 minutes, as the authors' code finds it, and its curve.

    The preset's m is lower, to keep clear of the value at which buying pushes the price down. A quick run
    cannot resolve the difference, and keeps it.
    """
    m, target = run.model(MARKET).m, float(paper_shape(np.array(_END)))
    if run.quick:
        return m, _curve(run, run.model(MARKET), 600, 1, **_PAPER_RULE)
    free = _curve(run, run.model(MARKET, m=0), _ROUGH_PATHS[0], 3, after=0, **_PAPER_RULE)
    excess_at_0 = (1 - target) * free["impact_ticks"].iloc[-1]
    for stream, paths in enumerate(_ROUGH_PATHS + _FINE_PATHS, 4):
        tried = m, _curve(run, run.model(MARKET, m=m), paths, stream, **_PAPER_RULE)
        share, stderr = _share(tried[1], _END)
        if paths in _FINE_PATHS and abs(share - target) < 2 * stderr:
            break
        # A secant step, since the excess over the target is nearly linear in m.
        excess = (share - target) * _at(tried[1], PAPER_DURATION)["impact_ticks"]
        m = float(f"{m / np.clip(1 - excess / excess_at_0, 0.5, 2):.3g}")
    return tried


def feedback(run: Run) -> Findings:
    m, curve = fitted(run)
    bare, fed = Setting(f"{MARKET}, m=0", _PAPER_RULE), Setting(f"{MARKET}, m={m:g}", _PAPER_RULE)
    curves = {
        "no feedback": _curve(run, run.model(MARKET, m=0), run.size(150, 2000), 0, **_PAPER_RULE),
        "feedback": curve,
    }
    without = curves["no feedback"]
    parts = _concave_then_reverting(fed, curve)
    rows = [
        bare.equals("No feedback: share of the peak at 5 min", "linear", 0.5, _share(without, 300)),
        bare.equals("No feedback: share of the peak at 60 min", "permanent", 1, _share(without, _END)),
        fed.all_of("Feedback: impact is concave and partly reverts", parts),
    ]
    if not run.quick:
        rows += [
            fed.near(
                f"Against the target shape at {seconds / 60:.0f} min"
                + ", where m is fitted" * (seconds == _END),
                "close",
                float(paper_shape(np.array(seconds))),
                _share(curve, seconds),
                kind="check" if seconds == _END else "direction",
            )
            for seconds in (300, 1200, _END)
        ]
        default, label = Setting(_DEFAULT_MARKET, {}), f"{_DEFAULT_MARKET}, default rule"
        curves[label] = _curve(run, run.model(_DEFAULT_MARKET), 3000, 2)
        by_default = _concave_then_reverting(default, curves[label])
        rows.append(default.all_of("Default rule: impact is concave and partly reverts", by_default))
    figure, (path, growth) = panels("Mean price path", "During the order")
    for label, curve in curves.items():
        time, share = curve["time"], curve["impact_ticks"] / _at(curve, PAPER_DURATION)["impact_ticks"]
        during = (time >= PAPER_DURATION / 20) & (time <= PAPER_DURATION)
        path.plot(time / 60, share, label=label)
        growth.loglog(time[during] / PAPER_DURATION, share[during], label=label)
    path.plot(time / 60, paper_shape(time.to_numpy()), "k:")
    growth.loglog(time[during] / PAPER_DURATION, paper_shape(time[during].to_numpy()), "k:", label="target")
    path.set(xlabel="minutes", ylabel="impact over its peak")
    growth.set(xlabel="share of the order done")
    growth.legend()
    search = (
        "is fitted as in the authors' code, to the target's value at 60 minutes. The curve is the last step "
        f"of that search, from {_FINE_PATHS[0]:,} paths"
    )
    text = (
        "Figure 15: a TWAP of 10% of hourly volume over 10 minutes, in child orders of two lots. "
        f"m = {m:g} {run.size('comes from the preset', search)}. The paper has 0.036 for its own stock."
    )
    return Findings("Impact with and without feedback", rows, [figure], text)


def _concave_then_reverting(setting: Setting, curve: pd.DataFrame) -> list[Row]:
    return [
        setting.holds("Share of the peak at 5 min", "concave", _share(curve, 300), above=0.5),
        setting.holds(
            "Share of the peak at 60 min", "partial reversion", _share(curve, _END), above=0, below=1
        ),
    ]


def _at(curve: pd.DataFrame, seconds: float) -> pd.Series:
    return curve.iloc[int(np.abs(curve["time"] - seconds).argmin())]


def _share(curve: pd.DataFrame, seconds: float) -> Estimate:
    """Impact relative to its peak, with a standard error that allows for their shared noise."""
    point, peak = _at(curve, seconds), _at(curve, PAPER_DURATION)
    share = point["impact_ticks"] / peak["impact_ticks"]
    common = min(point["stderr"], peak["stderr"]) ** 2
    variance = point["stderr"] ** 2 - 2 * share * common + (share * peak["stderr"]) ** 2
    return share, variance**0.5 / abs(peak["impact_ticks"])


STUDIES = [kernel, feedback]
