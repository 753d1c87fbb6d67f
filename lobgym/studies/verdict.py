"""What a fit can be trusted for, from a short validation and a short audit."""

import math
import textwrap
import warnings
from collections.abc import Iterable
from typing import Any, Final, Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from pydantic import BaseModel, ValidationError

from lobgym.calibration.source import READING_OPTIONS, Source
from lobgym.data.execution_costs import ExecutionCosts
from lobgym.data.reader import Data
from lobgym.data.table import depth_of
from lobgym.errors import LobgymError, unknown
from lobgym.market.venue import Venue
from lobgym.models import MarketLike, load_market
from lobgym.models.base import Model
from lobgym.montecarlo.impact import impact
from lobgym.studies.audit import audit
from lobgym.studies.validation.execution import first_levels
from lobgym.studies.validation.samples import simulated

Status: TypeAlias = Literal["trusted", "not trusted", "not enough data to tell"]
TRUSTED: Final = "trusted"
NOT_TRUSTED: Final = "not trusted"
UNKNOWN: Final = "not enough data to tell"

_SIGNIFICANT = 2.5  # standard errors
_MIN_SECONDS = 600  # five blocks: with fewer, a standard error means little
# The work is counted in events and not timed, so that a fit always gets the same verdict.
_DATA_EVENTS, _SIMULATED_EVENTS, _IMPACT_EVENTS, _AUDIT_EFFORT = 2_000_000, 1_500_000, 30_000_000, 0.4
_EVENT_COST = {"hawkes": 4}  # against an event of the other models
_MAX_LEVELS = 5
_PARENT_SECONDS, _MIN_PATHS, _MAX_PATHS = 600.0, 32, 1000


class Bound(NamedTuple):
    """A figure of `ExecutionCosts` may be off by the largest of a share of itself, a share of the spread
    and a fixed amount."""

    figure: str
    label: str
    relative: float = 0.0
    of_spread: float = 0.0
    absolute: float = 0.0


_LARGE_ORDERS = "large orders and impact"
BOUNDS = {
    "market orders": (
        Bound("cross_now", "cost of crossing the spread, ticks", relative=0.1),
        Bound("sweep_1", "cost of taking a mean best queue, ticks", relative=0.2),
        Bound("volatility_60s", "standard deviation over 60 s, ticks", relative=0.3),
    ),
    "limit orders": (
        Bound("fill_rate_10s", "share filled in 10 s", relative=0.25, absolute=0.02),
        Bound("markout_1s", "markout after 1 s, ticks", of_spread=0.1),
        Bound("markout_10s", "markout after 10 s, ticks", of_spread=0.15),
        Bound("post_then_cross_10s", "cost of posting, then crossing after 10 s, ticks", of_spread=0.06),
    ),
    "imbalance signals": (
        Bound("imbalance_slope_1s", "move in 1 s per unit of imbalance, ticks", 0.3, of_spread=0.03),
        Bound("imbalance_slope_10s", "move in 10 s per unit of imbalance, ticks", 0.3, of_spread=0.03),
    ),
    _LARGE_ORDERS: (
        Bound("volume_per_hour", "shares traded per hour", relative=0.2),
        Bound("response_10", "response after 10 trades, ticks", relative=0.3),
        Bound("sign_autocorrelation_1", "autocorrelation of trade signs", absolute=0.12),
    ),
}


class Finding(BaseModel, frozen=True):
    use: str
    status: Status
    reasons: tuple[str, ...]
    """A sentence for each figure that decides it."""


class Verdict(BaseModel, frozen=True):
    """Print it, or read `findings` or `table`."""

    basis: str
    findings: tuple[Finding, ...]
    fingerprint: str
    """Of the parameters that were judged."""

    @property
    def table(self) -> pd.DataFrame:
        """A row for each use: `use`, `status` and `reasons`."""
        return pd.DataFrame([finding.model_dump() for finding in self.findings])

    def __repr__(self) -> str:
        lines = textwrap.wrap(f"Verdict, from {self.basis}.", 110)
        for finding in self.findings:
            lines += ["", f"{finding.use.capitalize()}: {finding.status.upper()}"]
            for reason in finding.reasons:
                lines += textwrap.wrap(reason, 110, initial_indent="  - ", subsequent_indent="    ")
        return "\n".join(lines)

    __str__ = __repr__


