"""How kernels are compiled.

`jit` marks a function that only kernels can call. `per_model` marks one that reaches a hook of a model or a
task, directly or not: it is copied for each with the hooks bound, so they cost nothing at run time.
`entry` gives the version of any of them that Python calls.
"""

import os
import threading
from collections.abc import Callable
from functools import cache
from types import FunctionType, ModuleType
from typing import Any, TypeVar, cast

import numba

from lobgym.engine.compile import internals
from lobgym.engine.compile.cache import cached_dispatcher
from lobgym.engine.compile.notice import announce_first_compilation
from lobgym.errors import LobgymError

_OPTIONS: dict[str, Any] = {"error_model": "numpy"}
if internals.AVAILABLE:
    from lobgym.engine.compile import fragments

    # Kernels allocate nothing, so they do without reference counts, which would cost more than an event.
    _OPTIONS |= {"_nrt": False, "no_cfunc_wrapper": True, "pipeline_class": fragments.EntryCompiler}

Function = TypeVar("Function", bound=Callable[..., Any])

_LOCK = threading.RLock()
_ENTRIES: dict[tuple[object, object], Any] = {}


def _fragment(function: Callable[..., Any], always_inline: bool = False) -> Any:
    if internals.AVAILABLE:
        return fragments.fragment(function, always_inline)
    return numba.njit(function, forceinline=always_inline, **_OPTIONS)


def jit(function: Function) -> Function:
    return cast(Function, _fragment(function))


def inline(function: Function) -> Function:
    """`jit` for the hot path: always merged into its caller."""
    return cast(Function, _fragment(function, always_inline=True))


def hot(function: Function) -> Function:
    """Beneath `jit` or `per_model`: optimise it for speed. Others are kept small, which compiles sooner."""
    function.is_hot = True  # type: ignore[attr-defined]
    return function


def per_model(function: Function) -> Function:
    function.role = "per_model"  # type: ignore[attr-defined]
    return function


def model_hook(function: Function) -> Function:
    """Stands for the function of the same name in a model's kernel module. Its body is the default."""
    function.role, function.provider = "hook", 0  # type: ignore[attr-defined]
    return function


def task_hook(function: Function) -> Function:
    """Stands for the function of the same name in a task's module."""
    function.role, function.provider = "hook", 1  # type: ignore[attr-defined]
    return function


def entry(function: Function, *providers: ModuleType) -> Function:
    """`function` compiled with the hooks of a model's kernel and then of a task. It releases the GIL."""
    key = function, providers
    if key not in _ENTRIES:
        if numba.config.DISABLE_JIT:
            raise LobgymError(
                "NUMBA_DISABLE_JIT is set, but lobgym's kernels run only when compiled: unset it. "
                "To debug a kernel, set NUMBA_BOUNDSCHECK=1 instead."
            )
        with _LOCK:
            announce_first_compilation()
            copy = _bound_copy(getattr(function, "py_func", function), providers)
            _ENTRIES.setdefault(key, cached_dispatcher(copy, nogil=True, **_OPTIONS))
    return cast(Function, _ENTRIES[key])


def entry_hash(function: Callable[..., Any], *providers: ModuleType) -> str:
    """Identifies the code of an entry, without compiling it."""
    return cast(Any, entry(function, *providers)).code_hash


def without_type_lookup(compiled: Any, arguments: tuple[Any, ...]) -> Any:
    """An entry's machine code, for arguments that always have these types. A lookup is a third of a step."""
    if not internals.AVAILABLE:
        return compiled
    if not compiled.overloads:
        compiled.compile(tuple(map(numba.typeof, arguments)))
    return next(iter(compiled.overloads.values())).entry_point


@cache
def _bound(function: Any, providers: tuple[ModuleType, ...]) -> Any:
    if function.role == "per_model":
        return jit(_bound_copy(function, providers))
    found = getattr(providers[function.provider], function.__name__, None)
    if found is None:
        return jit(_bound_copy(function, providers))
    return _bound(found, providers) if hasattr(found, "role") else found


def _bound_copy(function: Any, providers: tuple[ModuleType, ...]) -> Any:
    namespace = dict(function.__globals__)
    for name in function.__code__.co_names:
        if isinstance(namespace.get(name), FunctionType) and hasattr(namespace[name], "role"):
            namespace[name] = _bound(namespace[name], providers)
    copy = FunctionType(function.__code__, namespace, function.__name__, function.__defaults__)
    copy.is_hot = hasattr(function, "is_hot")  # type: ignore[attr-defined]
    # Machine code is linked by name, so two copies must not share one.
    copy.__qualname__ = "_".join([function.__name__, *(one.__name__ for one in providers)]).replace(".", "_")
    return copy


def _forget_lock() -> None:
    global _LOCK
    _LOCK = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_lock)
