"""What a study is given, and what it returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

from lobgym.models import load_market
from lobgym.studies.reproduce.rows import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Size = TypeVar("Size")


@dataclass(frozen=True)
class Run:
    quick: bool = False
    seed: int = 0
    workers: int = 1
    mistake: Callable[[Any], dict[str, Any]] | None = None
    """Gives wrong parameters for a model, to show that the claims can fail."""

    def size(self, quick: Size, full: Size) -> Size:
        return quick if self.quick else full

    def model(self, preset: str, **params: Any) -> Any:
        model = load_market(preset, params)
        return model.replace(**self.mistake(model)) if self.mistake else model


@dataclass(frozen=True)
class Findings:
    heading: str
    rows: Sequence[Row]
    figures: Sequence["Figure"] = ()
    text: str = ""


def panels(*titles: str) -> tuple["Figure", list["Axes"]]:
    """A figure with a row of titled axes, made without pyplot's global state."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(min(5.2 * len(titles), 10.8), 3.6), layout="constrained")
    axes = list(figure.subplots(1, len(titles), squeeze=False)[0])
    for one, title in zip(axes, titles, strict=True):
        one.set_title(title, fontsize=10)
        one.grid(alpha=0.25)
    return figure, axes
