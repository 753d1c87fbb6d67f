"""The fitter of the queue-reactive model with races and impact feedback."""

import math
import warnings
from functools import partial
from typing import Any

from lobgym.calibration.curves import CurveLike, impact_target
from lobgym.calibration.qr.counts import Counts, Scales, count_events, measure_scales, quantiles
from lobgym.calibration.qr.likelihood import most_likely
from lobgym.calibration.qr.mixtures import latency_mode
from lobgym.calibration.qr.options import Options, TargetPath
from lobgym.calibration.qr.refine import tilted
from lobgym.calibration.qr.simulations import Simulations
from lobgym.calibration.qr.tables import estimate, median_sizes
from lobgym.calibration.qr.transitions import Projection
from lobgym.calibration.source import Source
from lobgym.calibration.survey import Survey
from lobgym.errors import LobgymError, whole_number
from lobgym.models.qr.parameters import QR, TRADE, TRADE_ALL
from lobgym.progress import progress_bar
from lobgym.settings import checked

FLOW_SECONDS = (0.03, 0.1, 0.3, 1.0, 3.0, 10.0)  # the decay times that are tried
_TRIAL_COMPONENTS = 4
_JUDGED = ("best_queue", "volume_per_hour", "mid_changes_per_hour", "volatility_60s_ticks")
_LARGEST_MISS = 0.2
_FEWEST_NARROW = 500
_BURST_SECONDS = 1e-3
_DEPTH_QUANTILES, _IMBALANCE_EDGES = (0.2, 0.4, 0.6, 0.8), (2, 5, 7, 9)
_CLEAR_GAIN = 3.0  # in log-likelihood


def fit(
    source: Source,
    *,
    method: str = "refined",
    m: float | str = "shape",
    tau: float | None = None,
    beta: float | None = None,
    flow_seconds: float | None = None,
    clip: float = 2.0,
    impact_curve: CurveLike | None = None,
    impact_quantity: int | None = None,
    impact_duration: float | None = None,
    clock: str = "mixture",
    components: int | None = None,
    effort: float = 1.0,
    seed: int = 0,
) -> QR:
    """Fit the QR model. docs/models/calibration-qr.md describes the options."""
    if m is None or isinstance(m, bool) or (isinstance(m, str) and m not in ("shape", "likelihood")):
        raise LobgymError(f"m must be a number, 'shape' or 'likelihood', not {m!r:.80}")
    given = dict(method=method, tau=tau, beta=beta, clip=clip, clock=clock, components=components)
    given |= dict(effort=effort, flow_seconds=flow_seconds, m=None if isinstance(m, str) else m)
    options, seed = checked(Options, given, "qr calibration option"), whole_number("seed", seed, 0)
    if impact_curve is not None and m != "shape":
        raise LobgymError(f"impact_curve and m={m} both decide m: give one of them")
    if flow_seconds and method == "paper":
        raise LobgymError("the paper's model has no memory of trade flow: leave out flow_seconds or method")
    curve = impact_target(impact_curve, impact_duration, impact_quantity)
    path = TargetPath(curve) if curve else None

    scales = measure_scales(source)
    _check(source.survey, scales)
    projections = _projections(scales, options)
    counted = list(zip(projections, count_events(source, projections, method == "paper"), strict=True))
    statistics = _statistics(source.survey, scales, counted[0][1])
    build = partial(_model, source.survey, options, scales)
    with progress_bar("Simulating", 1, source.progress) as advance:
        simulations = Simulations(options, scales.measures, statistics, seed, source.executor, advance)
        trials = [build(*one, options.components or _TRIAL_COMPONENTS)[0] for one in counted if counted[1:]]
        chosen = counted[simulations.nearest(trials) if trials else 0]
        model, statistics["bic"] = build(*chosen, options.components or (5 if method == "paper" else None))
        if m == "likelihood":
            model, statistics["likelihood"] = _by_likelihood(source, model, options)
        model = simulations.finish(model, m == "shape", path)
    _warn_of_misses(statistics, options.method)
    return model.replace(provenance={"method": options.method, "statistics": _tidy(statistics)})


