"""The samples that a validation compares: parts of the data, and simulations of the same hours."""

import importlib
import inspect
import itertools
import math
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from lobgym.calibration import calibrate
from lobgym.calibration.source import Source
from lobgym.data.writers import write_table
from lobgym.errors import LobgymError
from lobgym.models.base import Model
from lobgym.montecarlo.simulate import simulate
from lobgym.progress import progress_bar

_PILOT_EVENTS, _EVENTS_PER_RUN, _MAX_EVENTS = 20_000, 500_000, 5_000_000
_REPEATS = 20


def with_time_fractions(source: Source) -> Iterator[tuple[pd.DataFrame, np.ndarray]]:
    """Yield each session, with the fraction of the data's total time elapsed at each row."""
    total, before = source.survey.seconds, 0.0
    for session in source:
        time = session["time"].to_numpy()
        yield session, (before + time - time[0]) / total
        before += time[-1] - time[0]
        del session  # before the next day is read


def between(session: pd.DataFrame, shares: np.ndarray, low: float, high: float = math.inf) -> pd.DataFrame:
    return session.iloc[slice(*np.searchsorted(shares, [low, high]))]


def refit(model: Model, source: Source, share: float) -> Model:
    """Fit the same kind of model, with the same method, on the first `share` of the data.

    What was chosen rather than estimated from these events is kept: the parameters that are also options of
    the fitter, such as those of impact, and the switches between a model's variants.
    """
    accepted = inspect.signature(importlib.import_module(f"lobgym.calibration.{model.kind}").fit).parameters
    parameters = {name: getattr(model, name) for name in type(model).model_fields}
    switches = {name: value for name, value in parameters.items() if isinstance(value, str)}
    switches |= {name: parameters[name] for name in ("m_plus", "m_minus") if name in parameters}
    options = {name: value for name, value in parameters.items() if name in accepted}
    if model.provenance.get("method") == "paper":
        options["method"] = "paper"
    # Via files, since the fitter needs several passes and the data may not fit in memory.
    with tempfile.TemporaryDirectory(prefix="lobgym-") as folder:
        for count, (session, shares) in enumerate(with_time_fractions(source)):
            if len(early := between(session, shares, 0, share)):
                write_table(early, Path(folder) / f"{count:06}.parquet")
        try:
            return calibrate(model.kind, folder, progress=source.progress, **options).replace(**switches)
        except LobgymError as error:
            raise LobgymError(f"cannot fit on the first {share:.0%} of the data: {error}") from None


def simulated(
    model: Model,
    spans: Iterable[tuple[float, float]],
    seconds: float | None,
    seed: int,
    progress: bool,
    levels: int,
    max_events: int = _MAX_EVENTS,
) -> Iterator[pd.DataFrame]:
    """Yield independent runs that cycle through the data's `spans` (first and last time of day)."""
    seeds = np.random.default_rng(seed)
    spans = [(first, last) for first, last in spans if last > first]
    pilot = simulate(_starting(model, spans[0][0]), events=_PILOT_EVENTS, seed=seed, levels=1)
    gap = pilot["time"].iloc[-1] / _PILOT_EVENTS
    if seconds is None:
        lengths = [last - first for first, last in spans]
        seconds = max(min(_REPEATS * sum(lengths), max_events * gap), max(lengths))
    runs = [
        piece
        for first, last in spans
        for piece in itertools.pairwise(
            np.linspace(first, last, int((last - first) / gap / _EVENTS_PER_RUN) + 2)
        )
    ]
    left = seconds
    with progress_bar("Simulating", seconds, progress) as advance:
        for first, last in itertools.cycle(runs):
            if left <= 1e-9 * seconds:
                return
            length = min(last - first, left)
            run = simulate(_starting(model, first), length, seed=int(seeds.integers(2**63)), levels=levels)
            yield run.assign(time=run["time"] + first)
            left -= length
            advance(length)


def _starting(model: Model, time_of_day: float) -> Model:
    """Set the start time, rounded to five minutes since each distinct model needs its own warm-up."""
    if not getattr(model, "time_of_day", None):
        return model
    return model.replace(start_time=round(time_of_day / 300) * 300 % 86_400)
