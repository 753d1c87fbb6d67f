"""Options given as text or as keywords, checked in one way."""

import tomllib
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from lobgym.errors import LobgymError, unknown


class Checked(BaseModel):
    """Immutable, and refuses unknown names, NaN and infinity."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


Schema = TypeVar("Schema", bound=BaseModel)


def checked(schema: type[Schema], values: Mapping[str, Any], what: str) -> Schema:
    """`values` as a `schema`. `what` is the word for one of them in errors, as "option"."""
    for name, value in values.items():
        if name not in schema.model_fields:
            raise unknown(what, name, schema.model_fields)
        if isinstance(value, bool | np.bool_) and schema.model_fields[name].annotation in (int, float):
            raise LobgymError(f"{what} {name} must be a number, not {value}")  # pydantic would read 0 or 1
    try:
        return schema.model_validate(_builtin(values))
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(str(part) for part in first["loc"])
        if first["type"] == "value_error":
            cause = str(first["ctx"]["error"])
            named = not place or place in cause
            raise LobgymError(cause if named else f"{what} {place}: {cause}") from None
        if first["type"] == "missing":
            raise LobgymError(f"{what} {place} is missing") from None
        cause = first["msg"].replace("Input should", "must")
        raise LobgymError(f"{what} {place}: {cause}, not {first['input']!r:.80}") from None


def _builtin(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _builtin(item) for key, item in value.items()}
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def parse_value(text: str) -> Any:
    """A TOML value such as 0.5, true or [1, 2]; anything else is the text itself."""
    text = text.strip()
    if text.lower() in ("none", "true", "false"):
        return {"none": None, "true": True, "false": False}[text.lower()]
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        pass
    try:
        return float(text)  # TOML has no .5
    except ValueError:
        return text


def parse_settings(settings: Iterable[str]) -> dict[str, Any]:
    """["latency=0", "params.m=0"] as {"latency": 0, "params": {"m": 0}}."""
    options: dict[str, Any] = {}
    for setting in settings:
        name, equals, text = setting.partition("=")
        if not equals or not name.strip():
            raise LobgymError(f"write an option as NAME=VALUE, not {setting!r}")
        *parents, last = name.strip().replace("-", "_").split(".")
        home = options
        for parent in parents:
            home = home.setdefault(parent, {})
            if not isinstance(home, dict):
                raise LobgymError(f"{parent} is set both whole and in part, in {setting!r}")
        home[last] = parse_value(text)
    return options
