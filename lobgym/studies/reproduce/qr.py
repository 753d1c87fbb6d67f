"""Noble, Rosenbaum and Souilmi (2026): the decay kernel, and impact with and without feedback."""

from typing import Any

import numpy as np
import pandas as pd

from lobgym.calibration.qr.feedback import PAPER_DURATION, paper_shape
from lobgym.models.qr.tables import exponential_sum
from lobgym.montecarlo.impact import impact
from lobgym.studies.reproduce.rows import Findings, Run, agrees, agrees_on_msft, holds_on_msft, panels

MARKET = "qr-msft-paper"
_TABLE_1 = np.array([0, 1.9e-4, 0, 6.5e-4, 0, 0, 0.039, 0.398, 0.394, 0.124, 0.036, 0.009])
_OFF_TARGET = (
    "With the paper's kernel, MSFT's impact decays more slowly than the target at first, and m is held short "
    "of the point where buying would push the price down."
)


def kernel(run: Run) -> Findings:
    rates, weights = exponential_sum(50.0, 1.5)
    times = np.linspace(0, 3600, 3601)
    exact, decays = (1 + times / 50) ** -1.5, np.exp(-np.outer(times, rates))
    figure, (axes,) = panels("Decay kernel")
    for curve, label, style in (
        (exact, "(1 + t/50)^-1.5", "-"),
        (decays @ weights, "our exponentials", "--"),
        (decays @ _TABLE_1, "table 1", ":"),
    ):
        axes.loglog(times[1:], curve[1:], style, label=label)
    axes.set(xlabel="seconds", ylabel="weight of a trade")
    axes.legend()
    rows = [  # the paper does not give its grid of times, which moves a weight by up to about 0.01
        agrees(f"Table 1: weight of the {np.log(2) / rate:.4g} s half-life", published, ours, within=0.01)
        for rate, published, ours in zip(rates[6:], _TABLE_1[6:], weights[6:], strict=True)
    ]
    rows += [
        agrees(
            "Table 1: the six fastest weights together", _TABLE_1[:6].sum(), weights[:6].sum(), within=0.01
        ),
        agrees(
            "Largest error of the sum of exponentials",
            0,
            np.abs(decays @ weights - exact).max(),
            within=0.005,
        ),
    ]
    return Findings("The decay kernel", rows, [figure], "Appendix D's fit, at tau = 50 s and beta = 1.5.")


def feedback(run: Run) -> Findings:
    settings: dict[str, Any] = {"seed": run.seed, "workers": run.workers, "own_flow": "paper"}
    without = impact(MARKET, paths=run.size(200, 4000), params={"m": 0}, **settings)
    fed = impact(MARKET, paths=run.size(900, 24_000), **settings)
    rows = [
        agrees_on_msft(
            "No feedback: share of the peak at half time", 0.5, *_share(without, 300), within=0.02
        ),
        agrees_on_msft("No feedback: share of the peak at 60 min", 1.0, *_share(without, 3600), within=0.02),
        holds_on_msft("Feedback: share of the peak at half time", "concave", *_share(fed, 300), above=0.5),
        holds_on_msft(
            "Feedback: share of the peak at 60 min", "partial reversion", *_share(fed, 3600), above=0, below=1
        ),
    ]
    if not run.quick:  # a quick run's error would let any curve pass
        rows += [
            agrees_on_msft(
                f"Against the target shape at {seconds // 60} min",
                float(paper_shape(np.array(seconds))),
                *_share(fed, seconds),
                within=0.1,
                why=_OFF_TARGET,
            )
            for seconds in (300, 1200, 3600)
        ]
    figure, (path, growth) = panels("Mean price path", "During the order")
    for curve, label in ((without, "no feedback"), (fed, "feedback")):
        time, share = curve["time"], curve["impact_ticks"] / _at(curve, PAPER_DURATION)["impact_ticks"]
        during = (time >= PAPER_DURATION / 20) & (time <= PAPER_DURATION)
        path.plot(time / 60, share, label=label)
        growth.loglog(time[during] / PAPER_DURATION, share[during])
    path.plot(time / 60, paper_shape(time.to_numpy()), "k:", label="target")
    growth.loglog(time[during] / PAPER_DURATION, paper_shape(time[during].to_numpy()), "k:")
    path.set(xlabel="minutes", ylabel="impact over its peak")
    growth.set(xlabel="share of the order done")
    path.legend()
    text = f"Figure 15: a TWAP of 10% of hourly volume over 10 minutes, in clips of two lots, on {MARKET}."
    return Findings("Impact with and without feedback", rows, [figure], text)


def _at(curve: pd.DataFrame, seconds: float) -> pd.Series:
    return curve.iloc[int(np.abs(curve["time"] - seconds).argmin())]


def _share(curve: pd.DataFrame, seconds: float) -> tuple[float, float]:
    """Impact relative to its peak, with a standard error that allows for their shared noise."""
    point, peak = _at(curve, seconds), _at(curve, PAPER_DURATION)
    share = point["impact_ticks"] / peak["impact_ticks"]
    common = min(point["stderr"], peak["stderr"]) ** 2
    variance = point["stderr"] ** 2 - 2 * share * common + (share * peak["stderr"]) ** 2
    return share, variance**0.5 / abs(peak["impact_ticks"])


STUDIES = [kernel, feedback]
