"""The method of simulated moments.

Simulated moments are noisy, so no single run is trusted. Each round simulates a randomly turned simplex
around the present parameters, regresses the moments on the parameters over all nearby runs, and steps to the
best fit of that regression. The clock is not searched for: each run is stretched to the data's volume.
"""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import helmert
from scipy.optimize import least_squares
from scipy.stats import ortho_group

from lobgym.calibration.nmzi.simulated_stats import simulated_moments, simulated_volume
from lobgym.models.nmzi.parameters import MAX_ORDERS, NMZI
from lobgym.progress import progress_bar

FULLEST_BOOK = 0.7 * MAX_ORDERS
_BOOK_ORDERS, _FEWEST_SPREADS, _FEWEST_TICKS = 60, 8, 20  # a wider grid only adds events far from the price
_PAPER_ALPHA_PER_SPREAD, _PAPER_BETA_PER_TRADE = 0.012, 0.0042  # TSLA's


class _Point(NamedTuple):
    """The parameters searched for, as logarithms. Rates are per trade, and distances in mean spreads."""

    density: float  # λ / δ, per tick
    cancel_rate: float
    thin_ticks: float
    thin_power: float  # plus 1
    run_length: float
    run_rate: float
    spread_aversion: float  # the factor by which a mean spread slows market orders
    alpha: float


_LOWEST = np.log(_Point(1e-3, 0.01, 0.05, 1, 1, 0.3, 1, 1e-5))
_HIGHEST = np.log(_Point(30, 30, 5, 13, 20, 100, 1e4, 1))
_UNITS = np.array(_Point(1, 1.5, 0.7, 2, 1, 2.5, 4, 4))  # changes that move the moments about equally
_PRIOR_STDS = np.array(_Point(3, 3, 2, 3, 3, 1.5, 6, 1))  # about the first guess, for what data leaves open
_SIZE = len(_Point._fields)
_SIMPLEX = (_SIZE + 1) ** 0.5 * helmert(_SIZE + 1).T  # its columns are orthogonal, with a variance of 1
_LONGEST_STEP, _NEARBY = 0.4, 0.3  # in units
_ROUGH_ROUNDS = ((0.2, 0.25), (0.2, 0.25), (0.2, 0.5), (0.15, 0.5), (0.15, 1))  # each a radius and an effort
_FINE_ROUNDS = ((0.1, 1), (0.1, 1.5), (0.1, 2))
_EXTENSIONS = np.isin(_Point._fields, ["thin_power", "run_length", "spread_aversion"])  # 0 in the paper
_NEGLIGIBLE = 0.08  # in units: an extension as weak as this is left out
_RUN_HOURS, _RUN_TRADES = 3, (8_000, 24_000)
_CLOCK_RUN = 8  # times as long, since runs make the count of trades noisy

# The miss that counts as one unit: relative, or absolute for correlations and for markouts, in spreads.
_TOLERANCES = {
    "spread_ticks": 0.015,
    "volatility_60s": 0.08,
    "response_1": 0.08,
    "response_10": 0.08,
    "sign_autocorrelation_1": 0.025,
    "sign_autocorrelation_5": 0.06,
    "spread_std": 0.2,
    "spread_at_trades": 0.1,
    "mid_changes_per_hour": 0.015,
    "markout_1s": 0.04,
    "markout_10s": 0.025,
    "long_variance_ratio": 0.1,
}
_NOISY = ["markout_1s", "markout_10s", "long_variance_ratio"]  # their standard errors widen their tolerances
_FIRM = ["volatility_60s", "response_1", "response_10"]  # their loss soars near `_LARGEST_MISS`
_LARGEST_MISS = 0.22
_SOFT = ["mid_changes_per_hour"]  # it pins δ if the model can match it, and gives way if not: a Cauchy loss
_SMALL_MOVE = 0.02  # spreads: below this a relative miss means little


class _Run(NamedTuple):
    point: np.ndarray
    misses: np.ndarray
    centre: np.ndarray  # of its round
    effort: float


