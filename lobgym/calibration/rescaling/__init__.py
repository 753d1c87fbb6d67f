"""A market from a stock's summary figures, by rescaling the preset of its tick class."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lobgym.calibration.rescaling import models
from lobgym.calibration.rescaling.figures import Figures, simulated_figures
from lobgym.calibration.rescaling.models import Factors
from lobgym.calibration.survey import LARGE_TICK_SPREAD, SMALL_TICK_SPREAD
from lobgym.errors import LobgymError, number
from lobgym.models import load_market
from lobgym.models.base import Model
from lobgym.progress import progress_bar

_TOLERANCE = 0.1
_LONGEST_STEP = 1.5  # in the logarithm of the width
_SLOWEST, _FASTEST = 2e-3, 2e4  # paces; QR's range is narrower
_LARGEST_LOT = 10**6
_FEWEST_SPREADS = 20  # in the price


class _TickClass(NamedTuple):
    widest_spread: float
    preset: str
    rescale: Callable[[Any, Factors], Model]
    widths: tuple[float, float]
    fastest: float = _FASTEST


class _Stage(NamedTuple):
    events: int
    rounds: int
    miss: float  # that ends it early


_STAGES = _Stage(1_000_000, 12, 0.06), _Stage(12_000_000, 5, 0.03)
_CLASSES = (
    _TickClass(LARGE_TICK_SPREAD, "qr-msft", models.qr, (1.0, 300.0), fastest=500),
    _TickClass(SMALL_TICK_SPREAD, "hawkes-ana", models.hawkes, (0.1, 1e3)),
    _TickClass(math.inf, "nmzi-amzn", models.nmzi, (0.1, 16.0)),
)


def make_market(
    price: float,
    tick_size: float,
    spread_ticks: float,
    daily_volume: float,
    daily_volatility: float,
    *,
    day_hours: float = 6.5,
    progress: bool = False,
) -> Model:
    """A model with this spread, volume and volatility, for a stock that you have no order book data of.

    It is a preset with its clock, sizes and spread rescaled, and not a fit: all else is the preset's.
    Figures that it cannot come within 10% of are refused, with the nearest that it reaches.

    Args:
        price, tick_size: In currency.
        spread_ticks: The mean spread over time, which also chooses the model.
        daily_volume: Shares traded on this venue in a day of continuous trading.
        daily_volatility: The standard deviation of a day's return, as a fraction: 0.018 is 1.8%.
        day_hours: The length of that day.
    """
    tick_size = number("tick_size", tick_size, 1e-9, 1e6)
    spread = number("spread_ticks", spread_ticks, 1, 1e6)
    price = number("price", price, 0, 1e9 * tick_size)
    if price < _FEWEST_SPREADS * spread * tick_size:
        raise LobgymError(
            f"price {price:g} must be at least {_FEWEST_SPREADS} spreads of {spread * tick_size:g}. "
            "price and tick_size are in currency, and spread_ticks is in ticks"
        )
    if number("daily_volatility", daily_volatility, 1e-9) > 0.5:
        raise LobgymError(
            f"daily_volatility is a fraction, 0.018 for 1.8%, so {daily_volatility} is too high"
        )
    day = 3600 * number("day_hours", day_hours, 0.1, 24)
    units = np.array([1, day, day**0.5 * tick_size / price])
    asked = np.array([spread, number("daily_volume", daily_volume, 1, 1e15), daily_volatility], float)

    tick_class = next(one for one in _CLASSES if spread < one.widest_spread)
    preset = load_market(tick_class.preset).replace(price=price, tick_size=tick_size)
    model, factors, figures = _search(preset, tick_class, Figures(*asked / units), progress)
    reached = np.array(figures) * units
    if (abs(reached / asked - 1) > _TOLERANCE).any():
        nearest = ", ".join(f"{name}={value:.3g}" for name, value in _named(reached).items())
        raise LobgymError(
            f"no model reaches these figures at this price and tick size. The nearest: {nearest}"
        )
    provenance = {
        "description": f"Not a fit: {tick_class.preset}, rescaled to a given spread, volume and volatility",
        "method": "rescaled",
        "base": tick_class.preset,
        "statistics": {
            "asked": {**_named(asked), "day_hours": day / 3600},
            "simulated": _named(reached),
            "factors": {name: float(f"{factor:.4g}") for name, factor in factors._asdict().items()},
        },
    }
    return model.replace(provenance=provenance)


def _named(daily: np.ndarray) -> dict[str, float]:
    names = "spread_ticks", "daily_volume", "daily_volatility"
    return {name: float(f"{value:.4g}") for name, value in zip(names, daily, strict=True)}


def _search(
    preset: Model, tick_class: _TickClass, wanted: Figures, progress: bool
) -> tuple[Model, Factors, Figures]:
    """Variance is proportional to the pace, and volume to pace x size. The width is found by secants."""
    lowest = np.log([tick_class.widths[0], _SLOWEST, 1 / preset.lot_size])
    highest = np.log([tick_class.widths[1], tick_class.fastest, _LARGEST_LOT / preset.lot_size])

    def simulate(point: np.ndarray, events: int) -> tuple[Model, Figures]:
        model = tick_class.rescale(preset, Factors(*np.exp(point)))
        return model, simulated_figures(model, events)

    def moved(point: np.ndarray, found: Figures, slope: float) -> np.ndarray:
        widening = np.clip((_log_excess(wanted) - _log_excess(found)) / slope, -_LONGEST_STEP, _LONGEST_STEP)
        pace = np.clip(point[1] + 2 * math.log(wanted.volatility / found.volatility), lowest[1], highest[1])
        size = point[2] + math.log(wanted.volume / found.volume) - (pace - point[1])
        return np.clip([point[0] + widening, pace, size], lowest, highest)

    point, slope = np.zeros(3), 1.0
    found = simulate(point, _STAGES[0].events)[1]
    with progress_bar("Rescaling", len(_STAGES), progress) as advance:
        for stage in _STAGES:
            for _ in range(stage.rounds):
                before, earlier, point = point, found, moved(point, found, slope)
                model, found = simulate(point, stage.events)
                if abs(widening := point[0] - before[0]) > 0.2:
                    slope = float(np.clip((_log_excess(found) - _log_excess(earlier)) / widening, 0.3, 2))
                if abs(np.divide(found, wanted) - 1).max() < stage.miss:
                    break
            advance(1)
    return model, Factors(*np.exp(point)), found


def _log_excess(figures: Figures) -> float:
    """The part of the spread above one tick is about proportional to the width."""
    return math.log(max(figures.spread - 1, 0.01))
