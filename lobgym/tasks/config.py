"""An environment's options: those of its id's file, then the user's file, then keywords."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from lobgym.files import PathLike, read_toml
from lobgym.models import load_market, presets
from lobgym.models.base import Model
from lobgym.models.replay.parameters import Replay
from lobgym.tasks.ids import config_files

_OF_ONE_KIND_OF_ENV = ("render_mode", "threads")
_SIZES = {"quantity", "participation"}  # two ways to give one thing


def gather_options(env_id: str, keywords: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The task's options, and apart from them those in the config that only one kind of environment takes."""
    config = {} if keywords.get("config") is None else read_config(keywords["config"])
    apart = {name: config.pop(name) for name in _OF_ONE_KIND_OF_ENV if name in config}
    chosen = _overridden(config, {name: value for name, value in keywords.items() if name != "config"})
    defaults = read_config(config_files()[env_id])
    if "market" in chosen and not _is_only(chosen["market"], defaults["market"]):
        defaults.pop("quantity", None)  # it suits the id's own market only
    return _overridden(defaults, chosen), apart


def _overridden(options: dict[str, Any], by: dict[str, Any]) -> dict[str, Any]:
    resized = any(by.get(name) is not None for name in _SIZES)
    return {
        name: value for name, value in options.items() if not (resized and name in _SIZES - by.keys())
    } | by


def _is_only(market: Any, preset: str) -> bool:
    """Whether `market` has the preset's parameters, be it given by name, as a file or as a model."""
    markets = market if isinstance(market, list | tuple | np.ndarray) else [market]
    own = load_market(preset).fingerprint
    return all(not isinstance(one, Replay) and load_market(one).fingerprint == own for one in markets)


def own_market(env_id: str) -> Model:
    """The market of an id's own file."""
    return load_market(read_config(config_files()[env_id])["market"])


def read_config(path: PathLike) -> dict[str, Any]:
    """A market file's relative path is looked for beside the config first."""
    options = read_toml(path, "config")

    def located(market: Any) -> Any:
        if not isinstance(market, str) or market in presets():
            return market
        beside = Path(path).expanduser().parent / market
        return str(beside.resolve()) if beside.is_file() else market

    if "market" in options:
        market = options["market"]
        options["market"] = [located(one) for one in market] if isinstance(market, list) else located(market)
    return options
