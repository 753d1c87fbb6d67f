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
    """Rising rates a second, evenly spaced in logarithm. Up to eight exponential kernels keep their own."""
    initial = [kernel.beta * (kernel.gamma or 1 / _FASTEST_OVER_PEAK) for kernel in kernels]
    exact = sorted({kernel.beta for kernel in kernels if kernel.gamma is None})
    slowest = min([_SLOWEST_RATE, *initial])
    if len(exact) > DECAYS and all(kernel.gamma is None for kernel in kernels):
        slowest = exact[0]
    rates = list(
        np.geomspace(slowest, max([2 * slowest, *(_FASTEST_OVER_PEAK * r for r in initial)]), DECAYS)
    )
    if len(exact) <= DECAYS:
        for rate in exact:
            rates.pop(int(np.abs(np.log(np.divide(rates, rate))).argmin()))
        rates += exact
    return np.sort(rates)


def jumps(kernels: Sequence[Kernel], rates: np.ndarray) -> np.ndarray:
    """[source, decay, target]: what an event adds to each exponential of each intensity."""
    table = np.zeros((len(EVENTS), len(rates), len(EVENTS)))
    for kernel in kernels:
        shares = _shares(kernel.beta, kernel.gamma, tuple(rates))
        table[EVENTS.index(kernel.source), :, EVENTS.index(kernel.target)] += (
            kernel.integral() * shares * rates
        )
    return table


def worst_error(kernels: Sequence[Kernel], rates: np.ndarray) -> float:
    """The largest error in any kernel's running integral, as a share of its norm."""
    errors = (
        _columns(rates) @ _shares(kernel.beta, kernel.gamma, tuple(rates))
        - _target(kernel.beta, kernel.gamma)
        for kernel in kernels
    )
    return max((float(np.abs(error).max()) for error in errors), default=0.0)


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
