"""The result of a validation: a table, curves, a figure and a report."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from lobgym.data.report import describe_report
from lobgym.files import PathLike
from lobgym.models.base import Model
from lobgym.studies.report import Report, Section, cell_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = dict.fromkeys(("error", "halves_differ"), "{:+z.0%}")
LEGEND = (
    "error is the simulation's relative error. halves_differ is the relative change from the first half of "
    "the data to the second: an error of about that size may be noise or drift in the data."
)


@dataclass(frozen=True, repr=False, eq=False)
class Validation:
    table: pd.DataFrame
    """A row for each statistic: `name`, `data`, `simulated`, `error`, `first_half`, `second_half` and
    `halves_differ`. The two differences are relative."""
    curves: dict[str, pd.DataFrame]
    """Distributions and functions of a lag, with a column for the data, each half and the simulation."""
    model: Model
    """The model that was simulated. With a holdout, it is the one fitted on the earlier data."""
    title: str
    notes: list[str]
    """What was compared with what."""
    rows: dict[str, Any]
    """The rows of the files that were kept and dropped."""

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Plot each curve in a panel, and save the figure if `path` is given."""
        from lobgym.display.figure import saved
        from lobgym.plots.validation import validation_figure

        return saved(validation_figure(self.curves), path)

    def save(self, path: PathLike) -> None:
        """Write the report as one self-contained HTML file."""
        sections = [
            Section("What is compared", "\n\n".join(self.notes)),
            Section("Statistics", LEGEND, self.table, formats=FORMATS),
            Section("Distributions and dynamics", figures=[self.plot()]),
            Section("Rows read", describe_report(self.rows)),
        ]
        Report(self.table, self.title, lambda: sections).write([(path, "html")])

    def _shown(self) -> pd.DataFrame:
        columns = {
            name: values.map(cell_text, pattern=FORMATS.get(str(name))) for name, values in self.table.items()
        }
        return pd.DataFrame(columns)

    def __repr__(self) -> str:
        return f"{self.title}\n{self._shown().to_string(index=False)}"

    def _repr_html_(self) -> str:
        return self._shown().to_html(index=False)
