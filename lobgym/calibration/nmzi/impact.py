"""α and β from an impact curve.

For small α the mid obeys p' = v - cαR, where v is the order's drift and the trend obeys R' = p' - βR. So a
curve has two shape parameters: its decay rate β + cα, and the transient share of impact, cα/(β + cα). Both
are estimated from the target and from simulated curves alike, and α and β are adjusted until they agree.
"""

import warnings

import numpy as np
from scipy.optimize import least_squares

from lobgym.calibration.curves import ImpactTarget
from lobgym.errors import LobgymError
from lobgym.market.stationary import stationary_of
from lobgym.models.nmzi.parameters import NMZI
from lobgym.montecarlo.impact import impact
from lobgym.progress import progress_bar

_ROUND_SHARES = (0.1, 0.1, 0.2, 0.5, 1.0)  # of the paths: the first steps are long, and can be rough
_EVENTS_PER_ROUND = 15_000_000
_FEWEST_PATHS, _MOST_PATHS = 32, 2000
_FEWEST_LOTS = 5
_LARGEST_STEP = 5.0
_POOR_FIT = 0.15


def fit_impact(model: NMZI, target: ImpactTarget, seed: int, progress: bool) -> tuple[NMZI, dict[str, float]]:
    """The model with α and β fitted, and the fit's statistics."""
    span = max(target.time[-1], target.duration)
    paths = int(min(_EVENTS_PER_ROUND * model.mean_gap / span, _MOST_PATHS))
    if paths < _FEWEST_PATHS // 4:
        raise LobgymError(
            f"the impact curve runs for {span:,.0f} s, too long to simulate: is its time in seconds?"
        )
    # By default, an order as large as the market's own buy volume, so that impact stands out from the noise.
    lots = max(target.duration * stationary_of(model).scales.volume_per_second / 2 / model.lot_size, 20)
    quantity = target.quantity or round(lots) * model.lot_size
    if quantity < _FEWEST_LOTS * model.lot_size:
        raise LobgymError(
            f"impact_quantity is under {_FEWEST_LOTS} lots of {model.lot_size} shares, too few to trace a "
            "curve: leave it out, or give the curve of a larger order"
        )
    order = quantity, quantity // model.lot_size, target.duration, span - target.duration

    def simulated(candidate: NMZI, share: float) -> np.ndarray:
        curve = impact(candidate, *order, paths=max(round(share * paths), _FEWEST_PATHS), seed=seed)
        return np.interp(target.time, curve["time"], curve["impact_ticks"])

    reversion, decay = _rates(target, target.impact)
    model = model.replace(beta=min(decay * model.mean_gap, 1.0))
    with progress_bar("Fitting impact", sum(_ROUND_SHARES), progress) as advance:
        for share in _ROUND_SHARES:
            found_reversion, found_decay = _rates(target, simulated(model, share))
            alpha = model.alpha * np.clip(reversion / found_reversion, 1 / _LARGEST_STEP, _LARGEST_STEP)
            step = np.clip(decay / found_decay, 0.5, 2) if 0.5 < reversion / found_reversion < 2 else 1
            model = model.replace(alpha=min(alpha, 1.0), beta=min(model.beta * step, 1.0))
            advance(share)
    return model, _goodness_of_fit(target, simulated(model, 0.5))


def _shape(target: ImpactTarget, reversion: float, decay: float) -> np.ndarray:
    rate = reversion + decay

    def endless(time: np.ndarray) -> np.ndarray:
        return (decay * time - reversion * np.expm1(-rate * time) / rate) / rate

    return endless(target.time) - endless(np.maximum(target.time - target.duration, 0))


def _misfit(shape: np.ndarray, curve: np.ndarray) -> np.ndarray:
    """The residual of `curve` after the best multiple of `shape`, relative to its peak."""
    return (curve - shape * (shape @ curve) / max(shape @ shape, 1e-300)) / max(np.abs(curve).max(), 1e-300)


def _rates(target: ImpactTarget, curve: np.ndarray) -> np.ndarray:
    """cα and β, per second."""
    fitted = least_squares(
        lambda logs: _misfit(_shape(target, *np.exp(logs) / target.duration), curve),
        x0=[0.0, -1.0],
        bounds=(np.log(1e-3), np.log(1e2)),
    )
    return np.exp(fitted.x) / target.duration


def _goodness_of_fit(target: ImpactTarget, reached: np.ndarray) -> dict[str, float]:
    misfit = float(np.sqrt(np.mean(_misfit(reached, target.impact) ** 2)))
    if misfit > _POOR_FIT:
        warnings.warn(
            f"nmzi misses the impact curve's shape by {misfit:.0%} of its peak: its impact is concave while "
            f"the order runs (taken as {target.duration:g} s; set impact_duration), then decays "
            "exponentially",
            stacklevel=2,
        )
    if target.quantity is None:
        return {"shape_error": misfit}
    peaks = {"peak_ticks": float(reached.max()), "target_peak_ticks": float(target.impact.max())}
    if not 0.75 < reached.max() / target.impact.max() < 1 / 0.75:
        warnings.warn(
            "nmzi's impact peaks at {peak_ticks:.3g} ticks and the curve at {target_peak_ticks:.3g}: α and β "
            "set its shape, while its height follows from the spread".format(**peaks),
            stacklevel=2,
        )
    return {"shape_error": misfit, **peaks}
