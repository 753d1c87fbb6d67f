"""The disk cache of compiled kernels.

numba's own cache watches one file, so an edit to a helper would leave old code running. Here an entry's cache
lives in a folder named by a hash of every function and constant that it reaches.
"""

import hashlib
import os
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np

from lobgym.engine.compile import internals
from lobgym.engine.compile.frozen import code_hash


def cached_dispatcher(function: Any, **options: Any) -> Any:
    """`numba.njit(function)`, cached on disk wherever a folder can be written. It has a `code_hash`."""
    frozen = code_hash(function)
    home = _cached_source(Path(function.__code__.co_filename), frozen)
    if home is not None:
        function.__code__ = function.__code__.replace(co_filename=str(home))
    dispatcher = numba.njit(function, **options)
    dispatcher.code_hash = frozen
    if home is not None:
        with suppress(RuntimeError):  # numba's own cache folder, if one is set, may be read-only
            if internals.AVAILABLE:
                dispatcher._cache = _cache_class()(function)
            else:
                dispatcher = numba.njit(function, cache=True, **options)
                dispatcher.code_hash = frozen
    return dispatcher


@cache
def _cache_class() -> type:
    class Cache(numba.core.caching.FunctionCache):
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

    return Cache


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


def _cached_source(source: Path, frozen: str) -> Path | None:
    """A copy of an entry's file in its cache folder, or None where nothing can be written."""
    compiler = numba.__version__, np.__version__, numba.config.BOUNDSCHECK, internals.AVAILABLE
    try:
        home = cache_root() / hashlib.sha256(f"{compiler} {frozen}".encode()).hexdigest()[:20] / source.name
        if not home.exists():
            content = source.read_bytes()
            home.parent.mkdir(parents=True, exist_ok=True)
            scratch = home.with_suffix(f".{os.getpid()}")
            scratch.write_bytes(content)
            scratch.replace(home)
        (home.parent / "__pycache__").mkdir(exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return home if os.access(home.parent / "__pycache__", os.W_OK) else None
