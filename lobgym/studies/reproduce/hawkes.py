"""Jain et al., sections 4.4 to 4.6: stylised facts against the two baselines, and the time of day."""

from typing import Any

import numpy as np
from scipy import stats

from lobgym.market import Market
from lobgym.market.venue import Venue, key_of
from lobgym.models import load_market
from lobgym.models.hawkes.parameters import PERIOD_SECONDS
from lobgym.montecarlo.script import STEP, follow, path_keys
from lobgym.montecarlo.simulate import simulate
from lobgym.studies.reproduce.rows import Findings, Run, agrees, estimate, holds, holds_on_amzn, panels

_VARIANTS: dict[str, dict[str, Any]] = {
    "Hawkes": {"market": "hawkes-aapl"},
    "Poisson": {"market": "poisson-aapl"},
    "Constant sizes": {"market": "hawkes-aapl", "params": {"sizes": "constant"}},
}
_REAL_SPREAD = 1.69  # ticks, beside the authors' fit; the paper rounds it to 1.7
_SECONDS = 900
_SAMPLE_SECONDS = 0.1
_LAGS = np.array([1, 3, 10, 30, 100, 300])  # in samples
_DECADES = np.arange(-6, 2.1, 0.5)
_MILLISECOND = int(np.searchsorted(_DECADES, -3))
_HALF_HOURS = 13
_SAME_QUEUES = (
    "Here the queues keep their size distribution and lose one whole order at a time, so prices move "
    "by the count of orders more than by their size. "
    "The paper does not say how its baseline drew queues."
)


def _measure(seed: int, market: str, **options: Any) -> dict[str, Any]:
    table = simulate(market, _SECONDS, seed=seed, levels=1, **options).drop_duplicates("time", keep="last")
    time, bid, ask = (table[name].to_numpy() for name in ("time", "bid", "ask"))
    tick_size = load_market(market).tick_size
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


def _ratio(above: np.ndarray, below: np.ndarray) -> tuple[float, float]:
    """The ratio of two means over the same seeds, with its standard error."""
    ratio = above.mean() / below.mean()
    return float(ratio), float(stats.sem(above - ratio * below) / below.mean())


def stylised_facts(run: Run) -> Findings:
    seeds = range(run.seed, run.seed + run.size(quick=8, full=80))
    runs = {name: [_measure(seed, **variant) for seed in seeds] for name, variant in _VARIANTS.items()}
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
    gaps_ratio, price_gaps_ratio = (
        _ratio(quick_share(poisson, key), quick_share(hawkes, key)) for key in ("gaps", "price gaps")
    )
    changes_ratio, spread_ratio = (_ratio(constant[key], hawkes[key]) for key in ("changes", "spread"))
    rows = [
        agrees(
            "Mean spread, ticks",
            _REAL_SPREAD,
            *estimate(hawkes["spread"]),
            within=0.1 * _REAL_SPREAD,
            note="The figure is the data's, which the paper says that its model matches.",
            why="The published fit gives a narrower spread than the stock has.",
        ),
        holds("Gaps have two peaks: trough over the lower", "two peaks", *_ratio(trough, peaks), below=1),
        holds("Variance at 0.1 s over that at 3 s", "falls", *estimate(fall(hawkes)), above=1),
        holds("Excess kurtosis of 0.1 s moves", "long tails", *estimate(hawkes["kurtosis"]), above=0),
        holds("Poisson over Hawkes: gaps under 1 ms", "missed", *gaps_ratio, below=0.5),
        holds("Poisson over Hawkes: mid changes within 1 ms", "missed", *price_gaps_ratio, below=0.5),
        holds(
            "Poisson over Hawkes: fall of the variance",
            "flat",
            *_ratio(fall(poisson), fall(hawkes)),
            below=1,
            why="A queue that has just opened inside the spread is soon gone, under Poisson arrivals too.",
        ),
        holds(
            "Constant over random sizes: variance at 3 s",
            "about 100",
            *_ratio(constant["signature"][:, 3], hawkes["signature"][:, 3]),
            above=10,
            why=_SAME_QUEUES,
        ),
        holds("Constant over random sizes: mid changes", "faster", *changes_ratio, above=1, why="As above."),
        holds("Constant over random sizes: spread", "wider", *spread_ratio, above=1, why="As above."),
    ]
    text = f"{len(seeds)} runs of {_SECONDS} s each of hawkes-aapl, its constant sizes and poisson-aapl."
    return Findings("Stylised facts", rows, [figure], text)


def time_of_day(run: Run) -> Findings:
    name, days = "hawkes-aapl-intraday", run.size(quick=4, full=30)
    counts = np.zeros((days, _HALF_HOURS + 1))
    for day in range(days):
        market = Market(name, run.seed + day)
        for period in range(_HALF_HOURS):
            market.advance(PERIOD_SECONDS)
            counts[day, period + 1] = market.event_count
    activity = np.diff(counts) / counts[:, -1:] * _HALF_HOURS
    real = np.array(load_market(name).provenance["statistics"]["activity"])

    script = np.zeros(int(_HALF_HOURS * PERIOD_SECONDS), STEP)
    script["until"], script["sample"] = np.arange(len(script)), True
    sizes = np.abs(np.diff(follow(Venue(name, {}), script, path_keys(key_of(run.seed), range(days)))[0]))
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
    middle = activity[:, 3:-3].mean(axis=1)
    miss = np.abs(activity.mean(axis=0) / real - 1).max()
    rows = [
        holds_on_amzn("First hour over midday", "U shape", *_ratio(activity[:, :2].mean(1), middle), above=1),
        holds_on_amzn("Last hour over midday", "U shape", *_ratio(activity[:, -2:].mean(1), middle), above=1),
        holds_on_amzn("Largest relative error of a half hour", "replicated", miss, below=0.05),
        holds_on_amzn(
            "Absolute moves 60 to 120 s apart correlate", "long", *estimate(memory[:, 59:].mean(1)), above=0
        ),
    ]
    return Findings("The time of day", rows, [figure], f"{days} whole days of {name}.")


STUDIES = [stylised_facts, time_of_day]
