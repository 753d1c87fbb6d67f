"""The disk cache of compiled kernels.

numba's own cache watches one file, so an edit to a helper would leave old code running. Here an entry's cache
lives in a folder named by a hash of every source file that it reaches.
"""

import hashlib
import os
import sys
import uuid
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
import numpy as np
from numba.core.caching import FunctionCache


def cached_dispatcher(function: Any, **options: Any) -> Any:
    """`numba.njit(function)`, cached on disk wherever a folder can be written."""
    home = _cached_source(function)
    if home is not None:
        function.__code__ = function.__code__.replace(co_filename=str(home))
    dispatcher = numba.njit(function, **options)
    if home is not None:
        with suppress(RuntimeError):  # numba's own cache folder, if one is set, may be read-only
            dispatcher._cache = _Cache(function)
    return dispatcher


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


def cached_array(name: str, dtype: np.dtype, compute: Callable[[], np.ndarray]) -> np.ndarray:
    """`compute()`, kept on disk under a name that identifies its result."""
    with suppress(Exception):  # absent or damaged
        return np.load(cache_root() / "arrays" / f"{name}.npy").view(dtype)
    array = compute()
    with suppress(OSError, RuntimeError):
        (folder := cache_root() / "arrays").mkdir(parents=True, exist_ok=True)
        np.save(scratch := folder / f"{uuid.uuid4().hex}.npy", array.view(np.uint8))
        scratch.replace(folder / f"{name}.npy")
    return array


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
        files = {source, *Path(__file__).parents[1].rglob("*.py")}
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
