"""The claims of a paper, and the tests that they pass or fail."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

Estimate = tuple[float, float]  # a value and its standard error
Kind = Literal["number", "direction", "check"]

UNEXPLAINED = "Not expected to fail: sampling error, or a bug."
AGREEMENT_ERRORS, DIRECTION_ERRORS = 3, 2
NEAR = 0.1  # our reading of "about the same"


@dataclass(frozen=True)
class Row:
    """One claim. `published` is the paper's value, or its wording if it gives no number."""

    name: str
    published: float | str
    ours: float
    stderr: float
    tolerance: str
    passed: bool
    note: str
    kind: Kind
    market: str
    rules: str
    published_stderr: float
    parts: tuple["Row", ...] = ()
    """The report shows them, but they are not counted."""


class Setting(NamedTuple):
    """The market that claims are measured on. It makes their rows, in which `why` explains a failure."""

    market: str
    options: Mapping[str, Any] | None = None
    """Those of `Market`, if there are own orders."""

    @property
    def rules(self) -> str:
        if self.options is None:
            return "no own orders"
        return ", ".join(f"{name}={value}" for name, value in self.options.items()) or "default"

    def number(self, name: str, published: Estimate, ours: Estimate, why: str = UNEXPLAINED) -> Row:
        """A published number, which ours must equal within the standard errors of both."""
        tolerance = AGREEMENT_ERRORS * math.hypot(published[1], ours[1])
        passed = abs(ours[0] - published[0]) <= tolerance
        return self._row("number", name, published[0], ours, f"± {tolerance:.2g}", passed, why, published[1])

    def equals(self, name: str, wording: str, value: float, ours: Estimate, why: str = UNEXPLAINED) -> Row:
        """A shape that implies an exact `value`, as a straight line does."""
        tolerance = AGREEMENT_ERRORS * ours[1]
        passed = abs(ours[0] - value) <= tolerance
        return self._row("direction", name, wording, ours, f"{value:g} ± {tolerance:.2g}", passed, why)

    def holds(
        self,
        name: str,
        wording: str,
        ours: Estimate,
        *,
        above: float | None = None,
        below: float | None = None,
        why: str = UNEXPLAINED,
    ) -> Row:
        """A direction: ours must be inside each given bound by more than its noise."""
        margin = DIRECTION_ERRORS * ours[1]
        passed = (above is None or ours[0] - margin > above) and (below is None or ours[0] + margin < below)
        bounds = [f"{sign} {bound:.3g}" for sign, bound in ((">", above), ("<", below)) if bound is not None]
        if not bounds:
            raise TypeError(f"the claim {name!r} needs a bound")
        return self._row("direction", name, wording, ours, " and ".join(bounds), passed, why)

    def near(
        self,
        name: str,
        wording: str,
        value: float,
        ours: Estimate,
        why: str = UNEXPLAINED,
        kind: Kind = "direction",
    ) -> Row:
        """An approximation: a ratio or a share that must be within `NEAR` of `value`."""
        passed = abs(ours[0] - value) <= NEAR and math.isfinite(ours[1])
        return self._row(kind, name, wording, ours, f"{value:.3g} ± {NEAR}", passed, why)

    def all_of(self, name: str, parts: Sequence[Row], why: str = UNEXPLAINED) -> Row:
        """One row for the parts of one claim. Ours is how many of them hold."""
        missed = [f"{part.name} ({part.ours:.3g} ± {part.stderr:.2g})" for part in parts if not part.passed]
        ours, why = (len(parts) - len(missed), 0.0), f"{why} Failed: {'; '.join(missed)}."
        row = self._row("direction", name, f"{len(parts)} parts", ours, "all hold", not missed, why)
        return replace(row, parts=tuple(parts))

    def _row(
        self,
        kind: Kind,
        name: str,
        published: float | str,
        ours: Estimate,
        tolerance: str,
        passed: bool,
        why: str,
        published_stderr: float = math.nan,
    ) -> Row:
        value, stderr = map(float, ours)
        outcome = tolerance, bool(passed), "" if passed else why
        return Row(name, published, value, stderr, *outcome, kind, self.market, self.rules, published_stderr)


def rounded(value: float, step: float) -> Estimate:
    """A number that a paper gives to the nearest `step`, with the standard error of that rounding."""
    return value, step / math.sqrt(12)


def resampled(value: float, ours: Estimate, sample_ratio: float) -> Estimate:
    """A number given without a sampling error. It gets ours, for a sample `sample_ratio` times smaller."""
    return value, ours[1] * math.sqrt(sample_ratio)


def estimate(samples: Any) -> Estimate:
    return float(np.mean(samples)), float(np.std(samples, ddof=1) / len(samples) ** 0.5)


def difference(first: Estimate, second: Estimate) -> Estimate:
    """`first` minus `second`, which must be independent."""
    return first[0] - second[0], math.hypot(first[1], second[1])


def ratio(above: Estimate, below: Estimate) -> Estimate:
    """Of two independent estimates."""
    value = above[0] / below[0]
    return value, math.hypot(above[1], value * below[1]) / abs(below[0])


def ratio_of_means(above: np.ndarray, below: np.ndarray) -> Estimate:
    """Of two samples that are paired, as by their seeds."""
    value = float(above.mean() / below.mean())
    return value, estimate(above - value * below)[1] / abs(float(below.mean()))
