"""A hash of what a value holds, which is the same in every process."""

import hashlib
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from functools import cache, cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from lobgym.files import bundled

_LITERALS = (str, bytes, int, float, complex, range, Path, np.generic, type(None))
_METHODS = (FunctionType, staticmethod, classmethod, property, cached_property)
_LIBRARY_FOLDERS = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))


def digest(value: object) -> str:
    """A user's function or class counts by its code and by what that refers to; a library's, by its name.
    An object with a text `fingerprint` counts by that."""
    return _digest(value, {})


@cache
def own_source() -> str:
    """A hash of lobgym's code, which changes in a checkout while its version does not."""
    files = {*Path(__file__).parents[1].rglob("*.py"), *bundled("agents").rglob("*.py")}
    return digest(sorted(file.read_bytes() for file in files))


def _digest(value: Any, known: dict[int, tuple[Any, str]]) -> str:
    if id(value) not in known:
        known[id(value)] = value, "cycle"  # the value is kept, so that its id is not used again
        if isinstance(value, _LITERALS):
            text = value if isinstance(value, bytes) else repr(value).encode(errors="backslashreplace")
        elif isinstance(value, set | frozenset):
            text = repr(sorted(_digest(item, known) for item in value)).encode()
        else:
            text = repr([_digest(part, known) for part in _parts(value)]).encode()
        known[id(value)] = value, hashlib.sha256(text).hexdigest()[:32]
    return known[id(value)][1]


def _parts(value: Any) -> Any:
    if isinstance(value, ModuleType | FunctionType | type | CodeType):
        return _code_parts(value)
    if isinstance(fingerprint := getattr(value, "fingerprint", None), str):
        return [fingerprint]
    if isinstance(value, np.ndarray):
        if value.dtype.names:  # by field, as the padding between fields is arbitrary
            return [value[name] for name in value.dtype.names]
        return value.shape, value.dtype.str, value.tolist() if value.dtype.hasobject else value.tobytes()
    if type(value) in (list, tuple):
        return value
    if isinstance(value, Mapping):
        return [type(value), *sorted(value.items(), key=lambda item: str(item[0]))]
    if isinstance(value, _METHODS):
        return [getattr(value, name, None) for name in ("__func__", "fget", "func")]
    if "torch" in sys.modules and isinstance(value, sys.modules["torch"].Tensor):
        return [value.detach().cpu().numpy()]
    try:
        recipe = value.__reduce_ex__(4)
    except Exception:  # a lock, a file or a connection
        return [type(value)]
    if isinstance(recipe, str):
        return [recipe, getattr(value, "__wrapped__", None)]
    parts = [list(part) if isinstance(part, Iterator) else part for part in recipe]
    return [*parts, getattr(value, "__func__", None)]


def _code_parts(value: Any) -> list[Any]:
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, ModuleType):
        source = Path(getattr(value, "__file__", None) or "")
        return [
            value.__name__,
            source.read_bytes() if _is_users(value.__name__) and source.is_file() else None,
        ]
    parts = [value.__module__, value.__qualname__]
    if isinstance(value, type):
        if _is_users(value.__module__):
            members = vars(value).items()
            kept = {name: one for name, one in members if isinstance(one, _METHODS) or name[:2] != "__"}
            parts += [value.__bases__, kept]
        return parts
    parts += [value.__defaults__, value.__kwdefaults__, vars(value), *closure_of(value)]
    return [*parts, value.__code__, globals_of(value)] if _is_users(value.__module__) else parts


def closure_of(function: FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        try:
            yield cell.cell_contents
        except ValueError:  # not assigned yet
            continue


def globals_of(function: FunctionType) -> dict[str, Any]:
    """The global values that a function names, also in the functions and comprehensions inside it."""
    codes = [function.__code__]
    for code in codes:
        codes += [inner for inner in code.co_consts if isinstance(inner, CodeType)]
    names = sorted({name for code in codes for name in code.co_names} & function.__globals__.keys())
    return {name: function.__globals__[name] for name in names}


def _is_users(module: str | None) -> bool:
    package = (module or "").partition(".")[0]
    if package == "lobgym" or package in sys.stdlib_module_names:
        return False
    file = getattr(sys.modules.get(package), "__file__", None) or ""
    return not (file.startswith(_LIBRARY_FOLDERS) or "site-packages" in file) or package == "__main__"
