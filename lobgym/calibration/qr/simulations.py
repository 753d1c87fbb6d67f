"""The simulation stage of the fit. It alternates the refinement and the search for m, which interact."""

import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from typing import Any

import numpy as np

from lobgym.calibration.qr.feedback import (
    FINE_ROUNDS,
    ROUGH_ROUNDS,
    Choice,
    Parent,
    Search,
    first_m,
    paper_shape,
)
from lobgym.calibration.qr.options import Options, TargetPath
from lobgym.calibration.qr.refine import Refinement, tilted
from lobgym.calibration.qr.targets import Measures, simulated
from lobgym.models.qr.parameters import QR

# Runs, which way to probe, and damping. The first steps overshoot, as the queues answer far from linearly.
_FIRST_STEPS = ((2, 1, 2.0), (2, 0, 1.5), (2, 0, 1.5), (2, -1, 1.5), (2, 0, 1.5))
_LAST_STEPS = ((3, 1, 1.5), (3, 0, 1.5), (3, 0, 2.0), (4, 0, 3.0), (4, 0, 5.0), (6, 0, 8.0))
_STEP_SHARE, _FINAL_RUNS = 0.5 / len(_FIRST_STEPS + _LAST_STEPS), 4
_USUAL_FLOW_SECONDS = (0.1, 0.3)  # a shorter memory can look as good, but loses its runs when tilted
_CLEARLY_NEARER = 0.7  # a ratio of distances


class Simulations:
    """Adds its measurements to `statistics`. The amounts given to `advance` sum to about 1."""

    def __init__(
        self,
        options: Options,
        data: Measures,
        statistics: dict[str, Any],
        seed: int,
        executor: Executor | None,
        advance: Callable[[float], None],
    ) -> None:
        self._options, self._statistics, self._advance = options, statistics, advance
        self._seeds = _seeds(seed)
        self._refinement = Refinement(data, options.effort, self._seeds)
        self._search = Search(options.effort, self._seeds, executor, lambda share: advance(share / 2))
        self._parent = Parent(max(round(statistics["data"]["volume_per_hour"] / 10), 1))

    def nearest(self, models: list[QR]) -> int:
        """Which of `models` simulates most like the data. An unusual decay time must be clearly nearer."""
        factors = [_CLEARLY_NEARER if model.flow_seconds in _USUAL_FLOW_SECONDS else 1 for model in models]
        return int(np.argmin(np.multiply(factors, [self._refinement.distance(model) for model in models])))

    def finish(self, counted: QR, by_shape: bool, path: TargetPath | None) -> QR:
        """Fit m `by_shape`, or else keep `counted`'s, capped at a safe value unless the user gave it."""
        searching = by_shape or (self._options.m is None and counted.m > 0)
        target = paper_shape if by_shape and path is None else None
        guess = first_m(counted, self._statistics["trades_per_second"])
        model = self._refined(counted, _FIRST_STEPS)
        if searching:
            rough = self._search.run(model.replace(m=guess), self._parent, target, ROUGH_ROUNDS)
            guess = rough.m if rough and rough.m else guess
            counted = counted.replace(m=rough.m) if rough and by_shape else counted
        model = self._refined(counted, _LAST_STEPS)
        if searching:
            found = self._search.run(model.replace(m=guess), self._parent, target, FINE_ROUNDS)
            model = model.replace(m=self._chosen_m(model, found, by_shape, path))
        elif model.m and (fall := self._search.reversed_impact(model, self._parent)):
            warnings.warn(
                f"with m = {model.m:g}, buying pushes the price down: {self._parent.quantity:,} shares "
                f"leave it {fall:.2g} ticks lower an hour later. That allows profitable price manipulation. "
                "Give a smaller m, or leave it to the fit.",
                stacklevel=2,
            )
        self._statistics["fitted"] = simulated(model, _FINAL_RUNS * self._options.effort, self._seeds)
        return model

    def _refined(self, counted: QR, steps: tuple[tuple[int, int, float], ...]) -> QR:
        if self._options.method != "refined":
            self._advance(_STEP_SHARE * len(steps))
            return counted
        for step in steps:
            self._refinement.step(counted, *step)
            self._advance(_STEP_SHARE)
        self._statistics["tilts"] = self._refinement.tilts
        return tilted(counted, **self._refinement.tilts)

    def _chosen_m(self, model: QR, found: Choice | None, by_shape: bool, path: TargetPath | None) -> float:
        if found is None:
            return _unmeasured()
        if by_shape and path is None:
            self._statistics["impact"] = {**found.statistics, "held_by_safety": found.limited}
            return found.m
        wanted = model.m
        if path is not None:
            parent = Parent(path.quantity or self._parent.quantity, path.duration, path.after)
            halfway = model.replace(m=max(found.m, 1e-6) / 2)
            rounds = ROUGH_ROUNDS + FINE_ROUNDS
            on_path = self._search.run(
                halfway, parent, path.at, rounds, guarded=False, in_ticks=path.in_ticks
            )
            if on_path is None:
                return _unmeasured()
            wanted = on_path.m
        self._statistics["impact"] = {"wanted_m": wanted, "largest_safe_m": found.m}
        if wanted > found.m:
            warnings.warn(
                f"m = {wanted:.3g} fits best, but so strong a feedback leaves an order too little permanent "
                f"impact, and might allow profitable price manipulation. m is held at {found.m:g}.",
                stacklevel=2,
            )
        return min(wanted, found.m)


def _unmeasured() -> float:
    warnings.warn(
        "the parent order's impact is lost in the noise, so m is 0 and impact will not decay. "
        "Raise effort, or give m.",
        stacklevel=2,
    )
    return 0.0


def _seeds(seed: int) -> Iterator[int]:
    generator = np.random.default_rng(seed)
    while True:
        yield int(generator.integers(2**62))
