"""How each model is made wider, faster and larger."""

import math
from typing import NamedTuple

import numpy as np

from lobgym.models.base import SizeDistribution
from lobgym.models.hawkes.parameters import Hawkes, SpikedGeometric
from lobgym.models.nmzi.parameters import NMZI
from lobgym.models.qr.parameters import QR, Mixture

_REACTION_SECONDS = 1e-4  # shorter gaps are traders' latency, which is the same in any stock


class Factors(NamedTuple):
    width: float
    """About that on the part of the spread above one tick."""
    pace: float
    """On the rate of events."""
    size: float
    """On the sizes of orders and queues."""


def qr(model: QR, factors: Factors) -> QR:
    """A spread of two ticks lasts `width` times as long."""
    width, pace, size = factors
    mixtures = [_paced(mixture, pace) for mixture in model.mixtures]
    stretches = np.array([_mean(new) / _mean(old) for new, old in zip(mixtures, model.mixtures, strict=True)])
    gaps = np.array(model.mean_gaps) * stretches[np.array(model.mixture_of)]
    gaps[len(gaps) // 2 :] *= width
    return model.replace(
        mixtures=mixtures,
        mean_gaps=gaps.clip(1e-7, 1e5).tolist(),
        tau=model.tau / pace,
        flow_seconds=model.flow_seconds / pace,
        burst_seconds=model.burst_seconds and max(model.burst_seconds / pace, _REACTION_SECONDS),
        lot_size=_shares(model.lot_size, size),
        depth_edges=[_shares(edge, size) for edge in model.depth_edges],
        queue_limits=model.queue_limits and [_shares(limit, size) for limit in model.queue_limits],
        size_laws=[_sized(one, size) for one in model.size_laws],
        queue_laws=[_sized(one, size) for one in model.queue_laws],
    )


def hawkes(model: Hawkes, factors: Factors) -> Hawkes:
    """Orders inside the spread are `width` times as rare. Kernels keep their time scales, as reactions do."""
    width, pace, size = factors

    def rates(by_event: dict[str, float]) -> dict[str, float]:
        return {name: rate * pace / (width**2 if "inside" in name else 1) for name, rate in by_event.items()}

    weakening = max(width, 1)  # stronger kernels could make the process explosive
    return model.replace(
        baselines=rates(model.baselines),
        poisson_rates=rates(model.poisson_rates),
        kernels=[
            kernel.model_copy(update={"alpha": kernel.alpha / weakening})
            if "inside" in kernel.target
            else kernel
            for kernel in model.kernels
        ],
        time_of_day=(),
        time_of_day_by_type={},
        day_start=Hawkes.model_fields["day_start"].default,
        start_time=Hawkes.model_fields["start_time"].default,
        lot_size=_shares(model.lot_size, size),
        clearing_size=model.clearing_size * size,
        order_sizes={name: _sized(one, size) for name, one in model.order_sizes.items()},
        queue_sizes={name: _sized(one, size) for name, one in model.queue_sizes.items()},
    )


def nmzi(model: NMZI, factors: Factors) -> NMZI:
    """Every distance is `width` times as many ticks."""
    width, pace, size = factors
    grid = min(round(model.grid * width), 1000)
    events = grid / (model.grid * width)  # for each trade, relative to the preset's
    eagerness = math.exp(model.spread_aversion * (1 - 1 / width))  # aversion counts from the second tick
    return model.replace(
        grid=grid,
        limit_rate=model.limit_rate / width,
        thin_ticks=model.thin_ticks * width,
        spread_aversion=model.spread_aversion / width,
        market_rate=model.market_rate * eagerness,
        run_rate=model.run_rate * eagerness,
        alpha=model.alpha / width,
        beta=model.beta / events,
        mean_gap=model.mean_gap / (pace * events),
        lot_size=_shares(model.lot_size, size),
    )


def _shares(shares: int, size: float) -> int:
    return max(round(shares * size), 1) if shares else 0


def _sized(
    distribution: SizeDistribution | SpikedGeometric, size: float
) -> SizeDistribution | SpikedGeometric:
    if isinstance(distribution, SizeDistribution):
        # Split between the two nearest whole numbers, as rounding would upset the balance of the queues.
        sizes, weights = np.array(distribution.sizes), np.array(distribution.weights)
        whole, part = np.divmod(np.maximum(sizes * size, sizes > 0), 1)
        weights = np.append(weights * (1 - part), weights * part)
        return SizeDistribution.of(np.append(whole, whole + 1), weights)
    p = float(np.clip(distribution.p / size, 1e-7, 0.9))
    spikes: dict[int, float] = {}
    for shares, weight in distribution.spikes.items():
        place = _shares(shares, size)
        spikes[place] = spikes.get(place, 0.0) + weight * (1 - p) / (1 - distribution.p)
    return SpikedGeometric(p=p, spikes=spikes)


def _paced(mixture: Mixture, pace: float) -> Mixture:
    means = mixture.means - math.log10(pace) * (_component_means(mixture) > _REACTION_SECONDS)
    return mixture.model_copy(update={"means": tuple(means.tolist())})


def _mean(mixture: Mixture) -> float:
    return float(np.average(_component_means(mixture), weights=mixture.weights))


def _component_means(mixture: Mixture) -> np.ndarray:
    means, deviations = np.log(10) * np.array([mixture.means, mixture.deviations])
    return np.exp(means + deviations**2 / 2)
