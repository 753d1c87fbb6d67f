"""Compare a market's simulated order flow with real data."""

import itertools
import math
import os
import warnings
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from lobgym.calibration.source import READING_OPTIONS, Source
from lobgym.data.reader import Data
from lobgym.data.statistics import DISTRIBUTIONS
from lobgym.data.table import KINDS
from lobgym.errors import LobgymError, number, unknown, whole_number
from lobgym.models import MarketLike, load_market
from lobgym.studies.validation.execution import Sample, execution_curves, execution_rows
from lobgym.studies.validation.result import Validation
from lobgym.studies.validation.returns import RETURN_SECONDS
from lobgym.studies.validation.samples import between, refit, simulated, with_time_fractions
from lobgym.studies.validation.stability import FlowByImbalance, stability_curves, stability_table

__all__ = ["Validation", "validate"]

_MIN_EVENTS, _MIN_SECONDS = 100, 1.0
_MAX_WINDOWS = 12
_TIGHT_SPREAD = 1.5  # ticks, on average
_MAX_LEVELS = 10  # deeper ones would cost a simulation much memory, and no order here reaches them


def validate(
    market: MarketLike,
    data: Data,
    *,
    holdout: float | None = None,
    seconds: float | None = None,
    windows: int = 4,
    seed: int = 0,
    params: Mapping[str, Any] | None = None,
    progress: bool = False,
    **reading: Any,
) -> Validation:
    """Compare statistics of `market` and `data`, and what the same small orders cost on each.

    The result has `.table`, `.stability`, `.plot()` and `.save(path)`.

    Args:
        market: A preset name, the path of a market file, or a fitted model.
        data: What `lobgym.read` takes, or an event table. Files are read a day at a time.
        holdout: A fraction of the data's time, such as 0.3. The model is refitted without that last part
            and evaluated on it alone.
        seconds: How long to simulate. By default 20 times the data, up to about 5 million events.
        windows: Into how many equal spans of time the data is cut, to see if its parameters are stable.
        params: Overrides of the model's parameters.
        reading: The options of `lobgym.read`: `symbol`, `start`, `end` and so on.
    """
    for name in reading:
        if name not in READING_OPTIONS:
            raise unknown(
                "option",
                name,
                ["holdout", "seconds", "windows", "seed", "params", "progress", *READING_OPTIONS],
            )
    cut = 1 - number("holdout", holdout, 0.01, 0.99) if holdout else 0.0
    seconds = None if seconds is None else number("seconds", seconds, 1, 1e8)
    windows, seed = whole_number("windows", windows, 2, _MAX_WINDOWS), whole_number("seed", seed, 0)
    model = load_market(market, params)
    source = Source(data, progress=progress, **reading)
    survey = source.survey
    if survey.events * (1 - cut) < _MIN_EVENTS or survey.seconds * (1 - cut) < _MIN_SECONDS:
        raise LobgymError(
            f"too little data: {survey.events * (1 - cut):,.0f} events in {survey.seconds * (1 - cut):.3g} s "
            f"to compare with, where {_MIN_EVENTS} in {_MIN_SECONDS:g} s are the minimum"
        )
    if cut:
        model = load_market(refit(model, source, cut), params)
    if not math.isclose(model.tick_size, survey.tick_size):
        warnings.warn(
            f"the market's tick is {model.tick_size:g} and the data's {survey.tick_size:g}: "
            "each side's statistics use its own tick",
            stacklevel=2,
        )

    # A model with one distribution for every depth is fitted on the best quotes alone.
    ticks = min(len(model.depth_distributions()), 2, survey.levels)
    levels = min(survey.levels, _MAX_LEVELS)
    data_side = Sample(ticks, levels)
    sides = {"data": data_side}
    sides |= {name: Sample(ticks, levels, data_side) for name in ("simulated", "first_half", "second_half")}
    tight = survey.spread_seconds < _TIGHT_SPREAD * survey.quoted_seconds
    edges = itertools.pairwise([*np.linspace(cut, 1, windows, endpoint=False), math.inf])
    window_spans = {f"window_{place}": span for place, span in enumerate(edges, 1)}
    flows = {name: FlowByImbalance(ticks, tight) for name in ("data", *window_spans, "simulated")}
    middle, spans = (1 + cut) / 2, []
    for session, shares in with_time_fractions(source):
        tested = between(session, shares, cut)
        data_side.add(tested)
        sides["first_half"].add(between(session, shares, cut, middle))
        sides["second_half"].add(between(session, shares, middle))
        flows["data"].add(tested)
        for window, span in window_spans.items():
            flows[window].add(between(session, shares, *span))
        if len(tested):
            spans.append((tested["time"].iloc[0], tested["time"].iloc[-1]))
        del session, tested
    if data_side.statistics.seconds < _MIN_SECONDS:
        raise LobgymError(f"too little data: the last {1 - cut:.0%} of its time has almost no events")
    for run in simulated(model, spans, seconds, seed, progress, levels):
        sides["simulated"].add(run)
        flows["simulated"].add(run)

    name = PurePath(market).name if isinstance(market, str | os.PathLike) else model.kind
    provenance = source.provenance()
    notes = [
        f"Market: {model.provenance.get('description', name)}",
        f"Data: {provenance['data']}; {provenance['window']}.",
        *_method_notes(model.kind, cut, ticks, sides),
        f"Stability: {windows} windows of {data_side.statistics.seconds / windows:,.0f} s, "
        f"at {'a spread of one tick' if tight else 'any spread'}.",
    ]
    title = f"{name} against {survey.symbol or 'the data'}"
    curves = _curves(sides) | stability_curves(flows)
    return Validation(_table(sides), curves, model, title, notes, provenance["rows"], stability_table(flows))


