"""Options given as text or as keywords, checked in one way."""

import tomllib
from collections.abc import Iterable, Mapping
from types import NoneType, UnionType
from typing import Annotated, Any, TypeVar, Union, get_args, get_origin

import numpy as np
from pydantic import BaseModel, ConfigDict, ValidationError

from lobgym.errors import LobgymError, as_meant, refuse_time_types, unknown


class Checked(BaseModel):
    """Immutable, and refuses unknown names, NaN and infinity."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


Schema = TypeVar("Schema", bound=BaseModel)


def checked(schema: type[Schema], values: Mapping[str, Any], what: str) -> Schema:
    """`values` as a `schema`. `what` is the word for one of them in errors, as "option"."""
    for name, value in values.items():
        if name not in schema.model_fields:
            raise unknown(what, name, schema.model_fields)
        if isinstance(value, bool | np.bool_) and _is_number(schema.model_fields[name].annotation):
            raise LobgymError(f"{what} {name} must be a number, not {value}")  # pydantic would read 0 or 1
    builtin = {name: _builtin(f"{what} {name}", value) for name, value in values.items()}
    try:
        return schema.model_validate(builtin)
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


def _is_number(annotation: Any) -> bool:
    """Whether it allows nothing but a number, and perhaps None."""
    if get_origin(annotation) is Annotated:
        return _is_number(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return all(choice is NoneType or _is_number(choice) for choice in get_args(annotation))
    return annotation in (int, float)


def _builtin(name: str, value: Any) -> Any:
    if type(value) in (int, float, str):
        return value
    if isinstance(value, Mapping):
        return {key: _builtin(name, item) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(_builtin(name, item) for item in value)
    refuse_time_types(name, value)
    if isinstance(value, np.floating):
        return as_meant(value)
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def parse_value(text: str) -> Any:
    """A TOML value such as 0.5, true or [1, 2]; anything else is the text itself."""
    text = text.strip()
    if text.lower() in ("none", "true", "false"):
        return {"none": None, "true": True, "false": False}[text.lower()]
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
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
        if isinstance(home.get(last), dict):
            raise LobgymError(f"{last} is set both whole and in part, in {setting!r}")
        home[last] = parse_value(text)
    return options
