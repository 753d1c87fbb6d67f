"""Noble, Rosenbaum and Souilmi (2026): the event mix, imbalance before trades, and gaps between events."""

from collections import defaultdict

import numpy as np

from lobgym.calibration.qr.mixtures import GAP_BINS, LOG_GAPS, gap_bins, latency_mode
from lobgym.calibration.qr.transitions import Transitions, transitions
from lobgym.models.qr.parameters import TRADE
from lobgym.montecarlo.simulate import simulate
from lobgym.studies.reproduce.qr import MARKET
from lobgym.studies.reproduce.rows import (
    Findings,
    Run,
    agrees_on_msft,
    difference,
    estimate,
    holds_on_msft,
    panels,
)

_LATENCY, _PEAK = 29e-6, (20e-6, 50e-6)  # seconds
_IMBALANCE_EDGES = np.linspace(-1, 1, 11)
_BURSTIER = "This busy hour is burstier than PFE: about half of its own gaps are that short."
_WIDE_SPREAD = "The recipe drops the events at a wide spread, which on this hour are 41% of all."


def events(run: Run) -> Findings:
    mixture, exponential = (_batches(run, clock) for clock in ("mixture", "exponential"))

    def mean(name: str, batches: dict[str, np.ndarray] = mixture) -> tuple[float, float]:
        return estimate(batches[name])

    trades, other_trades = mean("trades"), mean("trades", exponential)
    mode = latency_mode(mixture["gaps"].sum(axis=0)).get("mode", np.nan)
    rows = [
        agrees_on_msft("Adds and cancels, % of events", 97, *mean("adds and cancels"), within=2),
        agrees_on_msft(
            "Trades, % of events", 2, *trades, within=1, why=f"{_WIDE_SPREAD} With them, trades are 1.9%."
        ),
        holds_on_msft("Imbalance before trades: outer over inner bins", "U-shaped", *mean("u"), above=1),
        holds_on_msft(
            "|Imbalance| before fast trades, minus slow ones",
            "more extreme",
            *mean("fast imbalance"),
            above=0,
        ),
        agrees_on_msft(
            "Mode of the gaps, log10 of nanoseconds",
            4.47,
            np.log10(mode) + 9,
            within=0.2,
            why=f"{_WIDE_SPREAD} With them the mode is at 4.4.",
        ),
        agrees_on_msft("Gaps under 29 µs, %", 25, *mean("fast"), within=10, why=_BURSTIER),
        holds_on_msft(
            "The same on the exponential clock, %", "no clustering", *mean("fast", exponential), below=5
        ),
        agrees_on_msft("The clock leaves the share of trades alone, %", 0, *difference(trades, other_trades)),
    ]
    figure, (imbalances, gaps) = panels("Imbalance before trades", "Gaps between events")
    for name in ("all", "fast", "slow"):
        counts = mixture[f"{name} imbalances"].sum(axis=0)
        imbalances.stairs(counts / counts.sum(), _IMBALANCE_EDGES, label=f"{name} trades")
    for label, batches in (("mixture", mixture), ("exponential", exponential)):
        gaps.plot(LOG_GAPS[1:] + 9, batches["gaps"].sum(axis=0)[1:] / batches["gaps"].sum(), label=label)
    gaps.axvline(4.47, color="k", linestyle=":", label="the paper's mode")
    imbalances.set(xlabel="imbalance", ylabel="share")
    gaps.set(xlabel="log10 of nanoseconds", ylabel="share", xlim=(2, 11))
    imbalances.legend()
    gaps.legend()
    text = f"Figures 9, 11 and 13, on {MARKET}. A fast trade comes 20 to 50 µs after the last event."
    return Findings("Events and their timing", rows, [figure], text)


def _batches(run: Run, clock: str) -> dict[str, np.ndarray]:
    """Each measure, with a row for each independent run."""
    batches = defaultdict(list)
    for seed in np.random.default_rng([run.seed, len(clock)]).integers(2**62, size=run.size(10, 40)).tolist():
        table = simulate(
            MARKET, events=run.size(30_000, 200_000), seed=seed, levels=1, params={"clock": clock}
        )
        for name, value in _measures(transitions(table, as_paper=False)).items():
            batches[name].append(value)
    return {name: np.array(values) for name, values in batches.items()}


def _measures(found: Transitions) -> dict[str, float | np.ndarray]:
    imbalance = (found.bid_size - found.ask_size) / (found.bid_size + found.ask_size)
    traded = found.event == TRADE
    slow = traded & (found.gap > _PEAK[1])
    fast = traded & ~slow & (found.gap >= _PEAK[0])
    extreme = np.abs(imbalance)
    return {
        "adds and cancels": 100 * np.mean(found.event < TRADE),
        "trades": 100 * traded.mean(),
        "u": (extreme[traded] > 0.8).sum() / max((extreme[traded] <= 0.2).sum(), 1),
        "fast imbalance": extreme[fast].mean() - extreme[slow].mean() if fast.any() else np.nan,
        "fast": 100 * np.mean(found.gap < _LATENCY),
        "gaps": np.bincount(gap_bins(found.gap), minlength=GAP_BINS),
        **{
            f"{name} imbalances": np.histogram(imbalance[chosen], _IMBALANCE_EDGES)[0]
            for name, chosen in (("all", traded), ("fast", fast), ("slow", slow))
        },
    }


STUDIES = [events]
