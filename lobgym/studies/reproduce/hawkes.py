"""Jain et al., sections 4.4 to 4.6: stylised facts against the two baselines, and the time of day."""

from typing import Any

import numpy as np
from scipy import stats

from lobgym.market import Market
from lobgym.market.venue import Venue, key_of
from lobgym.models.hawkes.parameters import PERIOD_SECONDS
from lobgym.montecarlo.script import STEP, follow, path_keys
from lobgym.montecarlo.simulate import simulate
from lobgym.studies.reproduce.rows import Setting, estimate, ratio_of_means, rounded
from lobgym.studies.reproduce.study import Findings, Run, panels

MARKET, INTRADAY, _POISSON = "hawkes-aapl", "hawkes-aapl-intraday", "poisson-aapl"
_REAL_SPREAD = 1.69  # ticks, beside the authors' fit; the paper rounds it to 1.7
_SECONDS = 900
_SAMPLE_SECONDS = 0.1
_LAGS = np.array([1, 3, 10, 30, 100, 300])  # in samples
_DECADES = np.arange(-6, 2.1, 0.5)
_MILLISECOND = int(np.searchsorted(_DECADES, -3))
_HALF_HOURS = 13
_NARROWER = (
    "The number is AAPL's own, which the paper says that its model matches. The published fit, simulated by "
    "the paper's equations, gives a narrower spread. The cause is not known."
)
_FLICKER = "A queue that has just opened inside the spread is soon gone, under Poisson arrivals too."
_SAME_QUEUES = (
    "Here the queues keep their size distribution and lose one whole order at a time, so prices move "
    "by the count of orders more than by their size. "
    "The paper does not say how its baseline drew queues."
)


def _measure(model: Any, seed: int) -> dict[str, Any]:
    table = simulate(model, _SECONDS, seed=seed, levels=1).drop_duplicates("time", keep="last")
    time, bid, ask = (table[name].to_numpy() for name in ("time", "bid", "ask"))
    tick_size = model.tick_size
    mids = np.rint((bid + ask) / tick_size) / 2
    sampled = mids[np.searchsorted(time, np.arange(time[0], _SECONDS, _SAMPLE_SECONDS), "right") - 1]
    moves = [sampled[lag:] - sampled[:-lag] for lag in _LAGS]
    changes = time[1:][np.diff(mids) != 0]
    return {
        "gaps": _by_decade(np.diff(time)),
        "price gaps": _by_decade(np.diff(changes)),
        "changes": len(changes),
        "spread": np.average((ask - bid)[:-1], weights=np.diff(time)) / tick_size,
        "signature": np.array([np.mean(move**2) for move in moves]) / (_LAGS * _SAMPLE_SECONDS),
        "kurtosis": stats.kurtosis(moves[0]),
    }


def _by_decade(seconds: np.ndarray) -> np.ndarray:
    logs = np.clip(np.log10(seconds), _DECADES[0], _DECADES[-1])
    return np.histogram(logs, _DECADES)[0] / len(seconds)


