"""The mean price path during and after a metaorder."""

from concurrent.futures import Executor
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from lobgym.errors import LobgymError, number, unknown, whole_number
from lobgym.files import PathLike
from lobgym.market.venue import MAX_SECONDS, Venue, key_of
from lobgym.market.view import TRADER_SIDES
from lobgym.models import MarketLike
from lobgym.montecarlo.script import STEP, even_children, follow, path_keys
from lobgym.runs.parallel import chunks, map_in_order

MAX_PATHS = 10_000_000
_PATHS_PER_CHUNK = 32
_SAMPLES = 100  # during the order, and again after it


def impact(
    market: MarketLike,
    quantity: int | None = None,
    children: int | None = None,
    duration: float = 600.0,
    after: float | None = None,
    paths: int = 1000,
    seed: int | None = 0,
    *,
    side: str = "buy",
    workers: int = 1,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
    progress: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """The mid's mean move in the direction of a TWAP of market orders: `time`, `impact_ticks`, `stderr`.

    Args:
        market: A preset's name, a market file's path, or a fitted model.
        quantity: Shares. By default a tenth of the market's hourly volume.
        children: How many orders, the first at time 0. By default they are about two lots each.
        duration: Seconds over which they are spread. There is a row at exactly this time.
        after: Seconds watched afterwards; by default five times `duration`.
        paths: Independent markets to average over.
        workers, executor: Threads, or any `concurrent.futures` executor. The result does not depend on them.
        checkpoint: A folder that keeps finished work, so that the same call resumes after an interruption.
        options: Those of `Market`.
    """
    venue = Venue(market, options)
    if side not in TRADER_SIDES:
        raise unknown("side", side, TRADER_SIDES)
    if quantity is None:
        quantity = min(max(round(360 * venue.scales.volume_per_second), 1), venue.max_order)
    quantity = venue.shares("quantity", quantity)
    if children is None:
        children = max(round(quantity / (2 * venue.lot_size)), 1)
    children = whole_number("children", children, 1, 1_000_000)
    if children > quantity:
        raise LobgymError(f"children ({children}) cannot be more than the quantity's {quantity} shares")
    duration = number("duration", duration, 1e-6, MAX_SECONDS)
    after = number("after", min(5 * duration, MAX_SECONDS) if after is None else after, 0, MAX_SECONDS)
    paths = whole_number("paths", paths, 2, MAX_PATHS)

    sign = 1 if side == "buy" else -1
    script = _script(sign * even_children(quantity, children), duration, after)
    work = partial(_moments, venue, script, key_of(seed))
    parts = chunks(paths, _PATHS_PER_CHUNK)
    moments = map_in_order(work, parts, workers, executor, checkpoint, "Impact" if progress else None)
    total, squares = reduce(np.add, moments)
    mean = total / paths
    variance = np.maximum(squares - total * mean, 0) / (paths - 1)
    curve = {
        "time": script["until"][script["sample"]],
        "impact_ticks": sign * mean,
        "stderr": (variance / paths) ** 0.5,
    }
    table = pd.DataFrame(curve)
    table.attrs = {"quantity": quantity, "children": children, "duration": duration, "side": side}
    return table


def _script(sizes: np.ndarray, duration: float, after: float) -> np.ndarray:
    """A sample at a child's time comes before that child."""
    order_times = duration * (np.arange(len(sizes)) / len(sizes))
    shares = np.arange(_SAMPLES + 1) / _SAMPLES
    sample_times = np.unique([duration * shares, duration + after * shares])
    script = np.zeros(len(sample_times) + len(sizes), STEP)
    script["until"] = np.append(sample_times, order_times)
    script["sample"][: len(sample_times)] = True
    script["shares"][len(sample_times) :] = sizes
    return script[np.argsort(script["until"], kind="stable")]


def _moments(venue: Venue, script: np.ndarray, key: int, paths: range) -> np.ndarray:
    mids, _ = follow(venue, script, path_keys(key, paths))
    return np.array([mids.sum(axis=0), (mids**2).sum(axis=0)])
