"""Figures and reports. Each plot returns a matplotlib figure, and saves it if given a `path`."""

import importlib
from typing import Any

# Loaded on first use, so that a module of this package costs only what it needs.
_HOMES = {
    "comparison": "lobgym.plots.benchmark",
    "depth": "lobgym.plots.depth_map",
    "episode": "lobgym.plots.episode_story",
    "impact": "lobgym.plots.impact_curve",
    "panel": "lobgym.plots.trading_panel",
    "sweep": "lobgym.plots.benchmark",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'lobgym.plots' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
