"""The options that `Market` and every environment take, and the engine's rules that they become."""

import math
from collections.abc import Mapping
from statistics import NormalDist
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from lobgym.engine.rng import alias_table
from lobgym.engine.state import (
    BOOK_RACE,
    DEPTH_DISTRIBUTIONS,
    DEPTH_SLOTS,
    FILL_BINS,
    LATENCY_QUANTILES,
    PAPER_RACE,
    RIVAL_RACE,
    RULES,
)
from lobgym.errors import LobgymError, number, refuse_time_types
from lobgym.models.base import Model, NonNegative, Positive, SizeDistribution
from lobgym.models.registry import kernel_of
from lobgym.settings import Checked, checked

MAX_LATENCY = 60.0
_QUANTILES = (np.arange(LATENCY_QUANTILES) + 0.5) / LATENCY_QUANTILES
_RACES = {"book": BOOK_RACE, "rival": RIVAL_RACE, "paper": PAPER_RACE}
Fee = Annotated[float, Field(ge=-1e6, le=1e6)]


class MarketOptions(Checked):
    """See `Market`."""

    latency: Any = None
    race: Literal["rival", "paper", "book"] = "rival"
    p_fill: Any = None
    partial_fills: bool = False
    self_impact: bool = True
    own_flow: Literal["linear", "paper"] = "linear"
    taker_fee: Fee = 0.0
    maker_fee: Fee = 0.0
    alpha: Any = None
    params: Any = None


class LogNormal(Checked):
    """Seconds. The defaults are the QR paper's mode, whose density falls to 70% at about the two cuts."""

    median: Positive = 10**4.47 * 1e-9
    log10_deviation: Annotated[float, Field(gt=0, le=10)] = 0.237
    low: Positive | None = None
    high: Positive | None = None

    def quantiles(self) -> np.ndarray:
        distribution = NormalDist(math.log10(self.median), self.log10_deviation)
        low = distribution.cdf(math.log10(self.low) if self.low else distribution.mean + 4.3 - 4.47)
        high = distribution.cdf(math.log10(self.high) if self.high else distribution.mean + 4.7 - 4.47)
        if high - low < 1e-9:
            raise LobgymError("latency: low must be below high, with the median near them")
        return 10 ** np.array(
            [distribution.inv_cdf(low + quantile * (high - low)) for quantile in _QUANTILES]
        )


class Signal(Checked):
    """Section 5.1 of the QR paper, with its authors' settings."""

    kappa_per_minute: Annotated[float, Field(gt=0, le=60)] = 0.1386
    deviation: Annotated[float, Field(gt=0, le=1e3)] = 0.5
    strength: Annotated[NonNegative, Field(le=1e3)] = 0.55


class FillTable(Checked):
    """`chances[gap bin][signal bin]`. The edges part the bins; by default they split [0, 1] evenly."""

    chances: Any
    gap_edges: tuple[float, ...] | None = None
    signal_edges: tuple[float, ...] | None = None


def replay_options(options: MarketOptions) -> MarketOptions:
    """The options under which the data decides every race. Those that need a model are refused."""
    decided = "the recorded events decide each race"
    for name, given, reason in (
        ("params", options.params is not None and options.params != {}, "it has no parameters"),
        ("alpha", options.alpha is not None and options.alpha is not False, "it has no signal"),
        ('own_flow="paper"', options.own_flow == "paper", "it does not react to own orders"),
        ('race="paper"', options.race == "paper", decided),
        ("p_fill", options.p_fill is not None, decided),
        ("partial_fills", options.partial_fills, decided),
    ):
        if given:
            raise LobgymError(f"{name} does not apply to a replay: {reason}")
    return options.model_copy(update={"race": "book"})


def longest_latency(latency: Any, median: float | None = None) -> float:
    """In seconds, after any rescaling to `median`."""
    values = _latencies(latency)
    return float(values.max() * (median / np.median(values) if median and np.median(values) else 1))


