"""Ravagnani and Lillo, table 1: which way each figure moves as β or α falls."""

import math
from functools import partial

import numpy as np
from scipy.signal import lfilter

from lobgym.studies.reproduce.nmzi_runs import EVENTS_AFTER, NMZI, Metaorder, jackknife, relaxation_rate
from lobgym.studies.reproduce.rows import Estimate, Row, ratio
from lobgym.studies.reproduce.study import Findings, Run, panels

_CHILDREN = 2000
_SETTLED = slice(1200, None)
_DIRECTIONS = {
    "stationary trend": ("rises", "rises"),
    "stationary slope": ("falls", "rises"),
    "time to settle": ("rises", "rises"),
    "immediate impact": ("about the same", "about the same"),
    "reversion between children": ("rises", "falls"),
    "overall impact per child": ("falls", "rises"),
    "peak impact": ("falls", "rises"),
    "speed of decay": ("falls", "falls"),
    "permanent impact": ("falls", "rises"),
}


def directions(run: Run) -> Findings:
    paths = run.size(quick=160, full=1000)
    orders = {
        "β₂ = α = 0.001": Metaorder(_CHILDREN),
        "β₂ = 0.01": Metaorder(_CHILDREN, beta_2=1e-2),
        "α = 0.01": Metaorder(_CHILDREN, alpha=1e-2),
    }
    figure, (axes,) = panels("2,000 children, Δ = 20")
    found = []
    for label, order in orders.items():
        groups = order.mean_paths(run, paths)
        found.append(jackknife(partial(_figures, order), groups))
        axes.plot(*order.curve(groups.mean(axis=0)), label=label)
    axes.set(xlabel="events", ylabel="ticks")
    axes.legend()
    low, rows = found[0], []
    for place, (parameter, high) in enumerate(zip("βα", found[1:], strict=True)):
        claims = [
            _direction(
                f"A tenth of {parameter}: {name}, ratio", wordings[place], ratio(low[name], high[name])
            )
            for name, wordings in _DIRECTIONS.items()
        ]
        rows.append(NMZI.all_of(f"Table 1: the effects of {parameter}", claims))
    text = f"Each figure at β₂ = α = 0.001 over that with one of the two at 0.01, from {paths:,} paths each."
    return Findings("The directions of table 1", rows, [figure], text)


def _direction(name: str, wording: str, ours: Estimate) -> Row:
    if wording == "rises":
        return NMZI.holds(name, wording, ours, above=1)
    return (
        NMZI.holds(name, wording, ours, below=1) if wording == "falls" else NMZI.near(name, wording, 1, ours)
    )


def _figures(order: Metaorder, path: np.ndarray) -> dict[str, float]:
    before, after, children = order.before(path), order.after(path), np.arange(order.children)
    trend = lfilter([1], [1, -math.exp(-order.beta_2)], np.diff(after, prepend=0))  # equation 6
    immediate, reverted = (after - before)[_SETTLED].mean(), (after[:-1] - before[1:])[_SETTLED].mean()
    return {
        "stationary trend": trend[_SETTLED].mean(),
        "stationary slope": np.polyfit(children[_SETTLED], after[_SETTLED], 1)[0],
        "time to settle": 1 / relaxation_rate(children, trend),
        "immediate impact": immediate,
        "reversion between children": reverted,
        "overall impact per child": immediate - reverted,
        "peak impact": after[-1],
        "speed of decay": relaxation_rate(EVENTS_AFTER, order.decay(path)),
        "permanent impact": order.permanent(path),
    }


STUDIES = [directions]
