"""Noble, Rosenbaum and Souilmi (2026): the event mix, imbalance before trades, and gaps between events."""

from collections import defaultdict

import numpy as np

from lobgym.calibration.qr.mixtures import GAP_BINS, LOG_GAPS, gap_bins, latency_mode
from lobgym.calibration.qr.transitions import Transitions, transitions
from lobgym.models.qr.parameters import TRADE
from lobgym.montecarlo.simulate import simulate
from lobgym.studies.reproduce.qr import MARKET
from lobgym.studies.reproduce.rows import Setting, estimate, rounded
from lobgym.studies.reproduce.study import Findings, Run, panels

_ALONE = Setting(MARKET)
_LATENCY, _PEAK = 29e-6, (20e-6, 50e-6)  # seconds
_IMBALANCE_EDGES = np.linspace(-1, 1, 11)
_WIDE_SPREAD = (
    "The number is PFE's. The paper's method also drops the events at a wide spread, which are 41% of this "
    "hour of MSFT. With them, trades are 1.9% of events and the mode of the gaps is at 4.4."
)
_BURSTIER = (
    "The number is PFE's. This busy hour of MSFT is burstier: about half of its own gaps are that short."
)


def events(run: Run) -> Findings:
    found = _batches(run, "mixture", run.size(quick=10, full=40))
    exponential = _batches(run, "exponential", 1)
    means = {name: estimate(values) for name, values in found.items() if values.ndim == 1}
    rows = [
        _ALONE.number(
            "Adds and cancels, % of events", rounded(97, 1), means["adds and cancels"], _WIDE_SPREAD
        ),
        _ALONE.number("Trades, % of events", rounded(2, 1), means["trades"], _WIDE_SPREAD),
        _ALONE.number(
            "Mode of the gaps, log10 of nanoseconds", rounded(4.47, 0.01), means["mode"], _WIDE_SPREAD
        ),
        _ALONE.number("Gaps under 29 µs, %", rounded(25, 5), means["fast"], _BURSTIER),
        _ALONE.holds("Imbalance before trades: outer over inner bins", "U-shaped", means["u"], above=1),
        _ALONE.holds(
            "Absolute imbalance: fast minus slow trades", "higher", means["fast imbalance"], above=0
        ),
    ]
    figure, (imbalances, gaps) = panels("Imbalance before trades", "Gaps between events")
    for name in ("all", "fast", "slow"):
        counts = found[f"{name} imbalances"].sum(axis=0)
        imbalances.stairs(counts / counts.sum(), _IMBALANCE_EDGES, label=f"{name} trades")
    for label, batches in (("mixture", found), ("exponential", exponential)):
        gaps.plot(LOG_GAPS[1:] + 9, batches["gaps"].sum(axis=0)[1:] / batches["gaps"].sum(), label=label)
    gaps.axvline(4.47, color="k", linestyle=":", label="the paper's mode")
    imbalances.set(xlabel="imbalance", ylabel="share")
    gaps.set(xlabel="log10 of nanoseconds", ylabel="share", xlim=(2, 11))
    imbalances.legend()
    gaps.legend()
    text = "Figures 9, 11 and 13. A fast trade comes 20 to 50 µs after the last event."
    return Findings("Events and their timing", rows, [figure], text)


def _batches(run: Run, clock: str, count: int) -> dict[str, np.ndarray]:
    """Each measure, with a row for each independent run."""
    batches, model = defaultdict(list), run.model(MARKET, clock=clock)
    for seed in np.random.default_rng(run.seed).integers(2**62, size=count).tolist():
        table = simulate(model, events=run.size(30_000, 200_000), seed=seed, levels=1)
        for name, value in _measures(transitions(table, as_paper=False)).items():
            batches[name].append(value)
    return {name: np.array(values) for name, values in batches.items()}


def _measures(found: Transitions) -> dict[str, float | np.ndarray]:
    imbalance = (found.bid_size - found.ask_size) / (found.bid_size + found.ask_size)
    traded = found.event == TRADE
    slow = traded & (found.gap > _PEAK[1])
    fast = traded & ~slow & (found.gap >= _PEAK[0])
    extreme, gaps = np.abs(imbalance), np.bincount(gap_bins(found.gap), minlength=GAP_BINS)
    return {
        "adds and cancels": 100 * np.mean(found.event < TRADE),
        "trades": 100 * traded.mean(),
        "u": (extreme[traded] > 0.8).sum() / max((extreme[traded] <= 0.2).sum(), 1),
        "fast imbalance": extreme[fast].mean() - extreme[slow].mean() if fast.any() else np.nan,
        "fast": 100 * np.mean(found.gap < _LATENCY),
        "gaps": gaps,
        "mode": np.log10(latency_mode(gaps).get("mode", np.nan)) + 9,
        **{
            f"{name} imbalances": np.histogram(imbalance[chosen], _IMBALANCE_EDGES)[0]
            for name, chosen in (("all", traded), ("fast", fast), ("slow", slow))
        },
    }


STUDIES = [events]
