"""What a study is given, and what it hands back: rows that pass or fail, and figures."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Size = TypeVar("Size")

UNEXPLAINED = "Not expected to fail: chance, or a fault."


@dataclass(frozen=True)
class Run:
    quick: bool = False
    seed: int = 0
    workers: int = 1

    def size(self, quick: Size, full: Size) -> Size:
        return quick if self.quick else full


@dataclass(frozen=True)
class Row:
    """One claim of a paper. `published` is its figure, or its words where it gives none."""

    name: str
    published: float | str
    ours: float
    stderr: float
    tolerance: str
    passed: bool
    note: str = ""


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
    """Passes within the paper's own error, `within`, plus `errors` times ours. `why` is shown on failure."""
    tolerance = within + errors * stderr
    passed = abs(ours - published) <= tolerance
    return _row(name, float(published), ours, stderr, f"± {tolerance:.3g}", passed, note, why)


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
    """A direction or a range. Passes when ours is clear of each bound by `errors` standard errors."""
    margin = errors * stderr
    passed = (above is None or ours - margin > above) and (below is None or ours + margin < below)
    bounds = [f"{sign} {bound:.4g}" for sign, bound in ((">", above), ("<", below)) if bound is not None]
    if not bounds:
        raise TypeError(f"the claim {name!r} needs a bound")
    tolerance = " and ".join(bounds) + (f" by {errors:g} errors" if margin else "")
    return _row(name, published, ours, stderr, tolerance, passed, note, why)


def _row(
    name: str,
    published: float | str,
    ours: float,
    stderr: float,
    tolerance: str,
    passed: bool,
    note: str,
    why: str,
) -> Row:
    note = note if passed else f"{note} {why}".strip()
    return Row(name, published, float(ours), float(stderr), tolerance, bool(passed), note)


def on_another_stock(ours: str) -> str:
    """The note for a row whose paper used data that are not public."""
    return f"Shape on another stock ({ours})."


def panels(*titles: str) -> tuple["Figure", list["Axes"]]:
    """A figure with a row of titled axes, apart from pyplot and its global state."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(min(5.2 * len(titles), 10.8), 3.6), layout="constrained")
    axes = list(figure.subplots(1, len(titles), squeeze=False)[0])
    for one, title in zip(axes, titles, strict=True):
        one.set_title(title, fontsize=10)
        one.grid(alpha=0.25)
    return figure, axes
