"""From the sampled events to the kernels, first baselines and the spread exponents."""

from collections.abc import Callable

import numpy as np

from lobgym.calibration.hawkes.baselines import linear_baselines
from lobgym.calibration.hawkes.distributions import spread_exponents, time_of_day
from lobgym.calibration.hawkes.least_squares import parametric, point_estimates
from lobgym.calibration.hawkes.likelihood import Likelihood
from lobgym.calibration.hawkes.max_likelihood import refit, select_by_aic, starting_shapes
from lobgym.calibration.hawkes.points import Points
from lobgym.calibration.hawkes.shapes import Shapes
from lobgym.calibration.hawkes.sufficient_stats import (
    WIDEST_SPREAD,
    SufficientStats,
    count_by_spread,
    spread_factors,
)
from lobgym.models.hawkes.parameters import LIMIT_INSIDE, MARKET, TYPES, excited_share

MAX_RADIUS = 0.95
_USUAL_SHARE = 0.5
_LARGEST_NORM = 3.0


def fit_kernels(
    observed: SufficientStats,
    first_period: int,
    profile: np.ndarray,
    refined: bool,
    prune: float,
    seed: int,
    step: Callable[[], None],
) -> tuple[Shapes, np.ndarray, tuple[float, float]]:
    points = Points.of(observed.blocks, np.random.default_rng(seed))
    period = np.clip(points.period - first_period, 0, max(len(profile) - 1, 0))

    def exposures(share: float, radius: float) -> np.ndarray:
        """Each point's seconds times the factors on the intensities, for each group of `GROUPS`."""
        weights = points.seconds * np.array(time_of_day(profile, share, radius) or (1.0,))[period]
        return weights * spread_factors(*exponents)[[0, MARKET, LIMIT_INSIDE]][:, points.spread]

    # The time of day and the exponents depend on the kernels, and the kernels on both: hence the repeats.
    by_spread = np.tile(observed.seconds_by_spread, (len(TYPES), 1))
    exponents = spread_exponents(observed.by_spread, by_spread, refined)
    weights = exposures(_USUAL_SHARE, 0.0)
    for _ in range(2 if len(profile) and not refined else 1):
        shapes = parametric(*point_estimates(points, weights, _LARGEST_NORM)).pruned(prune).stable(MAX_RADIUS)
        rates = linear_baselines(
            shapes.norm, observed.rates, spread_factors(*exponents) @ observed.spread_shares
        )
        weights = exposures(excited_share(rates, observed.rates, shapes.radius), shapes.radius)
    if not refined:
        return shapes, rates, exponents

    shapes = starting_shapes(shapes)
    counts = count_by_spread(points.event, points.spread)
    for _ in range(2):
        likelihood = Likelihood(points, weights)
        rates, shapes = refit(likelihood, rates, shapes, MAX_RADIUS, step)
        for kind, intensity in zip((MARKET, LIMIT_INSIDE), likelihood.intensities.T, strict=True):
            by_spread[kind] = np.bincount(points.spread, weights[0] * intensity, WIDEST_SPREAD + 1)
        exponents = spread_exponents(counts, by_spread, True)
        weights = exposures(excited_share(rates, observed.rates, shapes.radius), shapes.radius)
    return select_by_aic(likelihood, rates, shapes).pruned(prune), rates, exponents
