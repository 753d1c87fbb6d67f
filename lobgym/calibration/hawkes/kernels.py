"""From the sampled events to the kernels, first baselines and the spread exponent."""

from collections.abc import Callable

import numpy as np

from lobgym.calibration.hawkes.baselines import linear_baselines
from lobgym.calibration.hawkes.distributions import spread_exponent, time_of_day
from lobgym.calibration.hawkes.least_squares import parametric, point_estimates
from lobgym.calibration.hawkes.likelihood import Likelihood
from lobgym.calibration.hawkes.max_likelihood import refit, select_by_aic, starting_shapes
from lobgym.calibration.hawkes.points import Points
from lobgym.calibration.hawkes.shapes import Shapes
from lobgym.calibration.hawkes.sufficient_stats import WIDEST_SPREAD, SufficientStats, spread_factors
from lobgym.models.hawkes.parameters import LIMIT_INSIDE, excited_share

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
) -> tuple[Shapes, np.ndarray, float]:
    points = Points.of(observed.blocks, np.random.default_rng(seed))
    period = np.clip(points.period - first_period, 0, max(len(profile) - 1, 0))

    def exposures(share: float, radius: float) -> tuple[np.ndarray, np.ndarray]:
        """Each point's seconds times the factors on the intensities: in the book, and inside the spread."""
        weights = points.seconds * np.array(time_of_day(profile, share, radius) or (1.0,))[period]
        return weights, weights * spread_factors(exponent)[points.spread]

    # The time of day and the exponent depend on the kernels, and the kernels on both: hence the repeats.
    exponent = spread_exponent(observed.inside_by_spread, observed.seconds_by_spread)
    weights = exposures(_USUAL_SHARE, 0.0)
    for _ in range(2 if len(profile) and not refined else 1):
        shapes = (
            parametric(*point_estimates(points, *weights, _LARGEST_NORM)).pruned(prune).stable(MAX_RADIUS)
        )
        rates = linear_baselines(shapes.norm, observed.rates, observed.mean_spread_factor(exponent))
        weights = exposures(excited_share(rates, observed.rates, shapes.radius), shapes.radius)
    if not refined:
        return shapes, rates, exponent

    shapes = starting_shapes(shapes)
    inside = np.bincount(points.spread[points.event // 2 == LIMIT_INSIDE], minlength=WIDEST_SPREAD + 1)
    for _ in range(2):
        likelihood = Likelihood(points, *weights)
        rates, shapes = refit(likelihood, rates, shapes, MAX_RADIUS, step)
        by_spread = np.bincount(points.spread, weights[0] * likelihood.inside_intensity, WIDEST_SPREAD + 1)
        exponent = spread_exponent(inside, by_spread)
        weights = exposures(excited_share(rates, observed.rates, shapes.radius), shapes.radius)
    return select_by_aic(likelihood, rates, shapes).pruned(prune), rates, exponent
