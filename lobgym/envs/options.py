"""The tasks' own options. The environments' docstrings say what each means."""

from typing import Annotated, Any, Literal

from pydantic import Field

from lobgym.market.options import MarketOptions
from lobgym.market.venue import MAX_SECONDS

MAX_STEPS = 10_000_000


class TaskOptions(MarketOptions):
    market: Any
    horizon: Annotated[float, Field(ge=1e-6, le=MAX_SECONDS)]
    steps: Annotated[int, Field(ge=1, le=MAX_STEPS)]
    wake: Any = "update"
    wake_threshold: Annotated[float, Field(ge=0, lt=1)] = 0.85
    action_mode: Literal["continuous", "discrete", "shares"] = "continuous"
    latency_range: Any = None
    risk_aversion: Annotated[float, Field(ge=0, le=1e9)] = 0.0


class ExecutionOptions(TaskOptions):
    side: Literal["buy", "sell", "random"] = "buy"
    quantity: Any = None
    max_pace: Annotated[float, Field(ge=1, le=MAX_STEPS)] = 5.0


class TradingOptions(TaskOptions):
    max_inventory: Any = None
    max_order: Any = None
