"""Gymnasium trading environments over calibrated limit order book models."""

import importlib
from pathlib import Path
from typing import Any

from lobgym.envs.registry import register as _register
from lobgym.errors import LobgymError
from lobgym.version import __version__ as __version__

# In a checkout, `agents/` and `envs_configs/` stand beside the package; in a wheel, inside it.
if not (Path(__file__).parent / "envs_configs").is_dir():
    __path__.append(str(Path(__file__).parent.parent))

_register()

# Loaded on first use, so that `import lobgym` pays for neither numba nor pandas.
_HOMES = {
    "Market": "lobgym.market",
    "MarketState": "lobgym.envs.state",
    "Order": "lobgym.market",
    "audit": "lobgym.studies.audit",
    "benchmark": "lobgym.studies.benchmark",
    "calibrate": "lobgym.studies.calibration",
    "fill_probability": "lobgym.studies.fill_probability",
    "impact": "lobgym.montecarlo.impact",
    "load_market": "lobgym.models",
    "make_market": "lobgym.calibration.rescaling",
    "presets": "lobgym.models",
    "read": "lobgym.data",
    "replay": "lobgym.market.replay",
    "reproduce": "lobgym.studies.reproduce",
    "simulate": "lobgym.montecarlo.simulate",
    "strategy": "lobgym.agents.strategy",
    "summarize": "lobgym.studies.benchmark",
    "sweep": "lobgym.studies.benchmark",
    "validate": "lobgym.studies.validation",
    "verdict": "lobgym.studies.verdict",
}
__all__ = ["LobgymError"]
__all__ += _HOMES


def __getattr__(name: str) -> Any:
    if name in ("agents", "plots"):
        return importlib.import_module(f"lobgym.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'lobgym' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(_HOMES[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted([*__all__, "agents", "plots"])
