"""Finds a model's parts by name: its parameters, its kernel and its tables."""

import importlib
import pkgutil
from pathlib import Path
from types import ModuleType

import numpy as np

from lobgym.errors import unknown
from lobgym.models.base import Model


def model_kinds() -> list[str]:
    """Each package under `lobgym.models` is a model."""
    return [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)]) if module.ispkg]


def model_class(kind: object) -> type[Model]:
    if kind not in model_kinds():
        raise unknown("model", kind, model_kinds())
    module = importlib.import_module(f"lobgym.models.{kind}.parameters")
    return next(value for value in vars(module).values() if getattr(value, "kind", None) == kind)


def kernel_of(model: Model) -> ModuleType:
    return _module_beside(model, "kernel")


def tables_of(model: Model) -> np.ndarray:
    """The parameters as the kernel reads them: one record of its `TABLES` type."""
    return _module_beside(model, "tables").build_tables(model)


def _module_beside(model: Model, name: str) -> ModuleType:
    return importlib.import_module(f"{type(model).__module__.rpartition('.')[0]}.{name}")
