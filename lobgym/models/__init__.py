"""The order book models: for each, frozen parameters and a kernel."""

import os
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from lobgym.errors import LobgymError, unknown
from lobgym.files import PathLike, bundled
from lobgym.models.base import Model
from lobgym.models.files import DATA_ADVICE, read_market
from lobgym.models.registry import model_class
from lobgym.models.replay.parameters import Replay

MarketLike = PathLike | Model
_PRESETS = bundled("envs_configs") / "markets"


def presets() -> list[str]:
    """The names of the markets that ship with lobgym."""
    return sorted(path.stem for path in _PRESETS.glob("*.json"))


def load_market(market: MarketLike, params: Mapping[str, Any] | None = None) -> Model:
    """The model behind a preset's name, a market file's path or a fitted model, with `params` overridden."""
    if isinstance(market, Replay):
        raise LobgymError(
            "this needs a model, not a replay: fit one to the data with lobgym.calibrate. A replay serves "
            "Market, the environments, benchmark and train."
        )
    if isinstance(market, Model):
        model = market
    elif hasattr(market, "columns"):
        raise LobgymError(f"market is a table, not a model. {DATA_ADVICE}")
    elif not isinstance(market, str | os.PathLike):
        raise LobgymError(
            f"market must be a preset's name, a file's path or a fitted model, not {market!r:.80}"
        )
    elif market in presets():
        model = _preset(market)
    elif Path(market).suffix or len(Path(market).parts) > 1 or (market and Path(market).exists()):
        model = read_market(market, model_class)
    else:
        raise unknown("preset", market, presets())
    if params is not None and not (
        isinstance(params, Mapping) and all(isinstance(key, str) for key in params)
    ):
        raise LobgymError(f"params must be a dict of the model's parameters by name, not {params!r:.80}")
    return model.replace(**params) if params else model


@cache
def _preset(name: str) -> Model:
    return read_market(_PRESETS / f"{name}.json", model_class)
