"""The fitter of the non-Markovian zero-intelligence model."""

import math
import warnings
from dataclasses import asdict
from typing import Any

import numpy as np

from lobgym.calibration.curves import CurveLike, impact_target
from lobgym.calibration.nmzi.estimator import Estimate, estimate, session_sums
from lobgym.calibration.nmzi.impact import fit_impact
from lobgym.calibration.source import Source
from lobgym.calibration.survey import Survey
from lobgym.errors import LobgymError, number, unknown, whole_number
from lobgym.models.nmzi.parameters import MAX_ORDERS, NMZI
from lobgym.montecarlo.simulate import simulate
from lobgym.progress import progress_bar
from lobgym.settings import checked

METHODS = ("refined", "paper")
_PAPER_ALPHA, _PAPER_BETA, _PAPER_GRID = 0.001, 0.001 / 21, 300
_SPREADS_PER_GRID = 18, 40  # at least as many as for TSLA; more would only add events far from the price
_WIDEST_GRID, _WIDEST_SPREAD = 1000, 200
_FULLEST_BOOK = 0.7 * MAX_ORDERS
_ROUND_EVENTS = (50_000, 50_000, 100_000, 200_000, 500_000, 1_000_000)
_TOLERANCE = 0.15


def fit(
    source: Source,
    *,
    method: str = "refined",
    seed: int = 0,
    grid: int | None = None,
    alpha: float | None = None,
    beta: float | None = None,
    impact_curve: CurveLike | None = None,
    impact_duration: float | None = None,
    impact_quantity: int | None = None,
) -> NMZI:
    """Fit NMZI on the best quotes.

    Args:
        method: "paper" is appendix B. "refined" then adjusts λ and the mean gap between events until the
            simulated spread and volume match the data.
        grid: K, in ticks. By default 300, clipped to between 18 and 40 mean spreads.
        alpha, beta: By default the paper's, or those that fit `impact_curve`.
        impact_curve: A table or CSV file with `time` and `impact_ticks`, as `lobgym.impact` gives.
        impact_duration, impact_quantity: The seconds and shares of the order behind that curve. By default it
            ends at the curve's peak.
    """
    if method not in METHODS:
        raise unknown("nmzi method", method, METHODS)
    seed = whole_number("seed", seed, 0)
    grid = None if grid is None else whole_number("grid", grid, 4, _WIDEST_GRID)
    target = impact_target(impact_curve, impact_duration, impact_quantity)
    if target and (alpha is not None or beta is not None):
        raise LobgymError("alpha and beta are fitted to impact_curve: give them or the curve, not both")
    memory = {
        "alpha": _PAPER_ALPHA if alpha is None else number("alpha", alpha, 0),
        "beta": _PAPER_BETA if beta is None else number("beta", beta, 0),
    }

    sums = list(source.map(session_sums))
    survey = source.survey
    survey.require("nmzi", events=500, trades=30, spread=(3, math.inf))
    if survey.spread_ticks > _WIDEST_SPREAD:
        raise LobgymError(
            f"the spread averages {survey.spread_ticks:,.0f} ticks of {survey.tick_size:g}, and nmzi's grid "
            f"holds at most {_WIDEST_SPREAD}: round the prices to a coarser tick, in an event table"
        )
    plain = estimate(sums)
    model = _plain_model(plain, survey, grid, memory)
    targets = _matched(survey, plain.traded_shares)
    statistics: dict[str, Any] = {"estimator": asdict(plain), "data": targets}
    if method == "refined":
        model = _refine(model, targets, grid, seed, source.progress)
    if target:
        model, statistics["impact"] = fit_impact(model, target, seed, source.progress)
        if method == "refined":  # a strong α widens the spread
            model = _refine(model, targets, model.grid, seed, source.progress)
    statistics["simulated"] = _measure(model, _ROUND_EVENTS[-1], seed + len(_ROUND_EVENTS))
    for name, wanted in targets.items():
        if method == "refined" and abs((reached := statistics["simulated"][name]) / wanted - 1) > _TOLERANCE:
            warnings.warn(
                f"nmzi reaches a {name} of {reached:,.4g}, and the data has {wanted:,.4g}", stacklevel=2
            )
    origin = "fitted to a curve" if target else "the paper's" if alpha is None and beta is None else "given"
    return model.replace(provenance={"method": method, "alpha_and_beta": origin, "statistics": statistics})


def _plain_model(plain: Estimate, survey: Survey, grid: int | None, memory: dict[str, float]) -> NMZI:
    wanted = round(np.clip(_PAPER_GRID, *np.multiply(_SPREADS_PER_GRID, survey.spread_ticks)))
    wanted = min(wanted, _WIDEST_GRID, round(survey.price / survey.tick_size))  # no bid rests below zero
    grid = grid or max(min(wanted, int(_FULLEST_BOOK * plain.cancel_rate / plain.limit_rate)), 4)
    # Every order that arrives also leaves, so the model has 2λK events for each that was counted.
    mean_gap = survey.seconds / plain.events / (2 * plain.limit_rate * grid)
    rates = {name: getattr(plain, name) for name in ("limit_rate", "market_rate", "cancel_rate")}
    scales = {"tick_size": survey.tick_size, "price": survey.price, "lot_size": round(plain.q0)}
    return checked(NMZI, {**scales, **rates, **memory, "grid": grid, "mean_gap": mean_gap}, "nmzi parameter")


def _refine(model: NMZI, targets: dict[str, float], grid: int | None, seed: int, progress: bool) -> NMZI:
    """Match the spread with λ (its excess over one tick goes as 1/λ), then the volume with the mean gap."""
    with progress_bar("Refining", sum(_ROUND_EVENTS), progress) as advance:
        for count, events in enumerate(_ROUND_EVENTS):
            spread = _measure(model, events, seed + count)["spread_ticks"]
            rate = model.limit_rate * np.clip((spread - 0.9) / (targets["spread_ticks"] - 0.9), 0.3, 3)
            room = _FULLEST_BOOK * model.cancel_rate
            ticks = grid or max(min(model.grid, int(room / rate)), min(model.grid, 20))
            rate = np.clip(rate, 2 * model.cancel_rate / ticks, room / ticks)
            model = model.replace(limit_rate=rate, grid=ticks)
            advance(events)
    volume = _measure(model, _ROUND_EVENTS[-1], seed + len(_ROUND_EVENTS) - 1)["volume_per_hour"]
    return model.replace(mean_gap=model.mean_gap * volume / targets["volume_per_hour"]) if volume else model


def _measure(model: NMZI, events: int, seed: int) -> dict[str, float]:
    table = simulate(model, events=events, seed=seed, levels=1)
    counts = table["kind"].value_counts()
    # When trades are rare the book is full and no event is redrawn, so their expected count is less noisy.
    expected = counts["add"] * 2 * model.market_rate / (model.limit_rate * model.grid)
    trades = counts["trade"] if counts["add"] < 20 * counts["trade"] else expected
    return _matched(Survey.of(table), trades * model.lot_size)


def _matched(survey: Survey, traded_shares: float) -> dict[str, float]:
    return {"spread_ticks": survey.spread_ticks, "volume_per_hour": 3600 * traded_shares / survey.seconds}