def verdict(
    market: MarketLike, data: Data | None = None, *, progress: bool = False, **reading: Any
) -> Verdict:
    """What `market` can be trusted for: market orders, limit orders, imbalance signals, impact and training.

    Args:
        market: A preset name, the path of a market file, or a fitted model.
        data: What `lobgym.read` takes, or an event table, to judge the market against. Without it, the result
            is the verdict that `calibrate` kept in the market's provenance.
        reading: The options of `lobgym.read`: `symbol`, `start`, `end` and so on.
    """
    for name in reading:
        if name not in READING_OPTIONS:
            raise unknown("option", name, ["progress", *READING_OPTIONS])
    model = load_market(market)
    if data is not None:
        return judge(model, Source(data, progress=progress, **reading))
    if reading:
        raise LobgymError(f"{next(iter(reading))} is an option for reading data, and no data is given")
    return stored_verdict(model)


def stored_verdict(model: Model) -> Verdict:
    remedy = "give the data to judge it against, as lobgym.verdict(market, data)"
    if "verdict" not in model.provenance:
        raise LobgymError(f"this market has no verdict: {remedy}")
    try:
        found = Verdict.model_validate(model.provenance["verdict"])
    except ValidationError:
        raise LobgymError(f"the verdict in this market's provenance is damaged: {remedy}") from None
    if found.fingerprint != model.fingerprint:
        raise LobgymError(f"this market's parameters have changed since its verdict: {remedy}")
    return found


def judge(model: Model, source: Source) -> Verdict:
    real, spans, levels, whole = _measured(source)
    seconds = sum(last - first for first, last in spans)
    simulation = ExecutionCosts(real.sweep_unit, spacing=1.0)
    if seconds >= _MIN_SECONDS:
        simulation.add(simulated(model, spans, None, 0, source.progress, levels, _SIMULATED_EVENTS))
        tables = real.table(), simulation.table()
        checks = {use: compare(bounds, *tables) for use, bounds in BOUNDS.items()}
    else:
        short = f"The data lasts {seconds:,.0f} s, and error bars need {_MIN_SECONDS}."
        checks = {use: [(UNKNOWN, short)] for use in BOUNDS}
    checks[_LARGE_ORDERS].append(_permanent_impact(model))
    rows = audit(model, effort=_AUDIT_EFFORT / _EVENT_COST.get(model.kind, 1), progress=source.progress)
    checks["training an agent without its finding a manipulation"] = [manipulation(rows)]
    return Verdict(
        basis=f"{'' if whole else 'the first '}{seconds / 60:,.0f} minutes of data (± one standard error) "
        "against a simulation, and a short audit",
        findings=tuple(_finding(use, found) for use, found in checks.items()),
        fingerprint=model.fingerprint,
    )


def _measured(source: Source) -> tuple[ExecutionCosts, list[tuple[float, float]], int, bool]:
    """The costs on the first sessions, their times of day and levels, and whether that is all the data."""
    costs, spans, levels, events = ExecutionCosts(), [], _MAX_LEVELS, 0
    for session in source:
        levels = min(levels, depth_of(session))
        costs.add(first_levels(session, levels))
        spans.append((session["time"].iloc[0], session["time"].iloc[-1]))
        events += len(session)
        if events >= _DATA_EVENTS:
            return costs, spans, levels, False
    return costs, spans, levels, True


