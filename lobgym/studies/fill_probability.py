"""The probability that a limit order fills before the price moves."""

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lobgym.engine.book import touch
from lobgym.engine.compile.jit import per_model
from lobgym.engine.gateway import submit
from lobgym.engine.loop import NO_THRESHOLD, run
from lobgym.engine.quotes import quoted_twice_mid
from lobgym.engine.tape import NO_TAPE
from lobgym.errors import LobgymError, number, unknown, whole_number
from lobgym.market.simulator import Simulator
from lobgym.market.venue import MAX_SECONDS, Venue, key_of
from lobgym.market.view import TRADER_SIDES
from lobgym.models import MarketLike
from lobgym.montecarlo.script import path_keys
from lobgym.runs.parallel import chunks, map_in_order

_OUTCOME = np.dtype([("ahead", "i8"), ("opposite", "i8"), ("filled", "i8"), ("seconds", "f8")])
_PATHS_PER_CHUNK = 128
_MAX_PATHS = 10_000_000


def fill_probability(
    market: MarketLike,
    size: int | None = None,
    *,
    bins: int | Sequence[float] = 1,
    side: str = "buy",
    horizon: float = 3600.0,
    paths: int = 10_000,
    seed: int | None = 0,
    workers: int = 1,
    executor: Executor | None = None,
    progress: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Estimate the probability that an order joining the best queue fills completely before the mid moves.

    Orders join at random times. There is a row per observed pair of bins, with `queue_ahead` and
    `opposite_queue` (mean shares on joining), `orders`, `probability`, its `stderr`, `filled_share` (which
    counts partial fills) and `seconds` (the mean time until a fill or a move).

    Args:
        market: A preset name, the path of a market file, or a fitted model.
        size: Shares. By default one lot.
        bins: How to bin the two queue sizes: a number of quantile bins, or the largest size, in
            shares, of each bin but the last. The default gives one row.
        horizon: Seconds after which an order counts as not filled.
        paths: Independent markets, with one order each.
        workers, executor: Threads, or any `concurrent.futures` executor. The result does not depend on them.
        options: Passed to `Market`.
    """
    venue = Venue(market, options)
    size = venue.lot_size if size is None else venue.shares("size", size)
    if side not in TRADER_SIDES:
        raise unknown("side", side, TRADER_SIDES)
    horizon, paths = number("horizon", horizon, 0, MAX_SECONDS), whole_number("paths", paths, 2, _MAX_PATHS)
    edges = _checked_bins(bins)

    work = partial(_outcomes, venue, TRADER_SIDES.index(side), size, horizon, key_of(seed))
    label = "Resting orders" if progress else None
    found = np.concatenate(
        list(map_in_order(work, chunks(paths, _PATHS_PER_CHUNK), workers, executor, label=label))
    )
    if isinstance(edges, int):
        edges = np.unique(np.quantile([found["ahead"], found["opposite"]], np.arange(1, edges) / edges))
    orders = pd.DataFrame(
        {
            "queue_bin": np.searchsorted(edges, found["ahead"]),
            "opposite_bin": np.searchsorted(edges, found["opposite"]),
            "queue_ahead": found["ahead"],
            "opposite_queue": found["opposite"],
            "probability": found["filled"] == size,
            "filled_share": found["filled"] / size,
            "seconds": found["seconds"],
        }
    ).groupby(["queue_bin", "opposite_bin"])
    table = orders.mean()
    table.insert(2, "orders", orders.size())
    table.insert(4, "stderr", orders["probability"].sem())
    return table


def _checked_bins(bins: Any) -> int | np.ndarray:
    if isinstance(bins, str) or not np.iterable(bins):
        return whole_number("bins", bins, 1, 1000)
    edges = np.array([number("each of bins", edge, 0) for edge in bins])
    if (np.diff(edges) <= 0).any():
        raise LobgymError(f"bins must rise, not {edges.tolist()}")
    return edges


@per_model
def _wait(
    states: np.ndarray,
    tables: np.ndarray,
    tape: np.ndarray,
    side: int,
    size: int,
    horizon: float,
    outcomes: np.ndarray,
) -> None:
    for path in range(len(states)):
        state, outcome = states[path], outcomes[path]
        exchange = state.exchange
        outcome.ahead, outcome.opposite, mid = (
            touch(exchange, side),
            touch(exchange, 1 - side),
            quoted_twice_mid(exchange),
        )
        submit(state, tables[0], tape, side, exchange.best[side], size, True)
        while run(state, tables[0], tape, horizon, 1, NO_THRESHOLD):
            if exchange.open_count == 0 or quoted_twice_mid(exchange) != mid:
                break
        outcome.filled, outcome.seconds = exchange.ledger.made, exchange.time


def _outcomes(venue: Venue, side: int, size: int, horizon: float, key: int, paths: range) -> np.ndarray:
    simulator = Simulator(venue, len(paths))
    simulator.restart(np.arange(len(paths)), path_keys(key, paths))
    outcomes = np.zeros(len(paths), _OUTCOME)
    venue.compiled(_wait)(simulator.states, simulator.tables, NO_TAPE, side, size, horizon, outcomes)
    return outcomes