class Refinement:
    """A search for the model with the moments in `data`. `plain` gives the scales and the widest grid."""

    def __init__(self, plain: NMZI, data: pd.DataFrame, seed: int, progress: bool) -> None:
        self._plain, self._progress, self._seeds = plain, progress, np.random.default_rng(seed)
        values = data["value"]
        self._spread, self._volume = values["spread_ticks"], values["volume_per_hour"]
        # Market orders come at their mean rate at about this spread, and at just this one if it is normal.
        self._usual_spread = min(values[["spread_ticks", "spread_at_trades"]].mean(), self._spread)
        self._trades = int(np.clip(_RUN_HOURS * self._volume / plain.lot_size, *_RUN_TRADES))
        self._target = self._scaled(values).dropna()
        errors = (self._scaled(values + data["stderr"]) - self._target)[_NOISY].fillna(0)
        tolerances = np.hypot(pd.Series(_TOLERANCES), errors.reindex(_TOLERANCES, fill_value=0))
        self._tolerances = pd.Series(tolerances)[self._target.index].to_numpy()
        self._firm, self._soft = self._target.index.isin(_FIRM), self._target.index.isin(_SOFT)
        self._free = np.ones(_SIZE, bool)
        self._point = self._prior = np.clip(self._first_guess(values.fillna(0)), _LOWEST, _HIGHEST)

    def fit(self, grid: int | None, alpha: float | None, beta: float | None) -> NMZI:
        """The fitted model. An argument that is not None is kept as it is."""
        runs: list[_Run] = []
        self._search(_ROUGH_ROUNDS, runs, grid, alpha, beta)
        self._free = ~(_EXTENSIONS & (self._point < _NEGLIGIBLE * _UNITS))
        self._point = self._point * self._free
        self._search(_FINE_ROUNDS, runs, grid, alpha, beta)
        return self._on_the_clock(self._model(self._point, grid, alpha, beta))

    def adjust(self, model: NMZI) -> NMZI:
        """Match the moments again, after α and β of the fitted model were changed."""
        given = model.grid, model.alpha, model.beta
        self._search(_FINE_ROUNDS[:2], [], *given)
        found = self._on_the_clock(self._model(self._point, *given))
        return found.replace(beta=model.beta * found.mean_gap / model.mean_gap)

    def _search(
        self,
        rounds: tuple[tuple[float, float], ...],
        runs: list[_Run],
        grid: int | None,
        alpha: float | None,
        beta: float | None,
    ) -> None:
        with progress_bar("Refining", sum(effort for _, effort in rounds), self._progress) as advance:
            for radius, effort in rounds:
                for offset in _SIMPLEX @ ortho_group.rvs(_SIZE, random_state=self._seeds):
                    point = np.clip(self._point + radius * offset * _UNITS * self._free, _LOWEST, _HIGHEST)
                    model, trades = self._model(point, grid, alpha, beta), round(effort * self._trades)
                    moments = simulated_moments(model, trades, self._seed(), self._volume)
                    misses = (self._scaled(moments)[self._target.index] - self._target).fillna(0).to_numpy()
                    runs.append(_Run(point, misses, self._point, effort))
                self._point = self._point + self._step(runs)
                advance(effort)

    def _step(self, runs: list[_Run]) -> np.ndarray:
        points, misses, centres, efforts = map(np.array, zip(*runs, strict=True))
        distances = np.linalg.norm((centres - self._point) / _UNITS, axis=1)
        weights = (efforts**0.5 / (1 + (distances / _NEARBY) ** 2))[:, None]
        terms = np.column_stack([np.ones(len(runs)), points - self._point])
        fitted = np.linalg.lstsq(terms * weights, misses * weights, rcond=None)[0]

        def residuals(step: np.ndarray) -> np.ndarray:
            expected = self._residuals(fitted[0] + (step * self._free) @ fitted[1:])
            prior = (self._point + step - self._prior) / _PRIOR_STDS
            return np.concatenate([expected, prior, step / _UNITS / _NEARBY])  # far out, the slopes mislead

        longest = _LONGEST_STEP * _UNITS
        bounds = np.maximum(_LOWEST - self._point, -longest), np.minimum(_HIGHEST - self._point, longest)
        step = least_squares(residuals, np.mean(bounds, axis=0), bounds=bounds).x
        return np.asarray(step * self._free)

    def _on_the_clock(self, model: NMZI) -> NMZI:
        volume = simulated_volume(model, _CLOCK_RUN * self._trades, self._seed())
        return model.replace(mean_gap=model.mean_gap * volume / self._volume)

    def _seed(self) -> int:
        return int(self._seeds.integers(2**63))

    def _scaled(self, moments: pd.Series) -> pd.Series:
        """The moments on the scales of `_TOLERANCES`, on which they are nearly linear in the parameters."""
        scaled = moments[list(_TOLERANCES)]
        for name, value in scaled.items():
            if str(name).startswith("markout"):
                scaled[name] = value / self._spread
            elif not str(name).startswith("sign"):
                small = _SMALL_MOVE * (1 if name == "long_variance_ratio" else self._spread)
                scaled[name] = math.asinh(value / small)  # a logarithm that allows for a value of 0 or less
        return scaled

    def _residuals(self, misses: np.ndarray) -> np.ndarray:
        # Smooth, as the solver would stall at a kink.
        units = misses * (1 + self._firm * (misses / _LARGEST_MISS) ** 6) / self._tolerances
        return np.where(self._soft, np.sign(units) * np.log1p(units**2) ** 0.5, units)

    def _first_guess(self, moments: pd.Series) -> np.ndarray:
        """A trade moves the mid by half the gap between orders, and each that leaves the best is replaced."""
        changes_per_trade = moments["mid_changes_per_hour"] * self._plain.lot_size / self._volume
        variation = max(moments["spread_std"] / self._spread, 0.1)
        narrowing = 1 - moments["spread_at_trades"] / self._spread
        guess = _Point(
            density=0.5 / max(moments["response_1"], _SMALL_MOVE * self._spread),
            cancel_rate=max(changes_per_trade / 4, 0.1),
            thin_ticks=0.8,
            thin_power=0.5 / variation**2,
            run_length=1 / (1 - np.clip(moments["sign_autocorrelation_1"], 0, 0.9)),
            run_rate=7,
            spread_aversion=math.exp(min(2 * max(narrowing, 0) / variation**2, 6)),
            alpha=_PAPER_ALPHA_PER_SPREAD / self._spread,
        )
        return np.log(guess)

    def _model(self, point: np.ndarray, grid: int | None, alpha: float | None, beta: float | None) -> NMZI:
        found = _Point(*np.exp(np.maximum(point, _LOWEST)))
        if grid is None:
            wanted = max(_BOOK_ORDERS / found.density, _FEWEST_SPREADS * self._spread, _FEWEST_TICKS)
            grid = min(round(wanted), self._plain.grid)
        limit_rate = np.clip(found.density, 2 / grid, FULLEST_BOOK / grid) * found.cancel_rate
        aversion = math.log(found.spread_aversion) / self._spread
        eagerness = math.exp(aversion * (self._usual_spread - 1))
        events_per_trade = 2 * limit_rate * grid
        return self._plain.replace(
            limit_rate=limit_rate,
            market_rate=eagerness * 0.5 / found.run_length,
            cancel_rate=found.cancel_rate,
            grid=grid,
            thin_ticks=found.thin_ticks * self._spread if found.thin_power > 1 else 0.0,
            thin_power=found.thin_power - 1,
            run_probability=1 - 1 / found.run_length,
            run_rate=eagerness * found.run_rate,
            spread_aversion=aversion,
            alpha=found.alpha if alpha is None else alpha,
            beta=_PAPER_BETA_PER_TRADE / events_per_trade if beta is None else beta,
        )
