"""Estimates that need no kernels: size distributions, the spread exponent and the intraday profile."""

from collections import Counter

import numpy as np
from scipy.optimize import minimize_scalar

from lobgym.calibration.hawkes.sufficient_stats import SufficientStats, spread_factors
from lobgym.models.base import SizeDistribution
from lobgym.models.hawkes.parameters import PERIOD_SECONDS, SpikedGeometric

_PAPER_SPIKES = (1, 10, 50, 100, 200, 500)
_SPIKE_SHARE = 0.02  # any other size this common is a round lot of that market
_MOST_OTHER_SPIKES = 8
_PAPER_EXPONENT = 0.75
_FEWEST_PERIODS = 4
BUSIEST_RADIUS = 0.98


def order_size_distribution(counts: Counter[int]) -> SpikedGeometric:
    """Maximum likelihood, by expectation-maximisation. The fitted mean equals the sample mean."""
    sizes = np.clip(list(counts), 1, 10**8)
    shares = np.array(list(counts.values())) / counts.total()
    common = [size for size, n in counts.most_common(_MOST_OTHER_SPIKES) if n > _SPIKE_SHARE * counts.total()]
    spiked = np.isin(sizes, [*_PAPER_SPIKES, *common])
    smooth = np.where(spiked, shares / 2, shares)
    for _ in range(200):
        mass = smooth.sum()
        p = float(np.clip(mass / (smooth @ sizes), 1e-7, 0.999))
        smooth = np.where(spiked, np.clip(mass * p * (1 - p) ** (sizes - 1.0), 1e-9 * shares, shares), shares)
    weights = (shares - smooth) * (1 - p) / smooth.sum()
    spikes = {int(size): rounded(weight) for size, weight in zip(sizes, weights, strict=True) if weight > 0}
    return SpikedGeometric(p=rounded(p), spikes=dict(sorted(spikes.items())))


def queue_size_distribution(seconds: Counter[int]) -> SizeDistribution:
    return SizeDistribution.of(np.minimum(list(seconds), 10**8), list(seconds.values()))


def spread_exponent(events: np.ndarray, exposure: np.ndarray) -> float:
    """Maximum likelihood from the orders inside the spread and the exposure to them, both by spread.

    A weak prior at the paper's value decides where the spread is hardly ever wider than two ticks.
    """

    def loss(exponent: float) -> float:
        factors = spread_factors(exponent)
        fit = events[2:] @ np.log(factors[2:]) - events[2:].sum() * np.log(exposure @ factors + 1e-300)
        return float((exponent - _PAPER_EXPONENT) ** 2 - fit)

    return rounded(minimize_scalar(loss, bounds=(0, 3), method="bounded").x)


def daily_profile(observed: SufficientStats) -> tuple[int, np.ndarray]:
    """The first half hour and the activity, relative to the mean, of each from there. Empty if too short."""
    seen = np.flatnonzero((observed.period_seconds >= PERIOD_SECONDS / 6) & (observed.period_events > 0))
    if len(seen) < _FEWEST_PERIODS:
        return 0, np.ones(0)
    activity = (
        observed.period_events[seen]
        / observed.period_seconds[seen]
        * observed.seconds
        / observed.events.sum()
    )
    return int(seen[0]), np.interp(np.arange(seen[0], seen[-1] + 1), seen, activity)


def time_of_day(profile: np.ndarray, excited_share: float, radius: float) -> tuple[float, ...]:
    """The factors that give a linear process these activities. They multiply the excitation too."""
    levels = np.clip(profile, 0.01, 100)
    factors = levels / (1 - excited_share + levels * excited_share)
    return tuple(rounded(factor) for factor in np.minimum(factors, BUSIEST_RADIUS / max(radius, 1e-9)))


def rounded(value: float) -> float:
    """To the five digits that a market file keeps."""
    return float(f"{value:.5g}")
