"""Finished pieces of a long run, kept as plain arrays so that the same call can resume."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from lobgym.errors import LobgymError
from lobgym.files import PathLike, atomic_path
from lobgym.runs.fingerprint import digest, own_source

_LONE_ARRAY = "__array__"


class Checkpoint:
    """A piece's file is named by a hash of the work and the piece, so no other run's result is used."""

    def __init__(self, folder: PathLike, work: object) -> None:
        try:
            self._folder = Path(folder).expanduser()
            self._folder.mkdir(parents=True, exist_ok=True)
        except TypeError:
            raise LobgymError(f"checkpoint must be a folder's path, not {folder!r:.80}") from None
        except OSError as error:
            cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
            raise LobgymError(f"cannot use {folder} as the checkpoint folder: {cause}") from None
        self._work = digest([own_source(), work])

    def path(self, piece: object) -> Path:
        return self._folder / f"{digest([self._work, piece])}.npz"


def load(path: Path) -> Any:
    """The result in a piece's file, or None if it must be done again."""
    try:
        with path.open("rb") as stream, np.load(stream) as stored:
            return stored[_LONE_ARRAY] if _LONE_ARRAY in stored else dict(stored)
    except Exception:  # numpy and zipfile have many ways to say "damaged"
        warnings.warn(f"checkpoint file {path} is damaged, so its work is done again", stacklevel=2)
        return None


def save(path: Path, result: Any) -> None:
    with atomic_path(path) as scratch:
        np.savez(scratch, **(result if isinstance(result, Mapping) else {_LONE_ARRAY: result}))
