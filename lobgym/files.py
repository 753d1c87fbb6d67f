"""Reading text however it was saved, and writing files whole or not at all."""

import codecs
import math
import os
import stat
import tomllib
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from lobgym.errors import LobgymError
from lobgym.file_kinds import Kind, kind_of

PathLike = str | os.PathLike[str]


def detect_encoding(head: bytes) -> str:
    """The codec that a file's first bytes announce: by byte-order mark, or by where UTF-16 puts its zeros."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if len(head) >= 2 and (head[0] == 0) != (head[1] == 0):
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def read_text(path: PathLike, what: str) -> str:
    """The text of a small file, with plain line ends. `what` names it in errors, as in "market file"."""
    try:
        raw = Path(path).expanduser().read_bytes()
        text = raw.decode(detect_encoding(raw[:4]))
    except OSError as error:
        raise LobgymError(f"cannot read {what} {path}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise LobgymError(
            f"{what} {path}, line {line}: not UTF-8 or UTF-16 text. Save it as UTF-8."
        ) from None
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def read_toml(path: PathLike, what: str) -> dict[str, Any]:
    """The entries of a TOML file, which must have some."""
    if not isinstance(path, str | os.PathLike):
        raise LobgymError(f"{what} must be the path of a TOML file, not {path!r:.80}")
    text = read_text(path, what)
    try:
        entries = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise LobgymError(f"{what} {path} is not valid TOML: {error}") from None
    if not entries:
        raise LobgymError(f"{what} {path} sets no option")
    return entries


def writable(path: object, kind: Kind | None = None) -> Path:
    """`path`, if a file of that `kind` can be written there. Call it before long work, to lose none."""
    if not isinstance(path, str | os.PathLike):
        raise LobgymError(f"a file to write must be given by its path, not {path!r:.80}")
    file = Path(path).expanduser()
    with _writing(path):
        if file.exists() and not file.is_file():  # a pipe or a device would be replaced, not written to
            raise LobgymError(f"cannot write {path}: it is {'a folder' if file.is_dir() else 'not a file'}")
        if file.exists() and not (os.access(file, os.W_OK) and file.stat().st_mode & 0o222):
            raise LobgymError(f"cannot write {path}: it is read-only")
        folder = next(parent for parent in Path(os.path.realpath(file)).parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise LobgymError(f"cannot write {path}: {folder} is not a writable folder")
    if kind is not None:
        refuse_other_kind(file, kind)
    return file


def refuse_other_kind(file: Path, new: Kind | None) -> None:
    """An output may replace an earlier one of its own kind, but not an input or other work."""
    old = kind_of(file)
    if old not in (None, new) and (old, new) != (Kind.SIMULATED, Kind.DATA):
        raise LobgymError(
            f"cannot write {file}: that would overwrite {old}. Choose another name, or delete it first."
        )


def all_writable(out: object) -> list[Path]:
    """`writable` for an argument that takes one path, a list of them, or None."""
    paths = out if isinstance(out, list | tuple) else [] if out is None else [out]
    if not all(isinstance(path, str | os.PathLike) for path in paths):
        raise LobgymError(f"out must be a path or a list of paths, not {out!r:.80}")
    return [writable(path) for path in paths]


@contextmanager
def atomic_path(path: PathLike) -> Iterator[Path]:
    """A scratch path, with the same suffix, that replaces `path` once the block ends without error.

    A file that is replaced must be of the same kind, and passes on its permissions.
    """
    file = writable(path)
    target = Path(os.path.realpath(file))  # a link stays a link
    scratch = target.with_name(f".{uuid.uuid4().hex[:8]}.{file.name[-50:]}")
    with _writing(path):
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            _copy_permissions(target, scratch)  # first, so that a private file is never open to others
            yield scratch
            if target.exists():
                refuse_other_kind(file, kind_of(scratch))
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)


def _copy_permissions(old: Path, new: Path) -> None:
    with suppress(FileNotFoundError):
        status = old.stat()
        new.touch(0o600)
        for owner in (-1, status.st_uid):
            with suppress(OSError, AttributeError):  # only root gives a file away, and Windows has no owners
                os.chown(new, owner, status.st_gid)
        with suppress(PermissionError):  # some network and FAT drives have no modes
            new.chmod(stat.S_IMODE(status.st_mode))


@contextmanager
def _writing(path: object) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise LobgymError(f"cannot write {path}: {error.strerror or error}") from error


def write_text(path: PathLike, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path) as scratch:
        # A file name that is not UTF-8 comes with lone surrogates, and may be quoted in a fit's provenance.
        scratch.write_text(text, encoding="utf-8", errors="backslashreplace")


def plain(value: Any) -> Any:
    """`value` in JSON's own types, with None for NaN and infinity."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def bundled(folder: str) -> Path:
    """A folder that ships with lobgym: inside the package in a wheel, beside it in a checkout."""
    package = Path(__file__).parent
    return package / folder if (package / folder).is_dir() else package.parent / folder
