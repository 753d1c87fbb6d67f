"""The time-rescaling theorem, as a check of the simulator.

The intensities are worked out afresh from the event table, as the paper's sum of power laws over past events.
If the simulator follows them, their integrals between events of one type are unit exponential.
"""

import numpy as np
import pytest
from scipy import stats

from lobgym.calibration.hawkes.sufficient_stats import classify
from lobgym.data.table import group_trades
from lobgym.models import load_market
from lobgym.models.hawkes.parameters import EVENTS, LIMIT_INSIDE
from lobgym.montecarlo.simulate import simulate

_PAST_EVENTS = 64  # those before carry about 0.2% of the excitation
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_FINEST_SECONDS = 3e-5
_CHUNK = 500
_APPROXIMATION = 0.005  # allowed for the eight exponentials and for the quadrature here


def _integrals(model, time, event, spread):
    """[gap, event]: each intensity integrated over the gap after each event but the last."""
    alpha, beta, gamma = shapes = np.zeros((3, len(EVENTS), len(EVENTS)), np.float32)
    for kernel in model.kernels:
        shapes[:, EVENTS.index(kernel.source), EVENTS.index(kernel.target)] = (
            kernel.alpha,
            kernel.beta,
            kernel.gamma,
        )
    parts = []
    for first in range(0, len(time) - 1, _CHUNK):
        rows = np.arange(first, min(first + _CHUNK, len(time) - 1))
        # Intensities change fastest just after an event, so the nodes are spread in the logarithm of time.
        span = np.log1p((time[rows + 1] - time[rows]) / _FINEST_SECONDS)[:, None] / 2
        waits = _FINEST_SECONDS * np.expm1(span * (_NODES + 1))
        intensities = np.zeros((*waits.shape, len(EVENTS))) + model.base_rates()
        for back in range(_PAST_EVENTS):
            past = np.maximum(rows - back, 0)
            lags = (waits + (time[rows] - time[past])[:, None]).astype(np.float32)[..., None]
            source = event[past, None]
            heights = alpha[source] * (rows >= back)[:, None, None]
            intensities += heights * np.exp(-beta[source] * np.log(1 + gamma[source] * lags))
        parts.append(
            np.einsum("gn,gne->ge", span * _WEIGHTS * (waits + _FINEST_SECONDS), np.maximum(intensities, 0))
        )
    integrals = np.concatenate(parts)
    integrals[:, 2 * LIMIT_INSIDE :] *= (spread[:-1, None] - 1) ** model.spread_exponent
    return integrals


def _residuals(integrals, event):
    clocks = np.cumsum(integrals, axis=0)
    return np.concatenate([np.diff(clocks[event[1:] == one, one]) for one in range(len(EVENTS))])


def test_events_come_at_the_papers_sum_of_power_laws():
    model = load_market("hawkes-aapl")
    table = group_trades(simulate(model, events=15_000, seed=0, levels=1))
    time, event = table["time"].to_numpy()[1:], classify(table, model.tick_size)[1:]
    spread = np.rint((table["ask"] - table["bid"]).to_numpy()[1:] / model.tick_size)
    ours = _residuals(_integrals(model, time, event, spread), event)
    steady = _residuals(np.outer(np.diff(time), np.bincount(event) / (time[-1] - time[0])), event)
    assert ours.mean() == pytest.approx(1, abs=_APPROXIMATION + 3 * stats.sem(ours))
    limit = stats.kstwo.ppf(0.99, len(ours)) + _APPROXIMATION
    assert stats.kstest(ours, "expon").statistic < limit < stats.kstest(steady, "expon").statistic
