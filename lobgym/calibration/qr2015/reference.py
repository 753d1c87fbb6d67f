"""θ and θ_reinit from volatility and the mean reversion ratio η, by simulation (section 3.1.1)."""

import numpy as np
from numpy.polynomial.polynomial import polyvander2d

from lobgym.calibration.qr2015.intensities import rescaled
from lobgym.calibration.qr2015.watch import Watched, watch
from lobgym.models.qr2015.parameters import QR2015, QUEUES
from lobgym.progress import progress_bar

WINDOW = 60.0
_TRIED = [(theta, reinit) for theta in (0.05, 0.2, 0.5, 1.0) for reinit in (0.0, 0.4, 0.7, 1.0)]
_CANDIDATES = np.mgrid[5:101, 0:101].reshape(2, -1).T / 100
_EVENTS_A_TRIAL = 500_000
_FASTEST = 100.0


def measure(model: QR2015, seed: int, length: int = 1) -> Watched:
    rate = 2 * sum(
        model.invariant_law(queue) @ model.independent[queue].rates().sum(axis=1) for queue in range(QUEUES)
    )
    return watch(model, WINDOW, length * int(np.clip(_EVENTS_A_TRIAL / (rate * WINDOW), 100, 1000)), seed)


def fit_reference(
    model: QR2015, volatility: float, eta: float, may_hurry: bool, seed: int, progress: bool
) -> tuple[QR2015, float]:
    """The model nearest to both figures, and the pace that its queues were sped up to.

    Real order flow comes in runs, which drain a queue sooner than independent events do. So with `may_hurry`,
    where no θ gives enough volatility, adds and cancellations come faster.
    """
    tried = []
    with progress_bar("Fitting θ", len(_TRIED), progress) as advance:
        for theta, reinit in _TRIED:
            tried.append(_figures(measure(model.replace(theta=theta, theta_reinit=reinit), seed)))
            advance(1)
    surfaces = _terms(_CANDIDATES) @ np.linalg.lstsq(_terms(np.array(_TRIED)), np.array(tried))[0]
    wanted = np.array([np.log(volatility), eta])
    always = np.flatnonzero(_CANDIDATES[:, 0] == 1)
    for last in (False, True):
        misses = (surfaces - wanted) / [1, max(eta, 0.1)]
        loudest = always[np.abs(misses[always, 1]).argmin()]
        hurry = may_hurry and misses[loudest, 0] < 0
        best = loudest if hurry else (misses**2).sum(axis=1).argmin()
        fitted = model.replace(theta=_CANDIDATES[best, 0], theta_reinit=_CANDIDATES[best, 1])
        if not last:  # a longer run puts the surfaces right where it matters
            surfaces += _figures(measure(fitted, seed + 1, 20)) - surfaces[best]
    pace = min(float(np.exp(-2 * misses[best, 0])), _FASTEST) if hurry else 1.0
    return rescaled(fitted, pace=pace), pace


def _figures(watched: Watched) -> np.ndarray:
    return np.array([np.log(max(watched.volatility, 0.01)), min(watched.eta, 1)])


def _terms(points: np.ndarray) -> np.ndarray:
    return polyvander2d(np.log(points[:, 0]), points[:, 1], [2, 2])
