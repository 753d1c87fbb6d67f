"""A hash of what a value holds, which is the same in every process."""

import dis
import hashlib
import importlib.util
import os
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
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
    """A user's function, class or module counts by its code and by the values that it refers to or holds.
    A library's counts by its name, version and file. An object with a text `fingerprint` counts by that.
    """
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
        inherited = "fingerprint" not in vars(type(value))  # it then knows nothing of the subclass's code
        return [fingerprint, type(value) if inherited else None]
    if type(value).__module__.startswith("numba.") and hasattr(value, "py_func"):
        return [value.py_func]  # its pickle holds a random id
    if isinstance(value, np.ndarray):
        if value.dtype.names:  # by field, as the padding between fields is arbitrary
            return [value[name] for name in value.dtype.names]
        return value.shape, value.dtype.str, value.tolist() if value.dtype.hasobject else value.tobytes()
    if type(value) in (list, tuple):
        return value
    if isinstance(value, Mapping):
        own = getattr(value, "__dict__", None) if _is_users(type(value).__module__) else None
        return [type(value), own, *sorted(value.items(), key=lambda item: str(item[0]))]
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
        values = {name: one for name, one in vars(value).items() if not name.startswith("__")}
        if value.__name__ not in sys.modules or _is_users(value.__name__):
            return [value.__name__, _source(value), values]
        return [value.__name__, _release(value.__name__), _settings(value.__name__, values)]
    parts = [value.__module__, value.__qualname__]
    if not (is_users := _is_users(value.__module__)):
        parts.append(_release(value.__module__))
    if isinstance(value, type):
        if is_users:
            members = vars(value).items()
            kept = {name: one for name, one in members if isinstance(one, _METHODS) or name[:2] != "__"}
            parts += [value.__bases__, kept]
        return parts
    parts += [value.__defaults__, value.__kwdefaults__, vars(value), *closure_of(value)]
    if is_users:
        parts += [value.__code__, globals_of(value), *_imported_inside(value), _variables_read(value)]
    return parts


def _source(module: ModuleType | None) -> bytes | None:
    file = Path(getattr(module, "__file__", None) or "")
    return file.read_bytes() if file.suffix == ".py" and file.is_file() else None


@cache
def _release(module: str | None) -> str:
    """A user's own package may be installed like a library, and installed again after an edit."""
    package = (module or "").partition(".")[0]
    if package == "lobgym" or package in sys.stdlib_module_names:
        return ""
    version = getattr(sys.modules.get(package), "__version__", None)
    return digest([str(version), _source(sys.modules.get(module or ""))])


def _settings(module: str, values: dict[str, Any]) -> dict[str, Any]:
    """The plain public values of an installed module, which a program may set."""
    if not _release(module):
        return {}
    return {
        name: one for name, one in values.items() if name[0] != "_" and type(one) in (bool, int, float, str)
    }


def _codes(function: FunctionType) -> list[CodeType]:
    """A function's code, and that of the functions and comprehensions inside it."""
    codes = [function.__code__]
    for code in codes:
        codes += [inner for inner in code.co_consts if isinstance(inner, CodeType)]
    return codes


def _imported_inside(function: FunctionType) -> Iterator[ModuleType]:
    """The user's modules that a function imports as it runs. They are imported now, to be read."""
    for code in _codes(function):
        steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
        for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
            if step.opname != "IMPORT_NAME":
                continue
            with suppress(Exception):  # the function will meet the same error, or has a way around it
                name = "." * level.argval + step.argval
                name = importlib.util.resolve_name(name, function.__globals__.get("__package__"))
                if _is_users(name):
                    __import__(name, fromlist=members.argval or ())
                    yield sys.modules[name]


def _variables_read(function: FunctionType) -> dict[str, str]:
    """The environment variables that a function names, if it reads any."""
    codes = _codes(function)
    if not any({"environ", "getenv"} & set(code.co_names) for code in codes):
        return {}
    texts = (one for code in codes for one in code.co_consts if isinstance(one, str))
    return {name: os.environ[name] for name in texts if name in os.environ}


def closure_of(function: FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        try:
            yield cell.cell_contents
        except ValueError:  # not assigned yet
            continue


def globals_of(function: FunctionType) -> dict[str, Any]:
    """The global values that a function names, also in the functions and comprehensions inside it."""
    names = sorted(
        {name for code in _codes(function) for name in code.co_names} & function.__globals__.keys()
    )
    return {name: function.__globals__[name] for name in names}


def _is_users(module: str | None) -> bool:
    package = (module or "").partition(".")[0]
    if package == "lobgym" or package in sys.stdlib_module_names:
        return False
    file = _location(package)
    return not (file.startswith(_LIBRARY_FOLDERS) or "site-packages" in file) or package == "__main__"


def _location(package: str) -> str:
    """Its file or, for a namespace package, its folder. It need not have been imported."""
    module = sys.modules.get(package)
    if file := getattr(module, "__file__", None):
        return file
    with suppress(ImportError, ValueError):
        if spec := importlib.util.find_spec(package):
            return spec.origin or next(iter(spec.submodule_search_locations or ()), "")
    return ""
