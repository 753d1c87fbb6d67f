"""Where a model's measured impact is kept: with the package for presets, and in the cache for other models.

Either is found by a hash of the parameters and of the code that measures it, so a stale one is never used.
After an edit to that code, `make impact` measures the presets again.
"""

import json
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from lobgym.engine.compile.cache import cached_array
from lobgym.engine.compile.jit import entry_hash
from lobgym.engine.impact_samples import take_samples
from lobgym.engine.microprice import IMPACT
from lobgym.engine.restart import take_snapshots
from lobgym.files import bundled
from lobgym.models.base import Model
from lobgym.models.registry import kernel_of, model_class, model_kinds, tables_of
from lobgym.runs.fingerprint import digest

SHIPPED = bundled("envs_configs") / "impact"
_MEASURING_CODE = (
    "engine/**/*.py",
    "models/base.py",
    "models/registry.py",
    "market/metaorder_correction.py",
    "market/options.py",
    "market/permanent_impact.py",
    "market/stationary.py",
)


def stored_impact(model: Model, measure: Callable[[], np.ndarray]) -> np.ndarray:
    name = measurement_name(model)
    if saved := _shipped().get(name):
        return np.array([tuple(saved[field] for field in IMPACT.names or ())], IMPACT)
    return cached_array(name, IMPACT, measure)


def measurement_name(model: Model) -> str:
    """For a built-in model it is the same on every machine."""
    parameters = model.model_dump_json(exclude={"provenance", "price", "tick_size"})  # it is all in ticks
    parts: list[Any] = [_source(model.kind), parameters]
    if model.kind not in model_kinds() or type(model) is not model_class(model.kind):
        code = [entry_hash(function, kernel_of(model)) for function in (take_snapshots, take_samples)]
        parts += [code, type(model), tables_of(model)]
    return digest(parts)


@cache
def _source(kind: str) -> str:
    package, patterns = Path(__file__).parents[1], (*_MEASURING_CODE, f"models/{kind}/*.py")
    return digest(sorted(file.read_text("utf-8") for pattern in patterns for file in package.glob(pattern)))


@cache
def _shipped() -> dict[str, Any]:
    saved = (json.loads(file.read_bytes()) for file in SHIPPED.glob("*.json"))
    return {one["name"]: one for one in saved}
