"""A hash of all that numba freezes into an entry's machine code: functions, and the values that they name."""

import hashlib
import sys
from collections.abc import Iterator
from contextlib import suppress
from enum import Enum
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_LIBRARIES = {"numpy", "numba", *sys.stdlib_module_names}


def code_hash(function: FunctionType) -> str:
    """It is the same in every process, and follows names into any module, in lobgym or outside it."""
    digest = hashlib.sha256(_compiler_source())
    for part in _parts(function, (), set()):
        digest.update(part if isinstance(part, bytes) else ascii(part).encode())
    return digest.hexdigest()


@cache
def _compiler_source() -> bytes:
    return b"".join(file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py")))


@cache
def _source(file: str) -> bytes:
    with suppress(OSError):  # a notebook's cell has no file
        return hashlib.sha256(Path(file).read_bytes()).digest()
    return b""


def _parts(value: Any, names: tuple[str, ...], seen: set[Any]) -> Iterator[Any]:
    """`names` are those in the code that refers to `value`: they may be its attributes."""
    if isinstance(value, ModuleType):
        yield value.__name__
        if value.__name__.partition(".")[0] not in _LIBRARIES and (value, names) not in seen:
            seen.add((value, names))
            yield from _named(vars(value), names, seen)
    elif isinstance(function := _function_behind(value), FunctionType):
        yield function.__qualname__, getattr(value, "targetoptions", None)
        if function not in seen and (function.__module__ or "").partition(".")[0] not in _LIBRARIES:
            seen.add(function)
            yield from _function_parts(function, seen)
    elif isinstance(value, np.ndarray) and value.dtype.names:  # by field, as padding is arbitrary
        yield from _parts(tuple((name, value[name]) for name in value.dtype.names), names, seen)
    elif isinstance(value, np.ndarray):
        yield from (value.shape, value.dtype, value.tobytes())
    elif isinstance(value, tuple):
        yield len(value), getattr(value, "_fields", None)
        for item in value:
            yield from _parts(item, names, seen)
    elif isinstance(value, type):
        yield value.__qualname__, getattr(value, "_fields", None), issubclass(value, Enum) and list(value)
    elif isinstance(value, frozenset):
        yield sorted(map(repr, value))
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names
        yield from _parts(value.co_consts, names, seen)
    elif isinstance(value, int | float | complex | str | bytes | Enum | np.generic | np.dtype | None):
        yield value
    else:
        yield type(value).__name__, getattr(value, "__name__", None)


def _function_behind(value: Any) -> Any:
    """The Python function of a fragment, a dispatcher, an intrinsic or a ufunc that numba made."""
    return getattr(value, "py_func", None) or getattr(value, "__wrapped__", value)


def _function_parts(function: FunctionType, seen: set[Any]) -> Iterator[Any]:
    codes = [function.__code__]
    for code in codes:
        codes += [inner for inner in code.co_consts if isinstance(inner, CodeType)]
    names = tuple(sorted({name for code in codes for name in code.co_names}))
    closure = tuple(cell.cell_contents for cell in function.__closure__ or ())
    # The file too, for what the code does not name: a decorator's options, or an overload beside its stub.
    yield _source(function.__code__.co_filename)
    yield from _parts((function.__code__, function.__defaults__, closure), names, seen)
    yield from _named(function.__globals__, names, seen)


def _named(namespace: dict[str, Any], names: tuple[str, ...], seen: set[Any]) -> Iterator[Any]:
    for name in names:
        if name in namespace:
            yield name
            yield from _parts(namespace[name], names, seen)
