"""Market files: JSON with a format version and the parameters' provenance."""

import json
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from lobgym.errors import LobgymError, unknown
from lobgym.files import PathLike, plain, read_text, write_text
from lobgym.settings import Schema, checked

FORMAT_VERSION = 2
_KEYS = ("format_version", "model", "provenance", "parameters")
DATA_ADVICE = (
    "To trade on market data as recorded, use lobgym.replay(files) or --replay FILES. "
    "To fit a model to it, use lobgym.calibrate or `lobgym calibrate`."
)
# gzip, zstd, bzip2, xz, zip, DBN, Parquet, or a line of comma-separated cells
_DATA_START = re.compile(rb"\x1f\x8b|\x28\xb5\x2f\xfd|BZh|\xfd7zXZ|PK\x03|DBN|PAR1|[^{\[\n]*,[^\n]*,")


def read_market(path: PathLike, schema_of: Callable[[object], type[Schema]]) -> Schema:
    """`schema_of` gives the parameter class for the name of a model."""
    if _is_data(Path(path).expanduser()):
        raise LobgymError(f"{path} is not a market file. {DATA_ADVICE}")
    text = read_text(path, "market file")
    try:
        return _model_from(json.loads(text, object_pairs_hook=_without_repeats), schema_of)
    except json.JSONDecodeError as error:
        raise LobgymError(
            f"market file {path}, line {error.lineno}, column {error.colno}: "
            f"not JSON, or cut short ({error.msg})"
        ) from None
    except ValueError as error:  # ours, or Python's for a number of thousands of digits
        raise LobgymError(f"market file {path}: {error}") from None
    except RecursionError:
        raise LobgymError(f"market file {path}: its brackets are nested too deeply") from None


def _is_data(path: Path) -> bool:
    """Whether it looks like what `lobgym.read` takes. A large file is not read whole to find out."""
    with suppress(OSError):
        if not path.is_file():
            return path.is_dir() or "*" in path.name
        with path.open("rb") as file:
            return bool(_DATA_START.match(file.read(256)))
    return False


def write_market(path: PathLike, kind: str, provenance: dict[str, Any], parameters: dict[str, Any]) -> None:
    """One line for each parameter, so that the small ones can be read and edited."""
    texts = {name: json.dumps(value, separators=(",", ":")) for name, value in parameters.items()}
    ordered = sorted(texts, key=lambda name: len(texts[name]) > 80)
    lines = ",\n".join(f'    "{name}": {texts[name]}' for name in ordered)
    head = {"format_version": FORMAT_VERSION, "model": kind, "provenance": plain(provenance)}
    opening = json.dumps(head, indent=2, ensure_ascii=False, default=str).removesuffix("\n}")
    write_text(path, f'{opening},\n  "parameters": {{\n{lines}\n  }}\n}}\n')


def _model_from(content: Any, schema_of: Callable[[object], type[Schema]]) -> Schema:
    if not isinstance(content, dict) or "format_version" not in content:
        raise LobgymError("it has no format_version, so it is not a lobgym market")
    version = content["format_version"]
    if isinstance(version, bool) or not isinstance(version, int | float) or version < 1 or version % 1:
        raise LobgymError(f"format_version must be a whole number from 1, not {version!r}")
    if version > FORMAT_VERSION:
        raise LobgymError(
            f"format_version {version} is from a newer lobgym; this one reads up to {FORMAT_VERSION}. "
            "Upgrade it."
        )
    for key in content:
        if key not in _KEYS:
            raise unknown("key", key, _KEYS)
    schema = schema_of(content.get("model"))
    if not isinstance(content.get("parameters"), dict):
        raise LobgymError('it needs an object called "parameters"')
    return checked(
        schema, {**content["parameters"], "provenance": content.get("provenance", {})}, "parameter"
    )


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    content: dict[str, Any] = {}
    for key, value in pairs:
        if key in content:
            raise LobgymError(f"{key!r} is given twice")
        content[key] = value
    return content
