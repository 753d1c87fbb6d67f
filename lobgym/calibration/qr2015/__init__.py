"""The fitter of Huang, Lehalle and Rosenbaum's queue-reactive model."""

import math
import warnings
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lobgym.calibration.qr.figures import figure_sums, figures_from
from lobgym.calibration.qr2015.counts import count, size_sums, units_from
from lobgym.calibration.qr2015.intensities import estimate, rescaled
from lobgym.calibration.qr2015.reference import fit_reference, measure
from lobgym.calibration.source import Source
from lobgym.errors import LobgymError, unknown, whole_number
from lobgym.market.stationary import stationary_of
from lobgym.models.qr2015.parameters import QR2015, QUEUES, VARIANTS
from lobgym.settings import checked

METHODS = ("refined", "paper")
_LEAST_MOVES = 10
_POOR_FIT = 0.2


def fit(source: Source, *, method: str = "refined", variant: str = "I", seed: int = 0) -> QR2015:
    """Every variant's intensities, and θ and θ_reinit for the one named. See docs/calibration-qr2015.md."""
    for name, value, choices in (("method", method, METHODS), ("variant", variant, VARIANTS)):
        if value not in choices:
            raise unknown(f"qr2015 {name}", value, choices)
    seed, refined = whole_number("seed", seed, 0), method == "refined"
    sums = sum(source.map(_first_pass))
    survey = source.survey
    survey.require("qr2015", events=2000, trades=30, levels=QUEUES, spread=(0, 2.5), widest=4)
    units, statistics = units_from(sums[0], refined)
    data = figures_from(sums[1])
    moves = statistics["continuations"] + statistics["alternations"]
    if moves < _LEAST_MOVES or not statistics["alternations"] or not data["volatility_60s_ticks"] > 0:
        raise LobgymError(
            f"too little data: the reference price moves {moves} times in {survey.seconds:,.0f} seconds, and "
            f"θ needs {_LEAST_MOVES} moves, both ways, over two minutes. Give more days or a longer window."
        )
    data["eta"] = statistics["continuations"] / (2 * statistics["alternations"])

    counts = sum(source.map(partial(count, units)))
    parameters = {"tick_size": survey.tick_size, "price": survey.price, "lot_size": units.event_sizes[0]}
    parameters |= {"variant": variant, **vars(units), **estimate(counts, refined)}
    model = checked(QR2015, parameters, "qr2015 parameter")
    may_rescale = refined and variant != "poisson"
    model, pace = fit_reference(
        model, data["volatility_60s_ticks"], data["eta"], may_rescale, seed, source.progress
    )
    if may_rescale:
        volume = measure(model, seed + 2, 5).volume_per_hour
        model = rescaled(model, trades=data["volume_per_hour"] / max(volume, 1))

    watched = measure(model, seed + 3, 20)
    ours = {
        "volatility_60s_ticks": watched.volatility,
        "eta": watched.eta,
        "best_queue": stationary_of(model).scales.queue,
        "volume_per_hour": watched.volume_per_hour,
    }
    _warn_of_a_poor_fit(data, ours, may_rescale)
    statistics |= {"pace": round(pace, 3)}
    statistics |= {name: {"data": _short(data[name]), "model": _short(ours[name])} for name in ours}
    # Lists, so the command leaves them out: the share of the time that the data spent at each size.
    statistics["queue_laws"] = [
        (seconds[: len(table.add)] / seconds.sum()).round(5)
        for seconds, table in zip(counts[..., 0].sum(axis=1), model.independent, strict=True)
    ]
    return model.replace(provenance={"method": method, "statistics": statistics})


def _first_pass(session: pd.DataFrame) -> Any:
    """As an array of two objects, so that sessions add up."""
    sums = np.empty(2, object)
    sums[:] = size_sums(session), figure_sums(session)
    return sums


def _short(figure: float) -> float:
    return float(f"{figure:.4g}")


def _warn_of_a_poor_fit(data: dict[str, float], ours: dict[str, float], refined: bool) -> None:
    missed = [
        f"{name} is {ours[name]:.3g} against the data's {data[name]:.3g}"
        for name in ("volatility_60s_ticks", "eta", "best_queue")
        if not math.isclose(ours[name], data[name], rel_tol=_POOR_FIT)
    ]
    if missed:
        instead = "the model qr" if refined else "the refined method with variant I"
        warnings.warn(f"the fit is poor: {', '.join(missed)}. Try {instead}.", stacklevel=4)
