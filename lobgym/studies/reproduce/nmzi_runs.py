"""Shared by the NMZI studies: the paper's metaorder, and jackknife standard errors."""

import math
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

from lobgym.market.venue import Venue, key_of
from lobgym.montecarlo.script import STEP, follow, path_keys
from lobgym.runs.parallel import chunks, map_in_order
from lobgym.studies.reproduce.rows import Estimate, Setting
from lobgym.studies.reproduce.study import Run

AS_IN_THE_PAPER: dict[str, Any] = {"own_flow": "paper", "latency": 0}
NMZI, ZI = Setting("nmzi-tsla", AS_IN_THE_PAPER), Setting("zi-tsla", AS_IN_THE_PAPER)
GROUPS = 20
PAPER_PATHS = 200
EVENTS_AFTER = np.append(np.arange(0, 2000, 100), np.arange(2000, 30_001, 500))
_NO_DEADLINE = 1e12  # seconds


@dataclass(frozen=True)
class Metaorder:
    """`children` buys of one lot, with `interval` events between two. The paper's Q and Δ."""

    children: int
    interval: int = 20
    alpha: float = 1e-3
    beta_2: float = 1e-3
    """The trend's decay rate per child order."""

    @property
    def beta(self) -> float:
        return self.beta_2 / (self.interval + 1)

    def model(self, run: Run) -> Any:
        return (
            run.model(NMZI.market, alpha=self.alpha, beta=self.beta) if self.alpha else run.model(ZI.market)
        )

    def mean_paths(self, run: Run, paths: int, setting: Setting = NMZI) -> np.ndarray:
        """[group, sample]: the mid before and after each child, then at EVENTS_AFTER."""
        venue = Venue(self.model(run), setting.options or {})
        waits = np.tile([self.interval, 0], self.children)
        waits[0] = 0
        waits = np.append(waits, np.diff(EVENTS_AFTER))
        script = np.zeros(len(waits), STEP)
        script["events"], script["until"], script["sample"] = waits, _NO_DEADLINE * (waits > 0), True
        script["shares"][: 2 * self.children : 2] = venue.lot_size
        # Different orders would otherwise share their first events, and so their errors.
        work = partial(_mean_path, venue, script, key_of(run.seed + zlib.crc32(repr(self).encode())))
        return np.array(list(map_in_order(work, chunks(paths, paths // GROUPS), run.workers)))

    def before(self, path: np.ndarray) -> np.ndarray:
        return path[: 2 * self.children : 2]

    def after(self, path: np.ndarray) -> np.ndarray:
        return path[1 : 2 * self.children : 2]

    def decay(self, path: np.ndarray) -> np.ndarray:
        """From the peak on, at EVENTS_AFTER."""
        return path[2 * self.children - 1 :]

    def permanent(self, path: np.ndarray) -> float:
        return float(self.decay(path)[EVENTS_AFTER >= 25_000].mean())

    def curve(self, path: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Events since the first child, and the mid."""
        during = np.arange(self.children) * (self.interval + 1)
        events = np.append(during[:-1], during[-1] + EVENTS_AFTER)
        return events, np.append(self.after(path)[:-1], self.decay(path))


def _mean_path(venue: Venue, script: np.ndarray, key: int, paths: range) -> np.ndarray:
    return follow(venue, script, path_keys(key, paths))[0].mean(axis=0)


def jackknife(
    figures: Callable[[np.ndarray], Mapping[str, float]], groups: np.ndarray
) -> dict[str, Estimate]:
    """Each of the `figures` of the groups' mean, with its standard error."""
    count, total = len(groups), groups.sum(axis=0)
    without = [figures((total - group) / (count - 1)) for group in groups]
    return {
        name: (value, float(np.std([other[name] for other in without])) * math.sqrt(count - 1))
        for name, value in figures(total / count).items()
    }


def relaxation_rate(x: np.ndarray, y: np.ndarray) -> float:
    """The b of the best fit y = c + a·exp(-bx). The steps are fitted, since the noise is a random walk."""
    weights = np.diff(x) ** -0.5
    steps = np.diff(y) * weights

    def misfit(log_rate: float) -> float:
        shape = np.diff(np.exp(-math.exp(log_rate) * x)) * weights
        return float(-((shape @ steps) ** 2) / (shape @ shape))

    bounds = math.log(0.5 / x[-1]), math.log(1 / x[1])
    return math.exp(minimize_scalar(misfit, bounds=bounds, method="bounded").x)
