"""The fitter of the compound Hawkes model."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from lobgym.calibration.hawkes.baselines import ROUNDS, corrected
from lobgym.calibration.hawkes.distributions import (
    daily_profile,
    order_size_distribution,
    queue_size_distribution,
    rounded,
)
from lobgym.calibration.hawkes.kernels import MAX_RADIUS, fit_kernels
from lobgym.calibration.hawkes.max_likelihood import ITERATIONS
from lobgym.calibration.hawkes.seasonality import with_profile, with_type_profiles
from lobgym.calibration.hawkes.simulated_stats import SimulatedStats, by_event, mean_intensities
from lobgym.calibration.hawkes.sufficient_stats import SufficientStats, spread_factors, volatility_of
from lobgym.calibration.hawkes.trade_counts import TradeStats
from lobgym.calibration.source import Source
from lobgym.errors import LobgymError, number, unknown, whole_number
from lobgym.models import MarketLike, load_market
from lobgym.models.base import Model
from lobgym.models.hawkes.parameters import MAX_ORDERS_PER_QUEUE, PERIOD_SECONDS, SIZED_TYPES, TYPES, Hawkes
from lobgym.progress import progress_bar
from lobgym.settings import checked

METHODS = ("refined", "paper")
_FEWEST_PER_TYPE = 10
_RATE_TOLERANCE = 0.15


def fit(
    source: Source,
    *,
    method: str = "refined",
    seed: int = 0,
    prune: float = 0.01,
    sample: int = 400_000,
    base: MarketLike | None = None,
) -> Hawkes:
    """Fit as in the paper's section 3.2, symmetrically in bids and asks so that the price has no drift.

    Args:
        method: "paper" takes the kernels from least squares; "refined" goes on to maximum likelihood.
        prune: Kernels with a smaller norm are dropped.
        sample: About how many events the kernels are fitted on, at most. All else uses every event.
        base: A Hawkes market of which only the intraday profile is refitted.
    """
    if method not in METHODS:
        raise unknown("method", method, METHODS)
    seed, prune = whole_number("seed", seed, 0, 2**62), number("prune", prune, 0, 1)
    sample = whole_number("sample", sample, 10_000, 20_000_000)
    if base is not None:
        return _with_time_of_day(load_market(base), source, seed)
    observed = _sufficient_stats(source, sample)
    source.survey.require("hawkes", events=3000, trades=50, levels=2, spread=(0, 4))
    _require_every_type(observed)
    with progress_bar("Fitting", 2 * ITERATIONS + ROUNDS, source.progress) as advance:
        step = partial(advance, 1)
        first, statistics = _estimate(source, observed, method == "refined", prune, seed, step)
        model, seen = corrected(first, observed, method == "refined", seed, step)
    provenance = {"method": method, "statistics": statistics | _comparison(model, observed, seen)}
    first_period, profile = daily_profile(observed)
    model = with_type_profiles(with_profile(model, profile, seed), observed, first_period)
    return model.replace(provenance=provenance)


def _sufficient_stats(source: Source, sample: int) -> SufficientStats:
    sessions = source.map(partial(SufficientStats.of, sample=sample))
    total = next(sessions)
    for session in sessions:
        total.add(session, sample)
    return total


def _require_every_type(observed: SufficientStats) -> None:
    for name, count in zip(TYPES, observed.events.reshape(-1, 2).sum(axis=1), strict=True):
        if count < _FEWEST_PER_TYPE:
            raise LobgymError(
                f"too little data: {count} events of type {name}, where hawkes needs {_FEWEST_PER_TYPE} of "
                "each. Give more days, or use qr (large tick) or nmzi (small tick)."
            )


def _estimate(
    source: Source,
    observed: SufficientStats,
    refined: bool,
    prune: float,
    seed: int,
    step: Callable[[], None],
) -> tuple[Hawkes, dict[str, Any]]:
    """The model before its baselines are corrected, with no intraday profile."""
    first_period, profile = daily_profile(observed)
    shapes, rates, exponents = fit_kernels(observed, first_period, profile, refined, prune, seed, step)
    sizes = {name: order_size_distribution(observed.sizes[name]) for name in SIZED_TYPES}
    queues = {
        name: queue_size_distribution(observed.sizes[name] or observed.sizes["top"])
        for name in ("top", "deep")
    }
    start = first_period if len(profile) else np.flatnonzero(observed.period_seconds)[0]
    parameters = {
        "tick_size": source.survey.tick_size,
        "price": source.survey.price,
        "lot_size": sizes["limit_top"].median,
        "spread_exponent": exponents[0],
        "trade_spread_exponent": exponents[1],
        "orders_per_queue": int(
            np.clip(round(queues["deep"].mean / sizes["limit_top"].mean), 1, MAX_ORDERS_PER_QUEUE)
        ),
        "day_start": start * PERIOD_SECONDS,
        "start_time": start * PERIOD_SECONDS,
        "baselines": by_event(rates),
        "poisson_rates": by_event(
            mean_intensities(observed.rates, spread_factors(*exponents) @ observed.spread_shares)
        ),
        "kernels": shapes.kernels(),
        "order_sizes": sizes,
        "queue_sizes": queues,
    }
    model = checked(Hawkes, parameters, "hawkes parameter")
    statistics: dict[str, Any] = {
        "events": int(observed.events.sum()),
        "kernels": len(model.kernels),
        "inhibiting": sum(kernel.alpha < 0 for kernel in model.kernels),
        "exponential": sum(kernel.gamma is None for kernel in model.kernels),
        "spectral_radius": rounded(model.radius),
    }
    if model.radius > 0.999 * MAX_RADIUS:
        statistics["note"] = f"excitation is held to a spectral radius of {MAX_RADIUS}"
    return model, statistics


def _comparison(model: Hawkes, observed: SufficientStats, seen: SimulatedStats) -> dict[str, Any]:
    """Compare the data with a simulation, with a warning where a rate is far off."""
    pairs = dict(zip(TYPES, zip(observed.rates, seen.rates, strict=True), strict=True))
    errors = {name: ours / real - 1 for name, (real, ours) in pairs.items()}
    misses = [f"{name} {error:+.0%}" for name, error in errors.items() if abs(error) > _RATE_TOLERANCE]
    if misses:
        warnings.warn(
            f"the fitted market misses the data's rates: {', '.join(misses)}. The model assumes a book with "
            "a queue at every tick; for a sparse one use nmzi.",
            stacklevel=2,
        )
    pairs["spread_ticks"] = observed.spread, seen.spread
    pairs["best_queue"] = model.queue_sizes["top"].mean, seen.best_queue
    if observed.moves[1] and np.isfinite(seen.volatility):
        pairs["volatility_60s_ticks"] = volatility_of(observed.moves), seen.volatility
    pairs |= zip(
        TradeStats._fields, zip(TradeStats.of(observed.trades), seen.trades, strict=True), strict=True
    )
    return {name: {"data": rounded(real), "model": rounded(ours)} for name, (real, ours) in pairs.items()}


def _with_time_of_day(base: Model, source: Source, seed: int) -> Hawkes:
    if not isinstance(base, Hawkes):
        raise LobgymError(f"base must be a hawkes market, not a {base.kind} one")
    observed = _sufficient_stats(source, 0)
    source.survey.require("hawkes", events=1000, trades=0)
    first_period, profile = daily_profile(observed)
    if not len(profile):
        raise LobgymError("too little data for a time of day: it needs events in four different half hours")
    provenance = {
        "method": "the time of day alone, from the events in each half hour",
        "base": {name: text for name, text in base.provenance.items() if isinstance(text, str)},
        "statistics": {"activity": [rounded(level) for level in profile]},
    }
    start = first_period * PERIOD_SECONDS
    model = with_profile(base.replace(time_of_day_by_type={}), profile, seed)
    return model.replace(day_start=start, start_time=start, provenance=provenance)
