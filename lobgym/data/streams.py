"""The bytes of a data file, wherever it lies and however it was compressed."""

import bz2
import gzip
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import pyarrow as pa

from lobgym.errors import LobgymError

_UNREADABLE = {
    b"7z\xbc\xaf": "a 7-Zip archive: unpack it first",
    b"Rar!": "a RAR archive: unpack it first",
    b"\xd0\xcf\x11\xe0": "a spreadsheet: save it as CSV",
    b"PK\x03\x04": "a zip archive that is cut short or lies inside another: unpack or fetch it again",
}


@dataclass(frozen=True)
class File:
    """A file on disk, or a member of the zip archive at `path`."""

    path: Path
    member: str | None = None

    def __str__(self) -> str:
        return f"{self.path}/{self.member}" if self.member else str(self.path)

    @property
    def name(self) -> str:
        return PurePosixPath(self.member).name if self.member else self.path.name

    @contextmanager
    def open(self) -> Iterator[Any]:
        """A stream of the decompressed bytes. Failures to read it become LobgymErrors."""
        try:
            with ExitStack() as stack:
                yield stack.enter_context(self._decompressed(stack))
        except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
            if isinstance(error, OSError) and error.strerror:
                raise LobgymError(f"cannot read {self}: {error.strerror}") from None
            raise LobgymError(f"{self} is truncated or corrupt ({error})") from None

    def head(self, size: int) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    def _decompressed(self, stack: ExitStack) -> Any:
        raw: Any = stack.enter_context(self.path.open("rb"))
        if self.member:
            try:
                raw = stack.enter_context(zipfile.ZipFile(raw)).open(self.member)
            except (RuntimeError, NotImplementedError):
                raise LobgymError(f"{self} is encrypted or packed in a rare way: unpack it first") from None
        magic = raw.peek(8)[:8]  # not the suffix: browsers unpack files and keep their names
        for start, problem in _UNREADABLE.items():
            if magic.startswith(start):
                raise LobgymError(f"{self} is {problem}")
        if magic.startswith(b"\x1f\x8b"):
            return gzip.GzipFile(fileobj=raw)
        if magic.startswith(b"BZh"):
            return bz2.BZ2File(raw)
        if magic.startswith(b"\xfd7zXZ"):
            return lzma.LZMAFile(raw)
        if magic.startswith(b"\x28\xb5\x2f\xfd"):
            return pa.CompressedInputStream(raw, "zstd")
        return raw
