"""Finished pieces of a long run, kept as plain arrays so that the same call can resume."""

import hashlib
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import lobgym
from lobgym.errors import LobgymError
from lobgym.files import PathLike, atomic_path

_LONE_ARRAY = "__array__"


class Checkpoint:
    """A piece's file is named by a hash of the work and the piece, so no other run's result is used."""

    def __init__(self, folder: PathLike, work: object) -> None:
        self._folder = Path(folder).expanduser()
        if self._folder.exists() and not self._folder.is_dir():
            raise LobgymError(f"checkpoint {folder} must be a folder, and is a file")
        self._work = digest([lobgym.__version__, work])

    def has(self, piece: object) -> bool:
        return self._path(piece).is_file()

    def load(self, piece: object) -> Any:
        try:
            with np.load(self._path(piece)) as stored:
                return stored[_LONE_ARRAY] if _LONE_ARRAY in stored else dict(stored)
        except Exception as error:  # numpy and zipfile have many ways to say "damaged"
            raise LobgymError(
                f"checkpoint file {self._path(piece)} is damaged ({error}): delete it"
            ) from None

    def save(self, piece: object, result: Any) -> None:
        with atomic_path(self._path(piece)) as scratch:
            np.savez(scratch, **(result if isinstance(result, Mapping) else {_LONE_ARRAY: result}))

    def _path(self, piece: object) -> Path:
        return self._folder / f"{digest([self._work, piece])}.npz"


def digest(value: object) -> str:
    return hashlib.sha256(repr(_contents(value, ())).encode()).hexdigest()[:32]


def _contents(value: Any, path: tuple[int, ...]) -> Any:
    """What a value holds, free of addresses. A function counts by its code, constants and closure."""
    if value is None or isinstance(value, str | bytes | int | float | range | Path | np.generic | type):
        return value
    if id(value) in path:
        return "cycle"
    inner = partial(_contents, path=(*path, id(value)))
    if hasattr(value, "fingerprint"):
        return value.fingerprint
    if isinstance(value, np.ndarray):  # by field, as the padding between fields is arbitrary
        names = value.dtype.names
        return (
            [inner(value[name]) for name in names]
            if names
            else (value.shape, inner(value.tolist()) if value.dtype.hasobject else value.tobytes())
        )
    if isinstance(value, Mapping):
        return sorted((repr(key), inner(item)) for key, item in value.items())
    if isinstance(value, list | tuple):
        return [inner(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(repr(inner(item)) for item in value)
    if isinstance(value, partial):
        return inner([value.func, value.args, value.keywords])
    if hasattr(value, "co_code"):
        return inner([value.co_code, value.co_consts, value.co_names])
    if hasattr(value, "__code__"):
        closure = [cell.cell_contents for cell in value.__closure__ or ()]
        return inner(
            [
                value.__qualname__,
                value.__code__,
                value.__defaults__,
                closure,
                getattr(value, "__self__", None),
            ]
        )
    if hasattr(value, "detach"):  # a torch tensor
        return inner(value.detach().cpu().numpy())
    return type(value).__qualname__, inner(value.__getstate__())
