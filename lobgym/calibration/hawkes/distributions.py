"""Estimates that need no kernels: size distributions, the spread exponents and the intraday profile."""

from collections import Counter

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import xlogy

from lobgym.calibration.hawkes.sufficient_stats import SufficientStats, spread_factors
from lobgym.models.base import SizeDistribution
from lobgym.models.hawkes.parameters import (
    LIMIT_INSIDE,
    MARKET,
    MAX_TRADE_EXPONENT,
    PERIOD_SECONDS,
    SpikedGeometric,
)

_PAPER_SPIKES = (1, 10, 50, 100, 200, 500)
_SPIKE_SHARE = 0.02  # any other size this common is a round lot of that market
_MOST_OTHER_SPIKES = 8
_PAPER_EXPONENT = 0.75
_FEWEST_PERIODS = 4
BUSIEST_RADIUS = 0.98


def order_size_distribution(counts: Counter[int], tilt: float = 0.0) -> SpikedGeometric:
    """Maximum likelihood, by expectation-maximisation. The fitted mean equals the sample mean, in which each
    size has the weight exp(-tilt × size / mean size)."""
    sizes = np.clip(list(counts), 1, 10**8)
    shares = np.array(list(counts.values())) / counts.total()
    shares *= np.exp(-np.minimum(tilt * sizes / (shares @ sizes), 100))
    shares /= shares.sum()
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


def spread_exponents(events: np.ndarray, exposure: np.ndarray, trades_too: bool) -> tuple[float, float]:
    """Those of orders inside the spread and of market orders, by maximum likelihood.

    The events and the exposure to them are [type, spread]. A weak prior at the paper's value decides where
    the spread hardly varies.
    """

    def best(kind: int, paper: float, largest: float) -> float:
        def loss(exponent: float) -> float:
            factors, counts = spread_factors(exponent, exponent)[kind], events[kind]
            fit = xlogy(counts, factors).sum() - counts.sum() * np.log(exposure[kind] @ factors + 1e-300)
            return float((exponent - paper) ** 2 - fit)

        return round(minimize_scalar(loss, bounds=(0, largest), method="bounded").x, 4)

    return best(LIMIT_INSIDE, _PAPER_EXPONENT, 3), best(MARKET, 0, MAX_TRADE_EXPONENT) if trades_too else 0.0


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
