"""The fitter of Huang, Lehalle and Rosenbaum's queue-reactive model."""

import warnings
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from lobgym.calibration.moments import moment_sums, moments_from
from lobgym.calibration.qr2015.counts import Units, count, first_queue_seconds, size_sums, units_from
from lobgym.calibration.qr2015.intensities import estimate, first_queue_misfit, rescaled, time_shares
from lobgym.calibration.qr2015.queues import queues_of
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
    """Fit all variants' intensities, and `variant`'s θ and θ_reinit: docs/models/calibration-qr2015.md."""
    for name, value, choices in (("method", method, METHODS), ("variant", variant, VARIANTS)):
        if value not in choices:
            raise unknown(f"qr2015 {name}", value, choices)
    seed, refined = whole_number("seed", seed, 0), method == "refined"
    sizes, moments = (np.sum(parts, axis=0) for parts in zip(*source.map(_first_pass), strict=True))
    survey = source.survey
    survey.require("qr2015", events=2000, trades=30, levels=QUEUES, spread=(0, 2.5), widest=4)
    units, statistics = units_from(sizes, refined)
    data = moments_from(moments)
    data["eta"] = _eta(statistics, data["volatility_60s_ticks"], survey.seconds)

    passes = source.map(partial(_second_pass, [units, units_from(sizes, False)[0]]))
    counts, joint = reduce(lambda total, more: (total[0] + more[0], total[1] + more[1]), passes)
    grid = {"tick_size": survey.tick_size, "price": survey.price, "lot_size": units.event_sizes[0]}
    parameters = {**grid, "variant": variant, **vars(units), **estimate(counts[0], refined)}
    model = checked(QR2015, parameters, "qr2015 parameter")
    may_rescale = refined and variant != "poisson"
    targets = data["volatility_60s_ticks"], data["eta"]
    model, pace = fit_reference(model, *targets, may_rescale, seed, source.progress)
    if may_rescale:
        volume = measure(model, seed + 2, 5).volume_per_hour
        model = rescaled(model, trades=data["volume_per_hour"] / max(volume, 1))

    statistics["minutes"] = round(survey.seconds / 60, 2)
    statistics |= {"pace": round(pace, 3), **_compared(model, data, seed + 3, may_rescale)}
    statistics["first_queue_misfit"] = {
        "model": first_queue_misfit(counts[0], refined),
        "papers_estimator": first_queue_misfit(counts[1], False),
    }
    statistics["queue_laws"] = [
        time_shares(counts[0], queue, len(table.add)).round(5)
        for queue, table in enumerate(model.independent)
    ]
    statistics["first_queues_law"] = (joint / joint.sum()).round(5)
    return model.replace(provenance={"method": method, "statistics": statistics})


def _first_pass(session: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    return size_sums(session), moment_sums(session)


def _second_pass(choices: list[Units], session: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    queues = queues_of(session)
    return count(choices, queues), first_queue_seconds(choices[0], queues)


def _eta(statistics: dict[str, Any], volatility: float, seconds: float) -> float:
    moves = statistics["continuations"] + statistics["alternations"]
    if moves < _LEAST_MOVES or not statistics["alternations"] or not volatility > 0:
        raise LobgymError(
            f"too little data: the reference price moves {moves} times in {seconds:,.0f} seconds, and θ "
            f"needs {_LEAST_MOVES} moves, both ways, over two minutes. Give more days or a longer window."
        )
    return statistics["continuations"] / (2 * statistics["alternations"])


def _compared(model: QR2015, data: dict[str, float], seed: int, refined: bool) -> dict[str, Any]:
    """Compare the data's moments with the model's, with a warning if they are far apart."""
    simulated = measure(model, seed, 20)
    ours = {
        "volatility_60s_ticks": simulated.volatility,
        "eta": simulated.eta,
        "best_queue": stationary_of(model).scales.queue,
        "volume_per_hour": simulated.volume_per_hour,
    }
    pairs = {name: {"data": float(f"{data[name]:.4g}"), "model": float(f"{ours[name]:.4g}")} for name in ours}
    missed = [
        f"{name} is {pair['model']:,g} against the data's {pair['data']:,g}"
        for name, pair in pairs.items()
        if abs(pair["model"] - pair["data"]) > _POOR_FIT * pair["data"]
    ]
    if missed:
        instead = "the model qr" if refined else "the refined method with variant I"
        warnings.warn(f"the fit is poor: {', '.join(missed)}. Try {instead}.", stacklevel=4)
    return pairs
