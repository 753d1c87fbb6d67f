"""The fitter of the non-Markovian zero-intelligence model."""

import math
import warnings
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from lobgym.calibration.curves import CurveLike, impact_target
from lobgym.calibration.nmzi.estimator import Estimate, estimate, session_sums
from lobgym.calibration.nmzi.impact import fit_impact
from lobgym.calibration.nmzi.moments import Moments
from lobgym.calibration.nmzi.refine import FULLEST_BOOK, Refinement
from lobgym.calibration.nmzi.simulated_stats import simulated_moments
from lobgym.calibration.source import Source
from lobgym.calibration.survey import Survey
from lobgym.errors import LobgymError, number, unknown, whole_number
from lobgym.models.nmzi.parameters import NMZI, PAPER_BETA
from lobgym.settings import checked

METHODS = ("refined", "paper")
_PAPER_ALPHA, _PAPER_GRID = 0.001, 300
_SPREADS_PER_GRID = 18, 40  # at least as many as for TSLA; more would only add events far from the price
_WIDEST_GRID, _WIDEST_SPREAD = 1000, 200
_CHECKED_TRADES = 40_000
_LARGEST_MISSES = {"spread_ticks": 0.1, "volatility_60s": 0.3, "response_1": 0.3, "response_10": 0.3}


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
        method: "paper" is appendix B. "refined" fits the rates, the thinning inside the spread, the runs
            of trades and α by simulated moments.
        grid: K, in ticks. By default 300, clipped to between 18 and 40 mean spreads. "refined" narrows it
            if the book is dense.
        alpha, beta: Fixed values. By default those that fit `impact_curve`. Without one, "paper" takes the
            paper's, and "refined" fits α and forgets the trend after as many trades as the paper does.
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
    alpha = None if alpha is None else number("alpha", alpha, 0)
    beta = None if beta is None else number("beta", beta, 0)

    sums, moments = [], Moments()
    for session_sum, session_moments in source.map(_measure):
        sums.append(session_sum)
        moments.merge(session_moments)
    survey = source.survey
    survey.require("nmzi", events=500, trades=30, spread=(3, math.inf))
    if survey.spread_ticks > _WIDEST_SPREAD:
        raise LobgymError(
            f"the spread averages {survey.spread_ticks:,.0f} ticks of {survey.tick_size:g}, and nmzi's grid "
            f"holds at most {_WIDEST_SPREAD}: round the prices to a coarser tick, in an event table"
        )
    plain = estimate(sums)
    memory = {
        "alpha": _PAPER_ALPHA if alpha is None else alpha,
        "beta": PAPER_BETA if beta is None else beta,
    }
    model, data = _plain_model(plain, survey, grid, memory), moments.table()
    statistics: dict[str, Any] = {"estimator": asdict(plain), "data": _known(data["value"])}
    if method == "refined":
        if not (data["value"][["spread_ticks", "volume_per_hour"]] > 0).all():
            raise LobgymError(
                f"too little data: nmzi needs trades over more than {survey.seconds:.2g} seconds"
            )
        # With this lot, matching the volume matches the number of trades too.
        lot_size = max(round(plain.traded_shares / plain.trades), 1)
        refinement = Refinement(model.replace(lot_size=lot_size), data, seed, source.progress)
        model = refinement.fit(grid, _PAPER_ALPHA if target else alpha, beta)
    if target:
        model, statistics["impact"] = fit_impact(model, target, seed, source.progress)
        if method == "refined":  # a strong α widens the spread
            model = refinement.adjust(model)
    reached = simulated_moments(model, _CHECKED_TRADES, seed)
    statistics["simulated"] = _known(reached)
    if method == "refined":
        _warn_of_misses(reached, data["value"])
    origin = "the paper's" if method == "paper" else "α fitted to price reversion"
    origin = "fitted to a curve" if target else origin if alpha is None and beta is None else "given"
    return model.replace(provenance={"method": method, "alpha_and_beta": origin, "statistics": statistics})


def _measure(session: pd.DataFrame) -> tuple[pd.Series, Moments]:
    return session_sums(session), Moments.of(session)


def _known(moments: pd.Series) -> dict[str, float]:
    return {str(name): float(f"{value:.5g}") for name, value in moments.dropna().items()}


def _warn_of_misses(reached: pd.Series, wanted: pd.Series) -> None:
    misses = [
        f"a {name} of {reached[name]:,.3g} where the data has {wanted[name]:,.3g}"
        for name, largest in _LARGEST_MISSES.items()
        if abs(reached[name] - wanted[name]) > largest * abs(wanted[name])
    ]
    if misses:
        warnings.warn(f"nmzi reaches {', and '.join(misses)}", stacklevel=3)


def _plain_model(plain: Estimate, survey: Survey, grid: int | None, memory: dict[str, float]) -> NMZI:
    wanted = round(np.clip(_PAPER_GRID, *np.multiply(_SPREADS_PER_GRID, survey.spread_ticks)))
    wanted = min(wanted, _WIDEST_GRID, round(survey.price / survey.tick_size))  # no bid rests below zero
    grid = grid or max(min(wanted, int(FULLEST_BOOK * plain.cancel_rate / plain.limit_rate)), 4)
    # Every order that arrives also leaves, so the model has 2λK events for each that was counted.
    mean_gap = survey.seconds / plain.events / (2 * plain.limit_rate * grid)
    rates = {name: getattr(plain, name) for name in ("limit_rate", "market_rate", "cancel_rate")}
    scales = {"tick_size": survey.tick_size, "price": survey.price, "lot_size": round(plain.q0)}
    return checked(NMZI, {**scales, **rates, **memory, "grid": grid, "mean_gap": mean_gap}, "nmzi parameter")
