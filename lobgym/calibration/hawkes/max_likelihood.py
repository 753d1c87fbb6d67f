"""Kernels refitted by maximum likelihood, allowing for the intensity's floor at zero.

Least squares assumes a linear intensity. Strong inhibition drives it below zero, where only the absence of
events is observed, so least squares underestimates both the inhibition and the excitation that it masks.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize

from lobgym.calibration.hawkes.likelihood import Likelihood, unit_heights
from lobgym.calibration.hawkes.shapes import SPEEDS, TAILS, Shapes, both_sides, folded

ITERATIONS = 50
_NUDGE = 1e-4
_LARGEST_NORM = 20.0
_SHAPE_PRIOR_STD = np.array([1.5, 0.4])[:, None, None]  # of a weak prior on log speed and log tail
_PARAMETERS_PER_KERNEL = 3


def starting_shapes(shapes: Shapes) -> Shapes:
    """Starting values for `refit`: kernels that least squares found weak or zero get the typical shape."""
    clear = (shapes.norm > 0) & (shapes.norm >= 0.1 * shapes.norm.max())
    speed, tail = np.exp(_typical(shapes))
    norm = np.where(shapes.norm == 0, 1e-6, shapes.norm)
    return Shapes(norm, np.where(clear, shapes.speed, speed), np.where(clear, shapes.tail, tail))


def refit(
    likelihood: Likelihood, baselines: np.ndarray, start: Shapes, radius: float, step: Callable[[], None]
) -> tuple[np.ndarray, Shapes]:
    """The most likely baselines and kernels whose exciting part has at most that spectral radius."""
    power_law, typical = np.isfinite(start.tail), _typical(start)[:, None, None]
    free = np.stack([start.norm != 0, start.norm != 0, (start.norm != 0) & power_law])
    first = np.stack([start.norm, np.log(start.speed), np.log(np.where(power_law, start.tail, 2.0))])
    limits = np.array([(-_LARGEST_NORM, _LARGEST_NORM), np.log(SPEEDS), np.log(TAILS)])
    errors = np.append(
        np.sqrt(likelihood.counts) / likelihood.exposure, _rough_errors(likelihood, start)[free]
    )
    stiffness = likelihood.counts.sum()

    def unpack(scaled: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values = first.copy()
        rates, values[free] = np.split(scaled * errors, [len(baselines)])
        return rates, values

    def shapes_of(values: np.ndarray) -> Shapes:
        return Shapes(values[0], np.exp(values[1]), np.where(power_law, np.exp(values[2]), np.inf))

    def objective(scaled: np.ndarray) -> tuple[float, np.ndarray]:
        rates, values = unpack(scaled)
        norm, unit = values[0, ..., None], unit_heights(shapes_of(values))
        losses, by_rate, by_height = likelihood(rates, norm * unit)
        nudged = (
            unit_heights(shapes_of(values + _NUDGE * np.eye(3)[axis, :, None, None])) for axis in (1, 2)
        )
        slopes = (np.stack([unit, *(norm * (other - unit) / _NUDGE for other in nudged)]) * by_height).sum(-1)
        surprise = (values[1:] - typical) / _SHAPE_PRIOR_STD * free[1:]
        slopes[1:] += surprise / _SHAPE_PRIOR_STD
        excess, by_norm = _instability(values[0], radius)
        slopes[0] += 2 * stiffness * excess * by_norm
        loss = losses.sum() + (surprise**2).sum() / 2 + stiffness * excess**2
        return float(loss), np.append(by_rate, slopes[free]) * errors

    bounds = np.vstack([[(0, np.inf)] * len(baselines), limits[np.nonzero(free)[0]]]) / errors[:, None]
    found = minimize(
        objective,
        np.clip(np.append(baselines, first[free]) / errors, *bounds.T),
        jac=True,
        method="L-BFGS-B",
        bounds=bounds,
        callback=lambda _: step(),
        options=dict(maxiter=ITERATIONS, maxfun=2 * ITERATIONS, maxcor=30, ftol=1e-2 / stiffness / 10),
    )
    rates, values = unpack(found.x)
    return rates, shapes_of(values).stable(radius)


def select_by_aic(likelihood: Likelihood, baselines: np.ndarray, shapes: Shapes) -> Shapes:
    """Without the kernels that AIC would drop."""
    heights = shapes.norm[..., None] * unit_heights(shapes)
    whole, sources = likelihood(baselines, heights)[0], np.arange(shapes.norm.shape[1])
    gains = [likelihood(baselines, heights * (sources != source)[:, None])[0] - whole for source in sources]
    return replace(shapes, norm=np.where(np.transpose(gains) > _PARAMETERS_PER_KERNEL, shapes.norm, 0.0))


def _typical(shapes: Shapes) -> np.ndarray:
    """Log speed and log tail, averaged over the exciting kernels by norm."""
    weights = np.clip(shapes.norm, 0, 1) ** 2 + 1e-12
    logs = np.log([shapes.speed, np.minimum(shapes.tail, TAILS[1] / 2)])
    return (logs * weights).sum(axis=(1, 2)) / weights.sum()


def _rough_errors(likelihood: Likelihood, shapes: Shapes) -> np.ndarray:
    """Each parameter's approximate standard error. In these units the optimiser needs far fewer steps."""
    sources = (
        np.repeat(likelihood.counts, 2) * (likelihood.exposure / likelihood.exposure.max())[:, None] ** 0.5
    )
    size = np.abs(shapes.norm) + 0.03
    masked = np.where(shapes.norm < 0, 3.0, 1.0)
    shape = np.minimum(2 * masked / np.sqrt(size * sources), 0.5)
    return np.stack([masked * np.sqrt(size / sources), shape, shape / 3])


def _instability(norm: np.ndarray, radius: float) -> tuple[float, np.ndarray]:
    """By how much the exciting part's spectral radius exceeds `radius`, and that radius's gradient."""
    exciting = both_sides(np.maximum(norm, 0)) + 1e-9
    (largest, right), (_, left) = _leading(exciting), _leading(exciting.T)
    return max(largest - radius, 0.0), folded(np.outer(left, right) / (left @ right)) * (norm > 0)


def _leading(matrix: np.ndarray) -> tuple[float, np.ndarray]:
    values, vectors = np.linalg.eig(matrix)
    return float(values.real.max()), np.abs(vectors[:, values.real.argmax()])
