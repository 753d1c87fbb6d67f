"""The NMZI parameters, laid out as the kernel reads them."""

import math

import numpy as np

from lobgym.models.nmzi.kernel import TABLES
from lobgym.models.nmzi.parameters import NMZI


def build_tables(model: NMZI) -> np.ndarray:
    rates = model.limit_rate * model.grid, 2 * model.market_rate, model.cancel_rate
    taking = model.run_rate, model.run_probability, model.spread_aversion
    thinning = model.thin_ticks, model.thin_power
    trend = model.alpha, math.exp(-model.beta)
    row = *rates, *taking, *thinning, *trend, model.mean_gap, model.grid, model.lot_size
    return np.array([row], TABLES)
