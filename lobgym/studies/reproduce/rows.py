"""A study's settings and its results: claims that pass or fail, and figures."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Size = TypeVar("Size")
Estimate = tuple[float, float]  # a value and its standard error

UNEXPLAINED = "Not expected to fail: sampling error, or a bug."


@dataclass(frozen=True)
class Run:
    quick: bool = False
    seed: int = 0
    workers: int = 1

    def size(self, quick: Size, full: Size) -> Size:
        return quick if self.quick else full


@dataclass(frozen=True)
class Row:
    """One claim of a paper. `published` is the paper's value, or its wording if it gives no number."""

    name: str
    published: float | str
    ours: float
    stderr: float
    tolerance: str
    passed: bool
    note: str = ""

    def explained(self, why: str) -> "Row":
        """If the claim failed, add `why` to its note."""
        return self if self.passed else replace(self, note=f"{self.note} {why}".strip())


@dataclass(frozen=True)
class Findings:
    heading: str
    rows: Sequence[Row]
    figures: Sequence["Figure"] = ()
    text: str = ""


def agrees(
    name: str,
    published: float,
    ours: float,
    stderr: float = 0.0,
    *,
    within: float = 0.0,
    errors: float = 3.0,
    note: str = "",
    why: str = UNEXPLAINED,
) -> Row:
    """Pass if ours is within `within` plus `errors` standard errors of the paper's. `why` explains a
    failure."""
    tolerance = within + errors * stderr
    passed = bool(abs(ours - published) <= tolerance)
    row = Row(name, float(published), float(ours), float(stderr), f"± {tolerance:.3g}", passed, note)
    return row.explained(why)


def holds(
    name: str,
    published: float | str,
    ours: float,
    stderr: float = 0.0,
    *,
    above: float | None = None,
    below: float | None = None,
    errors: float = 2.0,
    note: str = "",
    why: str = UNEXPLAINED,
) -> Row:
    """Pass if ours is inside each given bound by `errors` standard errors."""
    margin = errors * stderr
    passed = (above is None or ours - margin > above) and (below is None or ours + margin < below)
    bounds = [f"{sign} {bound:.4g}" for sign, bound in ((">", above), ("<", below)) if bound is not None]
    if not bounds:
        raise TypeError(f"the claim {name!r} needs a bound")
    tolerance = " and ".join(bounds) + (f" by {errors:g} errors" if margin else "")
    return Row(name, published, float(ours), float(stderr), tolerance, bool(passed), note).explained(why)


def estimate(samples: Any) -> Estimate:
    return float(np.mean(samples)), float(np.std(samples, ddof=1) / len(samples) ** 0.5)


def difference(first: Estimate, second: Estimate) -> Estimate:
    """`first` minus `second`, which must be independent."""
    return first[0] - second[0], math.hypot(first[1], second[1])


# The notes for rows whose paper used data that are not public.
MSFT = "Qualitative check on another stock (MSFT)."
agrees_on_msft, holds_on_msft = partial(agrees, note=MSFT), partial(holds, note=MSFT)
holds_on_amzn = partial(holds, note="Qualitative check on another stock (AMZN's day).")


def mean_holds_on_msft(name: str, published: str, samples: np.ndarray, **keywords: Any) -> Row:
    """A claim about the mean of independent samples."""
    return holds_on_msft(name, published, *estimate(samples), **keywords)


def panels(*titles: str) -> tuple["Figure", list["Axes"]]:
    """A figure with a row of titled axes, made without pyplot's global state."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(min(5.2 * len(titles), 10.8), 3.6), layout="constrained")
    axes = list(figure.subplots(1, len(titles), squeeze=False)[0])
    for one, title in zip(axes, titles, strict=True):
        one.set_title(title, fontsize=10)
        one.grid(alpha=0.25)
    return figure, axes
