"""From market data to a model's parameters. Each model's fitter is `lobgym.calibration.<model>.fit`."""

import importlib
import inspect
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from typing import Any

from lobgym.calibration.source import READING_OPTIONS, Source
from lobgym.data.reader import Data
from lobgym.errors import LobgymError, unknown
from lobgym.files import plain
from lobgym.models.base import Model
from lobgym.models.registry import model_kinds

__all__ = ["calibrate", "fit_data"]


def calibrate(model: str, data: Data, **options: Any) -> Model:
    """`lobgym.calibrate` without its verdict."""
    return fit_data(model, data, **options)[0]


def fit_data(
    model: str,
    data: Data,
    *,
    description: str | None = None,
    executor: Executor | None = None,
    progress: bool = False,
    **options: Any,
) -> tuple[Model, Source]:
    """The fit, and the data as it was read."""
    fit = _fitter(model)
    names = list(inspect.signature(fit).parameters)[1:]
    for name in options:
        if name not in names and name not in READING_OPTIONS:
            raise unknown(f"{model} calibration option", name, [*names, *READING_OPTIONS])
    if description is not None and not isinstance(description, str):
        raise LobgymError(f"description must be text, not {description!r:.80}")
    reading = {name: options.pop(name) for name in READING_OPTIONS if name in options}
    source = Source(data, executor=executor, progress=progress, **reading)
    fitted = fit(source, **options)
    return fitted.replace(provenance=_provenance(model, source, fitted.provenance, description)), source


def _fitter(model: str) -> Callable[..., Model]:
    if not isinstance(model, str):
        kinds = ", ".join(model_kinds())
        raise LobgymError(f"model comes first, and must be one of {kinds}, not a {type(model).__name__}")
    if model not in model_kinds():
        raise unknown("model", model, model_kinds())
    return importlib.import_module(f"{__name__}.{model}").fit  # type: ignore[no-any-return]


def _provenance(model: str, source: Source, own: Mapping[str, Any], description: str | None) -> Any:
    survey = source.survey
    default = f"{model} fitted on {survey.seconds / 3600:.2g} hours of {survey.symbol or 'market data'}"
    provenance = {"description": default, **source.provenance(), **own}
    provenance.pop("verdict", None)  # that of a market which the fit started from
    return plain(provenance | ({"description": description} if description else {}))
