"""The fitter of the queue-reactive model with races and impact feedback."""

import math
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from lobgym.calibration.curves import CurveLike, read_curve
from lobgym.calibration.qr.counts import count_events, measure_scales, quantiles
from lobgym.calibration.qr.feedback import FINE_ROUNDS, ROUGH_ROUNDS, Parent, Search, paper_shape
from lobgym.calibration.qr.figures import figures_from
from lobgym.calibration.qr.likelihood import most_likely
from lobgym.calibration.qr.mixtures import latency_mode
from lobgym.calibration.qr.refine import Refinement, simulated_figures, tilted
from lobgym.calibration.qr.tables import estimate, median_sizes
from lobgym.calibration.qr.transitions import Projection
from lobgym.calibration.source import Source
from lobgym.errors import LobgymError, number, whole_number
from lobgym.models.qr.parameters import MAX_COMPONENTS, QR, Beta, Clip, Strength, Tau
from lobgym.progress import progress_bar
from lobgym.settings import Checked, checked

_FIRST_M = 0.01
_JUDGED = ("best_queue", "volume_per_hour", "mid_changes_per_hour", "volatility_60s_ticks")
_LARGEST_MISS = 0.2
_CLEAR_GAIN = 3.0  # in log-likelihood


class _Options(Checked):
    method: Literal["refined", "counted", "paper"]
    tau: Tau | None
    beta: Beta | None
    clip: Clip
    clock: Literal["mixture", "exponential"]
    components: Annotated[int, Field(ge=1, le=MAX_COMPONENTS)] | None
    effort: Annotated[float, Field(ge=0.01, le=100)]
    m: Strength | None = None


def fit(
    source: Source,
    *,
    method: str = "refined",
    m: float | str = "shape",
    tau: float | None = None,
    beta: float | None = None,
    clip: float = 2.0,
    impact_curve: CurveLike | None = None,
    impact_quantity: int | None = None,
    impact_duration: float | None = None,
    clock: str = "mixture",
    components: int | None = None,
    effort: float = 1.0,
    seed: int = 0,
) -> QR:
    """docs/calibration-qr.md describes the options."""
    if isinstance(m, bool) or (isinstance(m, str) and m not in ("shape", "likelihood")):
        raise LobgymError(f"m must be a number, 'shape' or 'likelihood', not {m!r:.80}")
    given = {
        "method": method,
        "tau": tau,
        "beta": beta,
        "clip": clip,
        "clock": clock,
        "components": components,
    }
    given |= {"effort": effort} | ({} if isinstance(m, str) else {"m": m})
    options = checked(_Options, given, "qr calibration option")
    seeds = _seeds(whole_number("seed", seed, 0))
    if impact_curve is None and (impact_quantity is not None or impact_duration is not None):
        raise LobgymError("impact_quantity and impact_duration describe an impact_curve: give that too")
    if impact_curve is not None and m != "shape":
        raise LobgymError(f"impact_curve and m={m} both decide m: give one of them")
    aim = None if impact_curve is None else _Aim(impact_curve, impact_quantity, impact_duration)

    model, statistics = _counted(source, options)
    if m == "likelihood":
        model, statistics["likelihood"] = _by_likelihood(source, model, options)
    with progress_bar("Simulating", 1, source.progress) as advance:
        model = _Simulations(source, options, statistics, seeds, advance).finish(model, m, aim)
    _warn_of_misses(statistics, options.method)
    return model.replace(provenance={"method": options.method, "statistics": _tidy(statistics)})


def _counted(source: Source, options: _Options) -> tuple[QR, dict[str, Any]]:
    recipe = options.method == "paper"
    scales = measure_scales(source)
    survey = source.survey
    survey.require("qr", events=2000, trades=30, levels=2, spread=(0, 1.6), widest=4)
    if scales.depths.sum() < 500:
        raise LobgymError(
            f"only {scales.depths.sum():,.0f} events met a spread of one tick of {survey.tick_size:g}, where "
            "qr needs 500. Give more data, or use hawkes (medium tick)."
        )
    edges = () if recipe else sorted(set(quantiles(scales.depths.loc[0], [0.2, 0.4, 0.6, 0.8]).tolist()))
    projection = Projection(median_sizes(scales)[0], recipe, tuple(edges), not recipe)
    counts = count_events(source, projection, recipe)
    components = options.components or (5 if recipe else None)
    tables, bic = estimate(scales, counts, projection.shape, recipe, components)
    held = options.model_dump(include={"m", "tau", "beta", "clip", "clock"}, exclude_none=True)
    parameters = {"tick_size": survey.tick_size, "price": survey.price, **held, **vars(projection), **tables}
    statistics = {
        "events": int(counts.events.sum()),
        "data": figures_from(scales.figures),
        "bic": bic,
        "latency": latency_mode(counts.gaps.sum((0, 1))),
    }
    return checked(QR, parameters, "qr parameter"), statistics


def _by_likelihood(source: Source, model: QR, options: _Options) -> tuple[QR, dict[str, float]]:
    best = most_likely(source, model, options.method == "paper", options.tau, options.beta)
    if best.gain < _CLEAR_GAIN:
        warnings.warn(
            f"the data shows little sign of feedback (the log-likelihood gains {best.gain:.1f}), so tau, beta "
            "and m are mostly noise. Give more days, or leave m to the target shape.",
            stacklevel=2,
        )
    fitted = tilted(model, trading=best.trade_tilt).replace(tau=best.tau, beta=best.beta, m=best.m)
    return fitted, {"m": best.m, "gain": best.gain}


