"""tau, beta and m by maximum likelihood, from the order in which the market's own trades came (appendix E).

The tables' trade frequencies already include the feedback's effect, which would pull m toward 0. So a common
factor on them is fitted along with m.
"""

import math
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.signal import fftconvolve

from lobgym.calibration.qr.transitions import Projection, Transitions, transitions
from lobgym.calibration.source import Source
from lobgym.models.qr.parameters import QR, TRADE, TRADE_ALL

TAUS, BETAS = (3.0, 6.0, 12.0, 25.0, 50.0, 100.0, 200.0, 400.0), (0.5, 1.0, 1.5, 2.0, 3.0)
_STATES = np.geomspace(0.01, 10_000, 121)  # bins of |φ|
_STEPS_PER_TAU, _MOST_STEPS = 100, 2_000_000


@dataclass(frozen=True)
class Estimate:
    tau: float
    beta: float
    m: float
    trade_tilt: float
    """The logarithm of the factor on trade probabilities."""
    gain: float
    """In log-likelihood, over no feedback."""


def most_likely(source: Source, model: QR, as_paper: bool, tau: float | None, beta: float | None) -> Estimate:
    """The best kernel on a grid, with m profiled out. A `tau` or `beta` that is given stays fixed."""
    kernels = list(product([tau] if tau else TAUS, [beta] if beta else BETAS))
    projection = Projection.of(model)
    visits, trades = np.zeros(()), np.zeros(())
    for sums in source.map(partial(_sums_of, projection=projection, as_paper=as_paper, kernels=kernels)):
        visits, trades = visits + sums[0], trades + sums[1]
    probabilities = model.both_sides(model.probabilities)
    trading = probabilities[..., [TRADE, TRADE_ALL] if model.clearing else [TRADE]].sum(axis=-1)
    probabilities = (trading / probabilities.sum(axis=(-1, -2))[..., None]).reshape(-1, 2)
    estimates = [
        Estimate(*kernel, *_profile(probabilities, *sums))
        for kernel, *sums in zip(kernels, visits, trades, strict=True)
    ]
    return max(estimates, key=lambda estimate: estimate.gain)


def impact_state(events: Transitions, lot_size: int, tau: float, beta: float) -> np.ndarray:
    """φ just before each event (equation 1), with ages rounded to a hundredth of tau."""
    flow = np.where(events.on_ask, 1, -1) * np.sqrt(events.filled / lot_size)
    elapsed = events.time - events.time[0]
    step = max(tau / _STEPS_PER_TAU, elapsed[-1] / _MOST_STEPS)
    steps = (elapsed / step).astype(np.int64)
    by_step = np.bincount(steps, flow)
    # Earlier trades count in full, and the convolution takes off what they have lost.
    lost = fftconvolve(by_step, 1 - (1 + np.arange(len(by_step)) * step / tau) ** -beta)
    return np.cumsum(flow) - flow - lost[steps]


def _sums_of(
    session: pd.DataFrame, projection: Projection, as_paper: bool, kernels: list[tuple[float, float]]
) -> tuple[np.ndarray, np.ndarray]:
    """By kernel: visits by [cell, |φ|], mirrored so that φ > 0; the trades, and Σ|φ| of those against φ."""
    events = transitions(session, as_paper)
    visits = np.zeros((len(kernels), math.prod(projection.shape), len(_STATES)), np.int32)
    trades = np.zeros((len(kernels), 2))
    if not len(events.time):
        return visits, trades
    cells, mirrored = projection.cells(events), projection.cells(events, mirrored=True)
    traded = events.event == TRADE
    for place, (tau, beta) in enumerate(kernels):
        state = impact_state(events, projection.lot_size, tau, beta)
        bins = np.log(np.clip(np.abs(state), _STATES[0], _STATES[-1]) / _STATES[0])
        bins = np.rint(bins / np.log(_STATES[1] / _STATES[0])).astype(np.int64)
        flat = np.where(state < 0, mirrored, cells) * len(_STATES) + bins
        visits[place] = np.bincount(flat, minlength=visits[place].size).reshape(visits[place].shape)
        trades[place] = traded.sum(), _STATES[bins[traded & (events.on_ask == (state < 0))]].sum()
    return visits, trades


def _profile(probabilities: np.ndarray, visits: np.ndarray, trades: np.ndarray) -> tuple[float, float, float]:
    """m, the trade tilt and the gain, for one kernel."""
    cells, bins = np.nonzero(visits)
    counts, (against, along) = visits[cells, bins], probabilities[cells].T
    scale = math.sqrt(np.average(_STATES[bins] ** 2, weights=counts))
    states, observed = _STATES[bins] / scale, np.array([trades[1] / scale, trades[0]])

    def loss(point: np.ndarray) -> tuple[float, np.ndarray]:
        boosted = against * np.exp(np.minimum(point[0] * states + point[1], 50))
        other = along * np.exp(point[1])
        total = np.maximum(1 - against - along, 1e-12) + boosted + other
        expected = np.array([counts @ (boosted * states / total), counts @ ((boosted + other) / total)])
        return counts @ np.log(total) - point @ observed, expected - observed

    best, without = (minimize(loss, [0, 0], jac=True, bounds=[(0, top), (-3, 3)]) for top in (5, 0))
    return float(best.x[0] / scale), float(best.x[1]), float(without.fun - best.fun)