def _method_notes(kind: str, cut: float, ticks: int, sides: dict[str, Sample]) -> list[str]:
    held_out = f"Held out: {kind} was refitted on the first {cut:.0%} of the time and evaluated on the rest."
    real, simulation = (sides[name].statistics.seconds for name in ("data", "simulated"))
    unit = sides["data"].costs.sweep_unit or math.nan
    return [
        *([held_out] if cut else []),
        f"{real:,.0f} s of data against {simulation:,.0f} s simulated. "
        f"In both, events count {'on the two best ticks' if ticks == 2 else 'at the best quotes'} and inside "
        "the spread, and the trades of one aggressive order count once. Hidden trades are left out.",
        "Execution: on both, one-share orders join the back of the best queue, and cancellations fall pro "
        f"rata. sweep_1 is a market order of {unit:,.0f} shares, and sweep_3 of three times as many.",
    ]


def _table(sides: dict[str, Sample]) -> pd.DataFrame:
    found = {name: pd.concat([side.statistics.table(), execution_rows(side)]) for name, side in sides.items()}
    table = pd.DataFrame({name: figures["value"] for name, figures in found.items()})

    def relative(column: str, base: str) -> pd.Series:
        return (table[column] - table[base]) / table[base].abs().where(table[base] != 0)

    table.insert(2, "error", relative("simulated", "data"))
    table["halves_differ"] = relative("second_half", "first_half")
    for name in ("data", "simulated"):
        table[f"{name}_stderr"] = found[name]["stderr"]
    return table.reset_index(names="name")


def _curves(sides: dict[str, Sample]) -> dict[str, pd.DataFrame]:
    by_side = {name: side.statistics.curves() for name, side in sides.items()}
    shares = [f"{kind}_share" for kind in KINDS]
    mix = {name: side.statistics.table()["value"][shares].tolist() for name, side in sides.items()}
    curves = {"event_mix": pd.DataFrame(mix, index=KINDS)}
    for name in by_side["data"]:
        curve = pd.DataFrame({side: found[name] for side, found in by_side.items()}).sort_index()
        # A bin that one side never fills has frequency 0, but a lag longer than its sample is unknown.
        measured = dict.fromkeys(curve.columns[curve.notna().any()], 0.0)
        curves[name] = curve.fillna(measured) if name in DISTRIBUTIONS else curve
    for name, errors in sides["data"].statistics.curve_errors().items():
        curves[name]["data_stderr"] = errors
    for seconds in RETURN_SECONDS:
        quantiles = {name: side.returns.quantiles(seconds) for name, side in sides.items()}
        curves[f"return_quantiles_{seconds}s"] = pd.DataFrame(quantiles)
    return curves | execution_curves(sides)
