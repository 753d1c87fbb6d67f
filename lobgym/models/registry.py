"""Finds a model's parts by name: its parameters, its kernel and its tables."""

import importlib
import pkgutil
from functools import cache
from pathlib import Path
from types import ModuleType

import numpy as np

from lobgym.engine.microprice import IMPACT
from lobgym.engine.state import aligned_zeros
from lobgym.errors import unknown
from lobgym.models.base import Model


def model_kinds() -> list[str]:
    """Each package under `lobgym.models` is a model, but for the replay, which has no parameters."""
    modules = pkgutil.iter_modules([str(Path(__file__).parent)])
    return [module.name for module in modules if module.ispkg and module.name != "replay"]


def model_class(kind: object) -> type[Model]:
    if kind not in model_kinds():
        raise unknown("model", kind, model_kinds())
    module = importlib.import_module(f"lobgym.models.{kind}.parameters")
    return next(value for value in vars(module).values() if getattr(value, "kind", None) == kind)


def kernel_of(model: Model) -> ModuleType:
    return _module_beside(model, "kernel")


def tables_of(model: Model) -> np.ndarray:
    """The parameters as kernels read them: one record with the model's `TABLES`, and a blank `impact`."""
    own = _module_beside(model, "tables").build_tables(model)
    tables = aligned_zeros(1, _with_impact(own.dtype))
    for name in own.dtype.names:
        tables[name] = own[name]
    return tables


@cache  # numba knows a record type by identity
def _with_impact(tables: np.dtype) -> np.dtype:
    return np.dtype([*((name, tables[name]) for name in tables.names or ()), ("impact", IMPACT)], align=True)


def _module_beside(model: Model, name: str) -> ModuleType:
    return importlib.import_module(f"{type(model).__module__.rpartition('.')[0]}.{name}")
