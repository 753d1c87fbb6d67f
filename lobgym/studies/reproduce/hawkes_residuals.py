"""The time-rescaling theorem, as a check of the simulator.

The intensities are worked out afresh from the event table, as the paper's sum of power laws over past events.
If the simulator follows them, their integrals between events of one type are unit exponential.
"""

import numpy as np
from scipy import stats

from lobgym.calibration.hawkes.sufficient_stats import classify
from lobgym.data.table import group_trades
from lobgym.models import load_market
from lobgym.models.hawkes.parameters import EVENTS, LIMIT_INSIDE, Hawkes
from lobgym.montecarlo.simulate import simulate
from lobgym.studies.reproduce.rows import Findings, Run, agrees, holds, panels

_PAST_EVENTS = 64  # those before carry about 0.2% of the excitation
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)
_FINEST_SECONDS = 3e-5
_CHUNK = 500
_APPROXIMATION = 0.005  # allowed for the eight exponentials and for the quadrature here


def _integrals(model: Hawkes, time: np.ndarray, event: np.ndarray, spread: np.ndarray) -> np.ndarray:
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


def _residuals(integrals: np.ndarray, event: np.ndarray) -> np.ndarray:
    clocks = np.cumsum(integrals, axis=0)
    return np.concatenate([np.diff(clocks[event[1:] == one, one]) for one in range(len(EVENTS))])


def residuals(run: Run) -> Findings:
    model = load_market("hawkes-aapl")
    assert isinstance(model, Hawkes)
    table = group_trades(
        simulate(model, events=run.size(quick=15_000, full=200_000), seed=run.seed, levels=1)
    )
    time, event = table["time"].to_numpy()[1:], classify(table, model.tick_size)[1:]
    spread = np.rint((table["ask"] - table["bid"]).to_numpy()[1:] / model.tick_size)
    ours = _residuals(_integrals(model, time, event, spread), event)
    steady = _residuals(np.outer(np.diff(time), np.bincount(event) / (time[-1] - time[0])), event)

    figure, (axes,) = panels("Quantiles of the residuals against the unit exponential's")
    shares = 1 - np.geomspace(0.99, 0.001, 60)
    axes.axline((0, 0), slope=1, color="grey", linewidth=0.8)
    for label, values in (("the model's intensities", ours), ("constant intensities", steady)):
        axes.plot(stats.expon.ppf(shares), np.quantile(values, shares), ".", label=label)
    axes.legend(fontsize=8)
    limit = stats.kstwo.ppf(0.99, len(ours)) + _APPROXIMATION
    distance, control = (stats.kstest(values, "expon").statistic for values in (ours, steady))
    rows = [
        agrees("Mean residual", 1, ours.mean(), stats.sem(ours), within=_APPROXIMATION),
        holds(
            "Residuals' distance from the unit exponential",
            "0",
            distance,
            below=limit,
            note="Kolmogorov-Smirnov, at 1%.",
        ),
        holds("The same with constant intensities", "a control", control, above=limit),
    ]
    return Findings(
        "Time-rescaled residuals", rows, [figure], f"{len(ours):,} events of hawkes-aapl, all types pooled."
    )


STUDIES = [residuals]
