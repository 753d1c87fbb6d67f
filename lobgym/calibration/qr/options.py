"""The QR fitter's options, checked before any data is read."""

import math
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from lobgym.calibration.curves import CurveLike, read_curve
from lobgym.errors import LobgymError, number, whole_number
from lobgym.models.qr.parameters import MAX_COMPONENTS, Beta, Clip, Strength, Tau
from lobgym.settings import Checked


class Options(Checked):
    method: Literal["refined", "counted", "paper"]
    m: Strength | None
    """None if it is to be fitted."""
    tau: Tau | None
    beta: Beta | None
    clip: Clip
    clock: Literal["mixture", "exponential"]
    components: Annotated[int, Field(ge=1, le=MAX_COMPONENTS)] | None
    effort: Annotated[float, Field(ge=0.01, le=100)]


class Aim:
    """The user's own impact curve, and its order. Without the order's quantity only the shape counts."""

    def __init__(self, curve: CurveLike, quantity: object, duration: object) -> None:
        time, ticks = read_curve(curve)
        known = curve.attrs if isinstance(curve, pd.DataFrame) else {}
        quantity = known.get("quantity") if quantity is None else quantity
        duration = known.get("duration", time[ticks.argmax()]) if duration is None else duration
        self.quantity = None if quantity is None else whole_number("impact_quantity", quantity, 1)
        self.duration = number("impact_duration", duration, 1e-3, time[-1])
        self.after = float(time[-1]) - self.duration
        peak = np.interp(self.duration, time, ticks)
        if peak <= 0:
            raise LobgymError(f"the impact curve must be above 0 when the order ends, at {self.duration:g} s")
        self.in_ticks = quantity is not None
        self._time, self._values = time, ticks if self.in_ticks else ticks / peak

    def target(self, times: np.ndarray) -> np.ndarray:
        return np.interp(times, self._time, self._values, left=math.nan)
