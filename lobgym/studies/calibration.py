"""The public `calibrate`: a fit, and then a verdict on it."""

import warnings
from concurrent.futures import Executor
from typing import Any

from lobgym.calibration import fit_data
from lobgym.calibration.source import Source
from lobgym.data.reader import Data
from lobgym.errors import LobgymError
from lobgym.models.base import Model
from lobgym.studies.verdict import NOT_TRUSTED, judge, stored_verdict

_KEPT = "The fit is kept, and lobgym.verdict(model, data) makes a verdict on it."


def calibrate(
    model: str,
    data: Data,
    *,
    description: str | None = None,
    verdict: bool = True,
    executor: Executor | None = None,
    progress: bool = False,
    **options: Any,
) -> Model:
    """Fit a model to market data. The result serves as a market anywhere, and has `.save(path)`.

    Args:
        model: "qr" or "qr2015" for a large tick, "hawkes" for a medium one, "nmzi" for a small one.
        data: What `lobgym.read` takes, or an event table. Files are read a day at a time.
        description: A line about the market, kept in its `provenance`.
        verdict: End with a short validation and audit, and warn of what the fit cannot be trusted for.
            `lobgym.verdict(result)` shows it all. If it fails or is interrupted, the fit is still returned.
        executor: Any `concurrent.futures` executor, to work on several files at once. The result is the same.
        progress: Show progress on standard error.
        options: Those of `lobgym.read` (`symbol`, `start`, `end`, ...) and those of the model's fitter.
    """
    if verdict not in (True, False):
        raise LobgymError(f"verdict must be True or False, not {verdict!r:.80}")
    fitted, source = fit_data(
        model, data, description=description, executor=executor, progress=progress, **options
    )
    try:
        fitted = with_verdict(fitted, source) if verdict else fitted
    except KeyboardInterrupt:
        warnings.warn(f"the verdict was interrupted. {_KEPT}", stacklevel=2)
    findings = stored_verdict(fitted).findings if "verdict" in fitted.provenance else ()
    if uses := [finding.use for finding in findings if finding.status == NOT_TRUSTED]:
        warnings.warn(
            f"this fit cannot be trusted for: {'; '.join(uses)}. print(lobgym.verdict(model)) says why",
            stacklevel=2,
        )
    return fitted


def with_verdict(model: Model, source: Source) -> Model:
    """`model` with a verdict in its provenance, or as it was if none can be made."""
    try:
        found = judge(model, source).model_dump(mode="json")
    except Exception as error:  # whatever the cause, it is not worth a fit that may have taken hours
        warnings.warn(f"the verdict failed ({type(error).__name__}: {error}). {_KEPT}", stacklevel=3)
        return model
    return model.replace(provenance=model.provenance | {"verdict": found})
