"""The result of a validation: a table, curves, a figure and a report."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from lobgym.data.report import describe_report
from lobgym.files import PathLike
from lobgym.models.base import Model
from lobgym.studies.report import Report, Section, cell_text
from lobgym.studies.validation.execution import ROWS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = dict.fromkeys(("error", "halves_differ"), "{:+z.0%}")
LEGEND = (
    "± is one standard error, from blocks of two minutes. error is the simulation's relative error. "
    "halves_differ is the relative change from the first half of the data to the second: an error of about "
    "that size may be noise or drift in the data."
)
EXECUTION_LEGEND = (
    "Costs are in ticks per share against the mid. A markout is the later mid less the fill price, in the "
    "order's direction: below 0, passive fills lose to adverse selection. post_then_cross posts at the best "
    "quote and crosses the spread if unfilled by then. quoting_profit is that of one share pegged to each "
    "side."
)
STABILITY_LEGEND = (
    "Given the imbalance: the probability of each event at a best quote, and the mean wait for the next "
    "event. Each is a ratio to the whole data's, for the same mix of imbalances, so 1 means no change."
)


@dataclass(frozen=True, repr=False, eq=False)
class Validation:
    table: pd.DataFrame
    """A row for each statistic: `name`, `data`, `simulated`, `error`, `first_half`, `second_half`,
    `halves_differ`, `data_stderr` and `simulated_stderr`. The two differences are relative."""
    curves: dict[str, pd.DataFrame]
    """Distributions and functions of a lag, with a column for the data, each half and the simulation.
    Those of execution and of a lag in trades also have `data_stderr`. Those of `stability` have a column for
    each window in place of the halves."""
    model: Model
    """The model that was simulated. With a holdout, it is the one fitted on the earlier data."""
    title: str
    notes: list[str]
    """What was compared with what."""
    rows: dict[str, Any]
    """The rows of the files that were kept and dropped."""
    stability: pd.DataFrame
    """A row for each parameter of the order flow: `name`, then its level in each window and in the
    simulation, as a ratio to the whole data's."""

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Plot each curve in a panel, and save the figure if `path` is given."""
        from lobgym.display.figure import saved
        from lobgym.plots.validation import validation_figure

        return saved(validation_figure(self.curves), path)

    def plot_stability(self, path: PathLike | None = None) -> "Figure":
        """Plot each parameter of `stability` against the imbalance, with a line for each window."""
        from lobgym.display.figure import saved
        from lobgym.plots.validation import stability_figure

        return saved(stability_figure(self.curves), path)

    def save(self, path: PathLike) -> None:
        """Write the report as one self-contained HTML file."""
        shown = self.shown()
        execution = shown["name"].isin(ROWS)
        sections = [
            Section("What is compared", "\n\n".join(self.notes)),
            Section("Statistics", LEGEND, shown[~execution], formats=FORMATS),
            Section("Execution", EXECUTION_LEGEND, shown[execution], formats=FORMATS),
            Section("Execution, distributions and dynamics", figures=[self.plot()]),
            Section(
                "Parameter stability",
                STABILITY_LEGEND,
                self.stability,
                [self.plot_stability()],
                self.stability_formats,
            ),
            Section("Rows read", describe_report(self.rows)),
        ]
        Report(self.table, self.title, lambda: sections).write([(path, "html")])

    @property
    def stability_formats(self) -> dict[str, str]:
        return dict.fromkeys(self.stability.columns, "{:.2f}")

    def shown(self) -> pd.DataFrame:
        """The table for people, with the data's standard error beside it and without the simulation's."""
        table = self.table.drop(columns=["data_stderr", "simulated_stderr"])
        table.insert(2, "±", self.table["data_stderr"].map(lambda stderr: float(f"{stderr:.2g}")))
        return table

    def _texts(self) -> pd.DataFrame:
        columns = {
            name: values.map(partial(cell_text, pattern=FORMATS.get(str(name))))
            for name, values in self.shown().items()
        }
        return pd.DataFrame(columns)

    def __repr__(self) -> str:
        return f"{self.title}\n{self._texts().to_string(index=False)}"

    def _repr_html_(self) -> str:
        return self._texts().to_html(index=False)
