"""Kernels while they are being fitted. The model is bid-ask symmetric, so only bid targets are kept."""

from dataclasses import dataclass, replace

import numpy as np

from lobgym.calibration.hawkes.distributions import rounded
from lobgym.models.hawkes.parameters import (
    CUTOFF_SECONDS,
    EVENTS,
    MIRRORED,
    Kernel,
    shape_integral,
    spectral_radius,
)

SPEEDS = (3.0, 1e5)
TAILS = (1.05, 8.0)


@dataclass
class Shapes:
    """Each array is [type of the target, source event]."""

    norm: np.ndarray
    speed: np.ndarray
    """The rate of decay at lag 0: beta × gamma for a power law."""
    tail: np.ndarray
    """A power law's beta, and infinity for an exponential."""

    def running(self, lags: np.ndarray) -> np.ndarray:
        """The running integrals along a new last axis, each scaled to reach 1 at the cut-off."""
        lags = np.append(lags, CUTOFF_SECONDS)
        speed, tail = self.speed[..., None], self.tail[..., None]
        finite = np.where(np.isinf(tail), 2.0, tail)
        exponent = np.where(np.isinf(tail), speed * lags, (finite - 1) * np.log1p(speed / finite * lags))
        integral = -np.expm1(-exponent)
        return integral[..., :-1] / integral[..., -1:]

    @property
    def radius(self) -> float:
        """The spectral radius of the exciting kernels."""
        return spectral_radius(both_sides(np.maximum(self.norm, 0)))

    def pruned(self, threshold: float) -> "Shapes":
        return replace(self, norm=np.where(np.abs(self.norm) < threshold, 0.0, self.norm))

    def stable(self, radius: float) -> "Shapes":
        """With excitation scaled down, if need be, to that spectral radius."""
        excess = max(self.radius / radius, 1)
        return replace(self, norm=np.where(self.norm > 0, self.norm / excess, self.norm))

    def kernels(self) -> list[Kernel]:
        kernels = []
        for kind, source in np.argwhere(self.norm):
            speed, tail = self.speed[kind, source], self.tail[kind, source]
            beta, gamma = (rounded(speed), None) if np.isinf(tail) else (rounded(tail), rounded(speed / tail))
            alpha = rounded(self.norm[kind, source] / shape_integral(beta, gamma, CUTOFF_SECONDS))
            for side in (0, 1):
                source_name, target_name = EVENTS[source ^ side], EVENTS[2 * kind + side]
                kernels.append(
                    Kernel(source=source_name, target=target_name, alpha=alpha, beta=beta, gamma=gamma)
                )
        return kernels


def both_sides(half: np.ndarray) -> np.ndarray:
    """[type, source, ...] as [target, source, ...]."""
    return np.stack([half, half[:, MIRRORED]], axis=1).reshape(len(EVENTS), *half.shape[1:])


def folded(whole: np.ndarray) -> np.ndarray:
    """[target, source, ...] summed with its mirror image, as [type, source, ...]."""
    return whole[::2] + whole[1::2][:, MIRRORED]