def stylised_facts(run: Run) -> Findings:
    seeds = range(run.seed, run.seed + run.size(quick=5, full=80))
    models = {
        "Hawkes": run.model(MARKET),
        "Poisson": run.model(_POISSON),
        "Constant sizes": run.model(MARKET, sizes="constant"),
    }
    runs = {name: [_measure(model, seed) for seed in seeds] for name, model in models.items()}
    found = {
        name: {key: np.array([one[key] for one in each]) for key in each[0]} for name, each in runs.items()
    }
    hawkes, poisson, constant = found.values()
    figure, axes = panels("Gaps between events", "Gaps between mid changes", "Variance per second, ticks²")
    for name, figures in found.items():
        for one, key in zip(axes, ("gaps", "price gaps"), strict=False):
            one.stairs(figures[key].mean(axis=0), 10**_DECADES, label=name)
        axes[2].plot(_LAGS * _SAMPLE_SECONDS, figures["signature"].mean(axis=0), marker=".")
    for one in axes:
        one.set(xscale="log", xlabel="seconds")
    axes[0].legend(fontsize=8)

    def quick_share(figures: dict[str, Any], key: str) -> np.ndarray:
        return figures[key][:, :_MILLISECOND].sum(axis=1)

    def fall(figures: dict[str, Any]) -> np.ndarray:
        return figures["signature"][:, 0] / figures["signature"][:, 3]

    gaps = hawkes["gaps"]
    peaks = np.minimum(gaps[:, :_MILLISECOND].max(axis=1), gaps[:, _MILLISECOND + 2 :].max(axis=1))
    trough = gaps[:, _MILLISECOND : _MILLISECOND + 2].min(axis=1)
    alone, baseline, fixed = Setting(MARKET), Setting(_POISSON), Setting(f"{MARKET}, constant sizes")
    facts = [
        alone.holds("Gaps: trough over the lower peak", "two peaks", ratio_of_means(trough, peaks), below=1),
        alone.holds("Variance at 0.1 s over that at 3 s", "falls", estimate(fall(hawkes)), above=1),
        alone.holds("Excess kurtosis of 0.1 s moves", "long tails", estimate(hawkes["kurtosis"]), above=0),
    ]
    missed = [
        baseline.holds(
            f"Poisson over Hawkes: {key} under 1 ms",
            "missed",
            ratio_of_means(quick_share(poisson, key), quick_share(hawkes, key)),
            below=0.5,
        )
        for key in ("gaps", "price gaps")
    ]
    sizes = [
        fixed.holds(
            f"Constant over random sizes: {key}", word, ratio_of_means(constant[key], hawkes[key]), above=1
        )
        for key, word in (("changes", "faster"), ("spread", "wider"))
    ]
    variance = ratio_of_means(constant["signature"][:, 3], hawkes["signature"][:, 3])
    rows = [
        alone.number(
            "Mean spread, ticks", rounded(_REAL_SPREAD, 0.01), estimate(hawkes["spread"]), _NARROWER
        ),
        fixed.number("Constant over random sizes: variance", rounded(100, 100), variance, _SAME_QUEUES),
        alone.all_of("Two peaks of gaps, a falling signature plot, long tails", facts),
        baseline.all_of("Poisson misses the short gaps between events and prices", missed),
        baseline.near(
            "Poisson: variance at 0.1 s over that at 3 s", "flat", 1, estimate(fall(poisson)), _FLICKER
        ),
        fixed.all_of("Constant sizes: faster price changes, a wider spread", sizes),
    ]
    text = f"Figures 7, 9 and 10, from {len(seeds)} runs of {_SECONDS} s of each model."
    return Findings("Stylised facts", rows, [figure], text)


def time_of_day(run: Run) -> Findings:
    model, days = run.model(INTRADAY), run.size(quick=2, full=30)
    counts = np.zeros((days, _HALF_HOURS + 1))
    for day in range(days):
        market = Market(model, run.seed + day, own_flow="paper")
        for period in range(_HALF_HOURS):
            market.advance(PERIOD_SECONDS)
            counts[day, period + 1] = market.event_count
    activity = np.diff(counts) / counts[:, -1:] * _HALF_HOURS
    real = np.array(model.provenance["statistics"]["activity"])

    script = np.zeros(int(_HALF_HOURS * PERIOD_SECONDS), STEP)
    script["until"], script["sample"] = np.arange(len(script)), True
    sizes = np.abs(
        np.diff(
            follow(Venue(model, {"own_flow": "paper"}), script, path_keys(key_of(run.seed), range(days)))[0]
        )
    )
    sizes -= sizes.mean(axis=1, keepdims=True)
    lags = np.arange(1, 121)
    memory = np.transpose(
        [(sizes[:, lag:] * sizes[:, :-lag]).mean(axis=1) / sizes.var(axis=1) for lag in lags]
    )

    figure, (left, right) = panels("Events over the day's mean", "Autocorrelation of absolute 1 s moves")
    hours = 9.5 + np.arange(_HALF_HOURS + 1) / 2
    left.stairs(activity.mean(axis=0), hours, baseline=None, label="simulated")
    left.stairs(real, hours, baseline=None, linestyle="--", label="AMZN")
    left.set(xlabel="hour")
    left.legend(fontsize=8)
    right.plot(lags, memory.mean(axis=0))
    right.set(xlabel="seconds")
    name = "Correlation of absolute moves 60 to 120 s apart"
    row = Setting(INTRADAY).holds(name, "long memory", estimate(memory[:, 59:].mean(axis=1)), above=0)
    text = (
        f"Figures 7 and 8, from {days} whole days. The authors' factors for the time of day are not in the "
        "preset, which has those of one day of AMZN. The left panel shows what was fitted, so it has no row. "
        "The kernels end at 10 s, so the long memory comes from the time of day alone."
    )
    return Findings("The time of day", [row], [figure], text)


STUDIES = [stylised_facts, time_of_day]