class _Aim:
    """The user's own impact curve, and the order that it belongs to."""

    def __init__(self, curve: CurveLike, quantity: object, duration: object) -> None:
        time, ticks = read_curve(curve)
        known = curve.attrs if isinstance(curve, pd.DataFrame) else {}
        quantity = known.get("quantity") if quantity is None else quantity
        duration = known.get("duration", time[ticks.argmax()]) if duration is None else duration
        self.quantity = None if quantity is None else whole_number("impact_quantity", quantity, 1)
        self.duration = number("impact_duration", duration, 1e-3, time[-1])
        self.after = float(time[-1]) - self.duration
        peak = np.interp(self.duration, time, ticks)
        if peak <= 0:
            raise LobgymError(f"the impact curve must be above 0 when the order ends, at {self.duration:g} s")
        self.shape = partial(np.interp, xp=time, fp=ticks / peak, left=math.nan)


class _Simulations:
    """The refinement and the search for m, in turns, since each moves the other a little."""

    def __init__(
        self,
        source: Source,
        options: _Options,
        statistics: dict[str, Any],
        seeds: Iterator[int],
        advance: Any,
    ) -> None:
        self._options, self._statistics, self._seeds, self._advance = options, statistics, seeds, advance
        self._refinement = Refinement(statistics["data"], options.effort, seeds)
        self._search = Search(options.effort, seeds, source.executor, lambda share: advance(share / 2))
        self._parent = Parent(max(round(statistics["data"]["volume_per_hour"] / 10), 1))

    def finish(self, counted: QR, rule: float | str, aim: _Aim | None) -> QR:
        searching = rule == "shape" or (rule == "likelihood" and counted.m > 0)
        target = paper_shape if rule == "shape" and aim is None else None
        model = self._refined(counted, [(4, 1), (4, 0)])
        found = None
        if searching:
            found = self._search.run(model.replace(m=_FIRST_M), self._parent, target, ROUGH_ROUNDS)
        if found and rule == "shape":
            counted = counted.replace(m=found.m)
        model = self._refined(counted, [(6, -1), (8, 0), (16, 0)])
        if self._options.method != "paper":
            model = self._search.with_pushes(model, self._parent)
        if searching:
            start = model.replace(m=found.m if found and found.m else _FIRST_M)
            model = model.replace(m=self._final_m(start, target, aim, counted.m if rule != "shape" else None))
        self._statistics["fitted"] = simulated_figures(model, 8 * self._options.effort, self._seeds)
        return model

    def _refined(self, counted: QR, steps: list[tuple[int, int]]) -> QR:
        if self._options.method != "refined":
            return counted
        for runs, probe in steps:
            self._refinement.step(counted, runs, probe)
            self._advance(0.1)
        self._statistics["tilts"] = self._refinement.tilts
        return tilted(counted, **self._refinement.tilts)

    def _final_m(self, start: QR, target: Any, aim: _Aim | None, wanted: float | None) -> float:
        found = self._search.run(start, self._parent, target, FINE_ROUNDS)
        if found and aim:
            parent = Parent(aim.quantity or self._parent.quantity, aim.duration, aim.after)
            halfway = start.replace(m=max(found.m, 1e-6) / 2)
            aimed = self._search.run(halfway, parent, aim.shape, ROUGH_ROUNDS + FINE_ROUNDS, guarded=False)
            found, wanted = aimed and found, aimed and aimed.m
        if found is None:
            warnings.warn(
                "the parent order's impact is lost in the noise, so m is 0 and impact will not decay. "
                "Raise effort, or give m.",
                stacklevel=2,
            )
            return 0.0
        if wanted is None:
            self._statistics["impact"] = {**found.figures, "held_by_safety": found.limited}
            return found.m
        self._statistics["impact"] = {"wanted_m": wanted, "largest_safe_m": found.m}
        if wanted > found.m:
            warnings.warn(
                f"m = {wanted:.3g} fits best, but so strong a feedback leaves an order too little lasting "
                f"impact, and buying might pay. m is held at {found.m:g}.",
                stacklevel=2,
            )
        return min(wanted, found.m)


def _seeds(seed: int) -> Iterator[int]:
    generator = np.random.default_rng(seed)
    while True:
        yield int(generator.integers(2**62))


def _warn_of_misses(statistics: dict[str, Any], method: str) -> None:
    data, fitted = statistics["data"], statistics["fitted"]
    errors = {name: fitted[name] / data[name] - 1 for name in _JUDGED if data[name] > 0}
    misses = [f"{name} by {error:+.0%}" for name, error in errors.items() if abs(error) > _LARGEST_MISS]
    if misses and method == "refined":
        warnings.warn(f"the fit misses {', '.join(misses)}. Check it with lobgym validate.", stacklevel=2)


def _tidy(figures: Any) -> Any:
    """Five digits, and nothing that could not be measured."""
    if isinstance(figures, dict):
        return {name: _tidy(value) for name, value in figures.items() if value == value}
    return float(f"{figures:.5g}") if isinstance(figures, float) and abs(figures) < 1e5 else figures
