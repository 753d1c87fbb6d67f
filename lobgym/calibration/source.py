"""A fitter's input: the sessions of the data, one at a time, in as many passes as it needs."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from dataclasses import fields
from pathlib import PurePath
from typing import Any, TypeVar

import pandas as pd

from lobgym.calibration.survey import Survey
from lobgym.data import sessions, sources
from lobgym.data.options import Options, clock_text
from lobgym.data.reader import Data
from lobgym.data.report import Report, describe_report
from lobgym.errors import LobgymError
from lobgym.progress import progress_bar

READING_OPTIONS = tuple(field.name for field in fields(Options))
_KEPT_BYTES = 64 * 2**20  # data this small is read only once
_TASKS_AHEAD = 32
_FILES_NAMED = 6

Result = TypeVar("Result")


class Source:
    """Iterate for each session's event table, or `map` a function over them. Do not change the tables.

    Every full pass also computes the `survey`, so reading it afterwards is free.
    """

    def __init__(
        self, data: Data, *, executor: Executor | None = None, progress: bool = False, **reading: Any
    ) -> None:
        if executor is not None and not callable(getattr(executor, "submit", None)):
            raise LobgymError(f"executor must be a concurrent.futures executor, not {executor!r:.80}")
        self.executor, self.progress, self._reading = executor, progress, reading
        self._units: list[Any] = (
            [data] if isinstance(data, pd.DataFrame) else list(sources(data, reading.get("symbol")))
        )
        self._survey: Survey | None = None
        self._kept: list[pd.DataFrame] | None = None
        self._report = Report()

    def __iter__(self) -> Iterator[pd.DataFrame]:
        if self._kept is not None:
            yield from self._kept
            return
        kept: list[pd.DataFrame] = []
        totals, size = _Totals(), 0
        with progress_bar("Reading", len(self._units), self.progress) as advance:
            for unit in self._units:
                report: dict[str, Any] = {}
                for session in sessions(unit, report=report, allow_empty=True, **self._reading):
                    totals.add(Survey.of(session))
                    size += int(session.memory_usage().sum())
                    kept = [*kept, session] if size <= _KEPT_BYTES else []
                    yield session
                    del session  # before the next day is read
                totals.report.merge(report)
                advance(1)
        self._survey, self._report = totals.result()
        self._kept = kept or None

    def map(self, work: Callable[[pd.DataFrame], Result]) -> Iterator[Result]:
        """`work(session)` for each session in order, on the executor if any. `work` must pickle."""
        if self.executor is None or len(self._units) == 1:
            yield from map(work, self)
            return
        totals, waiting = _Totals(), deque(self._units)
        running: deque[Future[Any]] = deque()
        try:
            with progress_bar("Reading", len(waiting), self.progress) as advance:
                while waiting or running:
                    while waiting and len(running) < _TASKS_AHEAD:
                        running.append(self.executor.submit(_work_on, waiting.popleft(), self._reading, work))
                    results, report = running.popleft().result()
                    for survey, result in results:
                        totals.add(survey)
                        yield result
                    totals.report.merge(report)
                    advance(1)
        finally:
            for task in running:
                task.cancel()
        self._survey, self._report = totals.result()

    @property
    def survey(self) -> Survey:
        if self._survey is None:
            deque(self.map(len), maxlen=0)
        assert self._survey is not None
        return self._survey

    def provenance(self) -> dict[str, Any]:
        """`data`, `window` and `rows` (kept and dropped) for a market file. No folder is named."""
        survey = self.survey
        names = [PurePath(name).name for name in survey.files]
        if len(names) > _FILES_NAMED:
            names = [names[0], f"({len(names) - 2:,} more)", names[-1]]
        dates = sorted({span[0] for span in survey.spans if span[0]})
        first, last = min(span[1] for span in survey.spans), max(span[2] for span in survey.spans)
        days = [f"{dates[0]} to {dates[-1]} ({len(dates)} days)"] if len(dates) > 1 else dates
        chosen = {"symbol": survey.symbol} | {
            key: self._reading.get(key) for key in ("publisher", "size_unit")
        }
        return {
            "data": ", ".join(names) or "an event table",
            **{name: value for name, value in chosen.items() if value is not None},
            "window": ", ".join([*days, f"{clock_text(first)} to {clock_text(math.ceil(last))}"]),
            "rows": self._report.as_dict(),
        }


def _work_on(
    unit: Any, reading: dict[str, Any], work: Callable[[pd.DataFrame], Result]
) -> tuple[list[tuple[Survey, Result]], dict[str, Any]]:
    report: dict[str, Any] = {}
    tables = sessions(unit, report=report, allow_empty=True, **reading)
    return [(Survey.of(session), work(session)) for session in tables], report


class _Totals:
    """The survey and the rows report of one pass."""

    def __init__(self) -> None:
        self.survey: Survey | None = None
        self.report = Report()

    def add(self, survey: Survey) -> None:
        if self.survey is None:
            self.survey = survey
        else:
            self.survey.add(survey)

    def result(self) -> tuple[Survey, Report]:
        if self.survey is None:
            raise LobgymError(f"no events are left. {describe_report(self.report.as_dict())}")
        return self.survey, self.report