def build_rules(model: Model, options: MarketOptions) -> np.ndarray:
    rules = np.zeros((), RULES)
    rules["kept_levels"] = model.kept_levels
    rules["self_impact"], rules["paper_flow"] = options.self_impact, options.own_flow == "paper"
    rules["race"], rules["partial_fills"] = _RACES[options.race], options.partial_fills
    rules["taker_fee"] = options.taker_fee / model.tick_size
    rules["maker_fee"] = options.maker_fee / model.tick_size
    rules["latencies"], rules["latency_scale"] = _latencies(options.latency), 1.0
    if options.p_fill is not None:
        _set_fill_table(rules, options.p_fill)
    if options.alpha is not None and options.alpha is not False:
        _set_signal(rules, model, options.alpha)
    distributions = [
        SizeDistribution.of(distribution.sizes, distribution.weights, DEPTH_SLOTS)
        for distribution in model.depth_distributions()
    ]
    distributions += distributions[-1:] * (DEPTH_DISTRIBUTIONS - len(distributions))
    if (
        sum(
            weight
            for size, weight in zip(distributions[-1].sizes, distributions[-1].weights, strict=True)
            if size
        )
        < 5e-4
    ):
        raise LobgymError("the model's deepest queue is as good as always empty, so its book could run out")
    rules["depth_distributions"] = [
        alias_table(distribution.sizes, distribution.weights, DEPTH_SLOTS) for distribution in distributions
    ]
    return rules


def _latencies(latency: Any) -> np.ndarray:
    if latency is None or isinstance(latency, Mapping):
        values = checked(LogNormal, latency or {}, "latency setting").quantiles()
    elif quantiles := getattr(latency, "ppf", None) or getattr(latency, "icdf", None):
        try:
            values = _numbers("latency", quantiles(_QUANTILES), 1)
        except TypeError:
            raise LobgymError(
                "latency needs a distribution with its parameters, as expon(scale=1e-4)"
            ) from None
    elif np.iterable(latency) and not isinstance(latency, str):
        values = _numbers("latency", list(latency), 1)
    else:
        values = np.array([number("latency", latency)])
    for extreme in (values.min(), values.max()):
        number("latency in seconds", float(extreme), 0, MAX_LATENCY)
    return np.quantile(values, _QUANTILES, method="inverted_cdf")


def _set_fill_table(rules: np.ndarray, p_fill: Any) -> None:
    if isinstance(p_fill, str) or not np.iterable(p_fill):
        p_fill = [[number("p_fill", p_fill, 0, 1)]]
    table = checked(
        FillTable, p_fill if isinstance(p_fill, Mapping) else {"chances": p_fill}, "p_fill setting"
    )
    chances = _numbers("p_fill", table.chances, 2)
    if max(chances.shape) > FILL_BINS or chances.min() < 0 or chances.max() > 1:
        raise LobgymError(
            f"p_fill must hold probabilities from 0 to 1, in at most {FILL_BINS} rows and columns"
        )
    rules["fill_by_table"] = True
    rules["fill_probabilities"][: chances.shape[0], : chances.shape[1]] = chances
    for name, bins in zip(("gap_edges", "signal_edges"), chances.shape, strict=True):
        edges = getattr(table, name) or np.arange(1, bins) / bins
        if len(edges) != bins - 1 or (np.diff(edges) <= 0).any():
            raise LobgymError(
                f"p_fill needs {bins - 1} rising {name}, one between each two of its {bins} bins"
            )
        rules[name] = [*edges, *[np.inf] * (FILL_BINS - len(edges))]


def _set_signal(rules: np.ndarray, model: Model, alpha: Any) -> None:
    if not getattr(kernel_of(model), "FOLLOWS_SIGNAL", False):
        raise LobgymError(f"alpha needs a QR market: the {model.kind} model has no signal")
    if not isinstance(alpha, Mapping):
        alpha = {} if alpha is True else {"strength": number("alpha", alpha, 0)}
    signal = checked(Signal, alpha, "alpha setting")
    rules["signal_decay"] = math.exp(-signal.kappa_per_minute / 60)
    rules["signal_deviation"], rules["signal_strength"] = signal.deviation, signal.strength


def _numbers(name: str, values: Any, dimensions: int) -> np.ndarray:
    try:
        array = np.asarray(values, float)
    except (TypeError, ValueError, OverflowError):
        array = np.empty(0)
    for value in values if isinstance(values, list) else [values]:
        refuse_time_types(name, value)
    if array.ndim != dimensions or not array.size or not np.isfinite(array).all():
        shape = "a list" if dimensions == 1 else "a table"
        raise LobgymError(f"{name} must be a number, or {shape} of finite numbers, not {values!r:.80}")
    return array
