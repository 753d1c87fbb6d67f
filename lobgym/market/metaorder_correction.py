"""A correction of the microprice, so that it is right on average for each way of working a long order.

The impact account adds up the microprice's error at every fill. Where the terms describe the state only
roughly, as they do QR's and Hawkes's, a small bias in one kind of fill grows into ticks over a metaorder.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from lobgym.engine.metaorder_samples import METAORDER

_ORDERS_PER_STYLE = 64
# The error per share depends on the rate, in multiples of the market's volume. A faster order stands out
# more from the noise, and needs fewer events.
_EVENTS_BY_RATE = {1.8: 12_000, 5.0: 4_000, 16.0: 1_500}
_PASSIVE_EVENTS, _EVENTS_PER_REQUOTE = 12_000, 30
_WEIGHT_ERROR = 0.15  # ticks: the prior standard deviation of a weight's correction


def corrected(
    weights: np.ndarray,
    run: Callable[[np.ndarray], None],
    lot: int,
    unit: float,
    volume: float,
    varies: bool,
) -> np.ndarray:
    """The nearest weights by which each style has the intended impact, to within the noise.

    Only the means of styles are used: within a style, the fills depend on the noise itself. If the market
    `varies` by time of day, `run` spends half of the orders in its day and half after, and each half counts.
    """
    styles, rng = _styles(lot, unit, volume), np.random.default_rng(0)
    orders = np.zeros((_ORDERS_PER_STYLE * (1 + varies), len(styles)), METAORDER)
    orders["side"][::2] = 1
    orders["leave"], orders["queues"], orders["self_impact"] = -1, (0, np.inf), True
    for place, style in enumerate(styles):
        for name, value in style.items():
            orders[name][:, place] = value
    orders["rate"] *= 2 ** rng.uniform(-0.5, 0.5, orders.shape)
    orders["clip"] = np.ceil(orders["clip"] * 2 ** rng.uniform(-0.5, 0.5, orders.shape))
    run(orders.reshape(-1))
    signs = 2 * orders["side"] - 1
    if varies:
        signs, orders = (np.hstack(np.split(one, 2)) for one in (signs, orders))
    jumps, errors = (signs[..., None] * orders["jumps"]).mean(axis=0), signs * orders["excess"]
    noise = np.diag(errors.var(axis=0) / len(errors) + 1e-6) / _WEIGHT_ERROR**2
    change = jumps.T @ np.linalg.solve(jumps @ jumps.T + noise, errors.mean(axis=0))
    return (weights + change).round(4)


def _styles(lot: int, unit: float, volume: float) -> list[dict[str, Any]]:
    posting = {"posts": True, "stride": _EVENTS_PER_REQUOTE, "events": _PASSIVE_EVENTS, "rate": volume}
    return [
        *(posting | {"clip": clip} for clip in (unit / 4, unit, 30 * unit)),
        *(posting | {"clip": clip, "improves": True} for clip in (unit / 4, unit)),
        *(
            style | {"rate": rate * volume, "events": events}
            for rate, events in _EVENTS_BY_RATE.items()
            for style in _ways_to_take(lot, unit)
        ),
    ]


def _ways_to_take(lot: int, unit: float) -> list[dict[str, Any]]:
    whole = {"clip": 100 * unit, "leave": 0}
    return [
        *({"clip": clip} for clip in (lot / 2, 2 * lot, unit, 4 * unit)),
        *({"clip": clip, "stride": 4} for clip in (lot / 2, unit)),
        # These pay least for the impact that they make, so an error matters most here.
        *(2 * [whole | {"paced_as": 2 * unit, "leave": leave} for leave in (0, 1)]),
        {"clip": unit, "leave": 0, "queues": (1.5 * unit, np.inf)},
        whole | {"queues": (0, unit / 4), "stride": 4},
        {"clip": 2 * lot, "self_impact": False},
        whole | {"self_impact": False},
    ]
