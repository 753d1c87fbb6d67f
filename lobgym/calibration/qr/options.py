"""The QR fitter's options, checked before any data is read."""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from lobgym.calibration.curves import ImpactTarget
from lobgym.errors import LobgymError, number
from lobgym.models.qr.parameters import MAX_COMPONENTS, Beta, Clip, FlowSeconds, Strength, Tau
from lobgym.settings import Checked


class Options(Checked):
    method: Literal["refined", "counted", "paper"]
    m: Strength | None
    """None if it is to be fitted."""
    tau: Tau | None
    beta: Beta | None
    flow_seconds: FlowSeconds | None
    clip: Clip
    clock: Literal["mixture", "exponential"]
    components: Annotated[int, Field(ge=1, le=MAX_COMPONENTS)] | None
    effort: Annotated[float, Field(ge=0.01, le=100)]


class TargetPath:
    """The user's impact curve as the search for m sees it. Without a quantity only its shape is fitted."""

    def __init__(self, curve: ImpactTarget) -> None:
        self.quantity, self.in_ticks = curve.quantity, curve.quantity is not None
        self.duration = number("impact_duration", curve.duration, 1e-3, curve.time[-1])
        self.after = float(curve.time[-1]) - self.duration
        peak = np.interp(self.duration, curve.time, curve.impact)
        if peak <= 0:
            raise LobgymError(f"the impact curve must be above 0 when the order ends, at {self.duration:g} s")
        self._time, self._values = curve.time, curve.impact if self.in_ticks else curve.impact / peak

    def at(self, times: np.ndarray) -> np.ndarray:
        return np.interp(times, self._time, self._values, left=math.nan)
