"""Every kernel as a sum of the same few exponentials, so that no sum over past events is ever taken."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from lobgym.models.hawkes.parameters import CUTOFF_SECONDS, EVENTS, Kernel, shape_integral

DECAYS = 8
_SLOWEST_RATE = 10 / CUTOFF_SECONDS
_FASTEST_OVER_PEAK = 1.25  # over the steepest initial decay, beta × gamma
_LAGS = np.geomspace(1e-8, CUTOFF_SECONDS, 120)


def shared_rates(kernels: Sequence[Kernel]) -> np.ndarray:
    """Rising rates per second, log-spaced. Exponential kernels keep their own if that helps."""
    initial = [kernel.beta * (kernel.gamma or 1 / _FASTEST_OVER_PEAK) for kernel in kernels]
    exact = sorted({kernel.beta for kernel in kernels if kernel.gamma is None})
    slowest = min([_SLOWEST_RATE, *initial])
    if len(exact) > DECAYS and all(kernel.gamma is None for kernel in kernels):
        slowest = exact[0]
    fastest = max([2 * slowest, *(_FASTEST_OVER_PEAK * rate for rate in initial)])
    even = np.geomspace(slowest, fastest, DECAYS)
    if not 0 < len(exact) <= DECAYS:
        return even
    others = list(even)
    for rate in exact:
        others.pop(int(np.abs(np.log(np.divide(others, rate))).argmin()))
    norms = np.abs([kernel.integral() for kernel in kernels])
    return min(np.sort(others + exact), even, key=lambda rates: float(norms @ errors(kernels, rates)))


def jumps(kernels: Sequence[Kernel], rates: np.ndarray) -> np.ndarray:
    """[source, decay, target]: what an event adds to each exponential of each intensity."""
    table = np.zeros((len(EVENTS), len(rates), len(EVENTS)))
    for kernel in kernels:
        shares = _shares(kernel.beta, kernel.gamma, tuple(rates))
        table[EVENTS.index(kernel.source), :, EVENTS.index(kernel.target)] += (
            kernel.integral() * shares * rates
        )
    return table


def errors(kernels: Sequence[Kernel], rates: np.ndarray) -> np.ndarray:
    """The largest error in each kernel's running integral, as a share of its norm."""
    shapes, columns = [(kernel.beta, kernel.gamma) for kernel in kernels], _columns(rates)
    return np.array([np.abs(columns @ _shares(*one, tuple(rates)) - _target(*one)).max() for one in shapes])


@lru_cache(maxsize=4096)
def _shares(beta: float, gamma: float | None, rates: tuple[float, ...]) -> np.ndarray:
    """The part of the norm that each exponential carries. They sum to 1, so a stable model stays so."""
    from scipy.optimize import nnls

    if gamma is None and beta in rates:
        return np.eye(len(rates))[rates.index(beta)]
    shares = nnls(_columns(np.array(rates)), _target(beta, gamma), maxiter=1000)[0]
    return shares / shares.sum()


def _columns(rates: np.ndarray) -> np.ndarray:
    return -np.expm1(-np.outer(_LAGS, rates))


def _target(beta: float, gamma: float | None) -> np.ndarray:
    running = shape_integral(beta, gamma, _LAGS)
    return running / running[-1]