def _check(survey: Survey, scales: Scales) -> None:
    survey.require("qr", events=2000, trades=30, spread=(0, 1.6), widest=4)
    if survey.levels < 2:
        warnings.warn(
            "the data has only the best quotes, so deeper queues reuse their size distribution and have "
            "no events. The cost of orders larger than the best queue is a guess: give deeper files.",
            stacklevel=2,
        )
    if scales.depths.sum() < _FEWEST_NARROW:
        raise LobgymError(
            f"only {scales.depths.sum():,.0f} events at a spread of one tick of {survey.tick_size:g}, where "
            f"qr needs {_FEWEST_NARROW}. Give more data, or use hawkes (medium tick)."
        )


def _projections(scales: Scales, options: Options) -> list[Projection]:
    """One for each decay time of the flow that is to be tried."""
    lot_size = median_sizes(scales)[0]
    if options.method == "paper":
        return [Projection(lot_size, whole_lots=True)]
    edges = tuple(sorted(set(quantiles(scales.depths.loc[0], _DEPTH_QUANTILES).tolist())))
    return [
        Projection(
            lot_size,
            False,
            edges,
            last_move=True,
            flow_seconds=seconds,
            imbalance_edges=_IMBALANCE_EDGES,
            clearing=True,
            flow_by_size=True,
            burst_seconds=_BURST_SECONDS,
        )
        for seconds in (FLOW_SECONDS if options.flow_seconds is None else [options.flow_seconds])
    ]


def _statistics(survey: Survey, scales: Scales, counts: Counts) -> dict[str, Any]:
    by_event = counts.events.sum(axis=0)
    trades = sum(count for event, count in enumerate(by_event) if event in (TRADE, TRADE_ALL))
    return {
        "events": int(by_event.sum()),
        "trades_per_second": float(trades / survey.seconds),
        "data": scales.measures.values(),
        "latency": latency_mode(counts.gaps.sum(axis=0)),
    }


def _model(
    survey: Survey,
    options: Options,
    scales: Scales,
    projection: Projection,
    counts: Counts,
    components: int | None,
) -> tuple[QR, dict[str, float]]:
    """The model as counted, and the BIC of each number of components that was tried."""
    as_paper = options.method == "paper"
    tables, bic = estimate(scales, counts, projection.shape, as_paper, components)
    held = options.model_dump(include={"m", "tau", "beta", "clip", "clock"}, exclude_none=True)
    parameters = {"tick_size": survey.tick_size, "price": survey.price, **held, **vars(projection), **tables}
    return checked(QR, parameters, "qr parameter"), bic


def _by_likelihood(source: Source, model: QR, options: Options) -> tuple[QR, dict[str, float]]:
    best = most_likely(source, model, options.method == "paper", options.tau, options.beta)
    if best.gain < _CLEAR_GAIN:
        warnings.warn(
            f"the data shows little sign of feedback (log-likelihood gain {best.gain:.1f}), so tau, beta "
            "and m are mostly noise. Give more days, or leave m to the target shape.",
            stacklevel=2,
        )
    fitted = tilted(model, trading=best.trade_tilt).replace(tau=best.tau, beta=best.beta, m=best.m)
    return fitted, {"m": best.m, "gain": best.gain}


def _warn_of_misses(statistics: dict[str, Any], method: str) -> None:
    data, fitted = statistics["data"], statistics["fitted"]
    errors = {name: fitted[name] / data[name] - 1 for name in _JUDGED if data[name] > 0}
    misses = [f"{name} by {error:+.0%}" for name, error in errors.items() if abs(error) > _LARGEST_MISS]
    if misses and method == "refined":
        warnings.warn(f"the fit misses {', '.join(misses)}. Check it with lobgym validate.", stacklevel=2)


def _tidy(values: Any) -> Any:
    """Round to five significant digits, and drop NaNs."""
    if isinstance(values, dict):
        return {name: _tidy(value) for name, value in values.items() if not _is_nan(value)}
    return float(f"{values:.5g}") if isinstance(values, float) and abs(values) < 1e5 else values


def _is_nan(value: object) -> bool:
    return isinstance(value, float) and math.isnan(value)
