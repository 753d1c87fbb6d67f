"""How kernels are compiled and cached.

`jit` marks a function that only kernels can call. `per_model` marks one that reaches a model's hooks,
directly or not: it is copied for each model with the hooks bound, so it is written once and costs nothing.
`entry` gives the version of any of them that Python calls, from the disk cache if it can.

numba's own cache watches one file, so an edit to a helper would leave old code running. Here an entry's cache
lives in a folder named by a hash of every source file that it reaches.
"""

import hashlib
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache

from lobgym.engine.fragments import fragment

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels allocate nothing, so they do without reference counts, which would cost more than an event.
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_LOCK = threading.RLock()
_ENTRIES: dict[tuple[object, object], Any] = {}


def jit(function: Function) -> Function:
    return cast(Function, fragment(function))


def inline(function: Function) -> Function:
    """`jit` for the hot path: always merged into its caller."""
    return cast(Function, fragment(function, always_inline=True))


def per_model(function: Function) -> Function:
    function.role = "per_model"  # type: ignore[attr-defined]
    return function


def hook(function: Function) -> Function:
    """Stands for the function of the same name in a model's kernel module."""
    function.role = "hook"  # type: ignore[attr-defined]
    return function


def entry(function: Function, kernel: ModuleType | None = None) -> Function:
    """`function` compiled for the model whose kernel module is given. It releases the GIL."""
    key = function, kernel
    if key not in _ENTRIES:
        with _LOCK:
            copy = _bound_copy(getattr(function, "py_func", function), kernel)
            home = _cached_source(copy)
            if home is not None:
                copy.__code__ = copy.__code__.replace(co_filename=str(home))
            dispatcher = numba.njit(copy, nogil=True, **_OPTIONS)
            if home is not None:
                with suppress(RuntimeError):  # numba's own cache folder, if one is set, may be read-only
                    dispatcher._cache = _Cache(copy)
            _ENTRIES.setdefault(key, dispatcher)
    return cast(Function, _ENTRIES[key])


class _Cache(FunctionCache):
    """A damaged file or a full disk costs a compilation, and no more."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            # The public method first loads all of numba's library, which kernels do not call, for 0.4 s.
            return self._load_overload(signature, context)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, result)


def cache_root() -> Path:
    if chosen := os.environ.get("LOBGYM_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen) / "lobgym"
    return (
        Path(os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or Path.home() / ".cache")
        / "lobgym"
    )


@cache
def _bound(function: Any, kernel: ModuleType) -> Any:
    if function.role == "hook":
        return getattr(kernel, function.__name__)
    return jit(_bound_copy(function, kernel))


def _bound_copy(function: Any, kernel: ModuleType | None) -> Any:
    namespace = dict(function.__globals__)
    for name in function.__code__.co_names:
        if isinstance(namespace.get(name), FunctionType) and hasattr(namespace[name], "role"):
            namespace[name] = _bound(namespace[name], kernel)
    copy = FunctionType(function.__code__, namespace, function.__name__, function.__defaults__)
    # Machine code is linked by name, so two models' copies must not share one.
    copy.__qualname__ = function.__name__ + ("_" + kernel.__name__.replace(".", "_") if kernel else "")
    return copy


def _reached(function: Any, seen: set[Any]) -> Iterator[str]:
    """The modules of `function` and of all the compiled functions under it."""
    seen.add(function)
    yield function.__module__
    for name in function.__code__.co_names:
        callee = getattr(function.__globals__.get(name), "py_func", None)
        if callee is not None and callee not in seen:
            yield from _reached(callee, seen)


def _cached_source(function: Any) -> Path | None:
    """A copy of the function's file in its cache folder, or None where nothing can be written."""
    try:
        source = Path(function.__code__.co_filename)
        files = {source, *Path(__file__).parent.glob("*.py")}
        for name in set(_reached(function, set())):
            module = sys.modules[name]
            # Constants and record types come from the modules that it imports from.
            for origin in (module, *_imported_by(module)):
                files.add(Path(origin.__file__ or ""))
        digest = hashlib.sha256(f"{numba.__version__} {numba.config.BOUNDSCHECK}".encode())
        for content in sorted(file.read_bytes() for file in files):
            digest.update(content)
        home = cache_root() / digest.hexdigest()[:20] / source.name
        (home.parent / "__pycache__").mkdir(parents=True, exist_ok=True)
        if not home.exists():
            scratch = home.with_suffix(f".{os.getpid()}")
            scratch.write_bytes(source.read_bytes())
            scratch.replace(home)
    except (OSError, RuntimeError, KeyError, TypeError):
        return None
    return home if os.access(home.parent / "__pycache__", os.W_OK) else None


@cache
def _imported_by(module: ModuleType) -> list[ModuleType]:
    lines = Path(module.__file__ or "").read_text(encoding="utf-8").splitlines()
    names = (line.split()[1] for line in lines if line.startswith("from lobgym."))
    return [sys.modules[name] for name in names if name in sys.modules]


def _forget_lock() -> None:
    global _LOCK
    _LOCK = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_lock)