def compare(
    bounds: Iterable[Bound], real: pd.DataFrame, simulation: pd.DataFrame
) -> list[tuple[Status, str]]:
    """A figure fails if it is off by more than its bound and by more than noise. It passes if it is within
    its bound, and so is the standard error."""
    checks: list[tuple[Status, str]] = []
    for bound in bounds:
        (value, stderr), (found, noise) = real.loc[bound.figure], simulation.loc[bound.figure]
        label = bound.label.capitalize()
        if bound.figure == "sweep_1" and math.isnan(value):  # it needs more levels than many files have
            continue
        if math.isnan(value + stderr + found + noise):
            checks.append((UNKNOWN, f"{label}: too few cases to measure."))
            continue
        allowed = max(bound.relative * abs(value), bound.of_spread * real["value"]["spread"], bound.absolute)
        gap, noise = abs(found - value), math.hypot(stderr, noise)
        figures = f"{label}: {_text(value)} ± {_text(stderr)} in the data, {_text(found)} simulated"
        if gap > max(allowed, _SIGNIFICANT * noise):
            way = "high" if found > value else "low"
            checks.append((NOT_TRUSTED, f"{figures}: too {way}, where {_text(allowed)} off is allowed."))
        elif max(gap, noise) <= allowed:
            checks.append((TRUSTED, f"{figures}."))
        else:
            checks.append((UNKNOWN, f"{figures}: too noisy to tell if that is within {_text(allowed)}."))
    return checks


def _permanent_impact(model: Model) -> tuple[Status, str]:
    """Follow a TWAP at 60% of volume, and then twice as long again. Both sides are run, so drift cancels."""
    scales = Venue(model, {}).scales
    seconds = _IMPACT_EVENTS / _EVENT_COST.get(model.kind, 1) / scales.events_per_second / 2  # for each side
    duration = min(_PARENT_SECONDS, seconds / (3 * _MIN_PATHS))
    quantity = max(round(0.6 * duration * scales.volume_per_second), 1)
    paths = min(round(seconds / (3 * duration)), _MAX_PATHS)
    ends = [
        impact(model, quantity, None, duration, 2 * duration, paths, side=side).iloc[-1]
        for side in ("buy", "sell")
    ]
    move = float(np.mean([end["impact_ticks"] for end in ends]))
    stderr = math.hypot(*(end["stderr"] for end in ends)) / 2
    figures = (
        f"buying {quantity:,} shares over {duration:,.0f} s leaves the price {move:+.2f} ± {stderr:.2f} "
        f"ticks away {2 * duration:,.0f} s later"
    )
    if move < -_SIGNIFICANT * stderr:
        remedy = "Fit again with a smaller m" if hasattr(model, "m") else "Check the impact parameters"
        warnings.warn(f"buying pushes the price down in the long run: {figures}. {remedy}", stacklevel=2)
        return NOT_TRUSTED, f"Buying pushes the price down in the long run: {figures}. {remedy}."
    if move < 0:
        return UNKNOWN, f"Buying may push the price down in the long run: {figures}."
    return TRUSTED, f"In the model, {figures}. A tape shows no parent orders, so it cannot confirm that size."


def manipulation(rows: pd.DataFrame) -> tuple[Status, str]:
    """What an audit's table says about training."""

    def best(chosen: pd.DataFrame) -> str:
        row = chosen.loc[chosen["mean"].idxmax()]
        return f'"{row["name"]}" earns {row["mean"]:.2f} ± {row["stderr"]:.2f} ticks per share'

    if len(failed := rows[~rows["passed"]]):
        return NOT_TRUSTED, (
            f"The market allows profitable price manipulation, which an agent may learn: {len(failed)} of "
            f"{len(rows)} manipulations earn, and {best(failed)}."
        )
    if len(suspect := rows[rows["ci_low"] > rows["hurdle"]]):
        return UNKNOWN, f"{best(suspect)}, which in {len(rows)} tries may be luck. Run the full audit."
    losing = int((rows["ci_high"] <= rows["hurdle"]).sum())
    return TRUSTED, (
        f"None of {len(rows)} manipulations was found to earn, and {losing} clearly do not. A short audit "
        "can miss a small profit, so run the full one before long training."
    )


def _finding(use: str, checks: list[tuple[Status, str]]) -> Finding:
    """The worst check decides, and comes first."""
    checks = sorted(checks, key=lambda check: (NOT_TRUSTED, UNKNOWN, TRUSTED).index(check[0]))
    return Finding(use=use, status=checks[0][0], reasons=tuple(reason for _, reason in checks))


def _text(value: float) -> str:
    if abs(value) >= 1000:
        return f"{float(f'{value:.3g}'):,.0f}"
    return f"{value:.3f}" if abs(value) < 0.01 else f"{value:.2f}"
