"""θ and θ_reinit from volatility and the mean reversion ratio η, by simulation (section 3.1.1)."""

import numpy as np
from numpy.polynomial.polynomial import polyvander2d

from lobgym.calibration.qr2015.intensities import rescaled
from lobgym.calibration.qr2015.simulated_stats import SimulatedStats, simulate_stats
from lobgym.models.qr2015.parameters import QR2015, QUEUES
from lobgym.progress import progress_bar

WINDOW = 60.0
_TRIED = [(theta, reinit) for theta in (0.05, 0.2, 0.5, 1.0) for reinit in (0.0, 0.4, 0.7, 1.0)]
_CANDIDATES = np.mgrid[5:101, 0:101].reshape(2, -1).T / 100
_EVENTS_PER_TRIAL = 500_000
_FASTEST = 100.0


def measure(model: QR2015, seed: int, length: int = 1) -> SimulatedStats:
    rate = 2 * sum(
        model.invariant_law(queue) @ model.independent[queue].rates().sum(axis=1) for queue in range(QUEUES)
    )
    return simulate_stats(
        model, WINDOW, length * int(np.clip(_EVENTS_PER_TRIAL / (rate * WINDOW), 100, 1000)), seed
    )


def fit_reference(
    model: QR2015, volatility: float, eta: float, may_speed_up: bool, seed: int, progress: bool
) -> tuple[QR2015, float]:
    """The model that best matches both moments, and the factor by which its queues were sped up.

    Real order flow comes in runs, which drain a queue sooner than independent events do. With `may_speed_up`,
    if no θ gives enough volatility, adds and cancellations come faster.
    """
    tried = []
    with progress_bar("Fitting θ", len(_TRIED), progress) as advance:
        for theta, reinit in _TRIED:
            tried.append(_moments(measure(model.replace(theta=theta, theta_reinit=reinit), seed)))
            advance(1)
    surfaces = _terms(_CANDIDATES) @ np.linalg.lstsq(_terms(np.array(_TRIED)), np.array(tried))[0]
    wanted = np.array([np.log(volatility), eta])
    always = np.flatnonzero(_CANDIDATES[:, 0] == 1)
    for last in (False, True):
        misses = (surfaces - wanted) / [1, max(eta, 0.1)]
        most_volatile = always[np.abs(misses[always, 1]).argmin()]
        speed_up = may_speed_up and misses[most_volatile, 0] < 0
        best = most_volatile if speed_up else (misses**2).sum(axis=1).argmin()
        fitted = model.replace(theta=_CANDIDATES[best, 0], theta_reinit=_CANDIDATES[best, 1])
        if not last:  # a longer run corrects the surfaces near the optimum
            surfaces += _moments(measure(fitted, seed + 1, 20)) - surfaces[best]
    pace = min(float(np.exp(-2 * misses[best, 0])), _FASTEST) if speed_up else 1.0
    return rescaled(fitted, pace=pace), pace


def _moments(simulated: SimulatedStats) -> np.ndarray:
    return np.array([np.log(max(simulated.volatility, 0.01)), min(simulated.eta, 1)])


def _terms(points: np.ndarray) -> np.ndarray:
    return polyvander2d(np.log(points[:, 0]), points[:, 1], [2, 2])
