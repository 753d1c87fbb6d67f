"""Plots. Each returns a matplotlib figure, and saves it if given a `path`."""

import importlib
from typing import Any

# Loaded on first use, so that a module of this package costs only what it needs.
_MODULES = {
    "comparison": "lobgym.plots.benchmark",
    "depth": "lobgym.plots.depth_map",
    "episode": "lobgym.plots.episode_plot",
    "impact": "lobgym.plots.impact_curve",
    "panel": "lobgym.plots.trading_panel",
    "sweep": "lobgym.plots.benchmark",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'lobgym.plots' has no attribute {name!r}")
    return getattr(importlib.import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return __all__
