"""Can a market be milked? A battery of manipulations, each with its mean profit and interval."""

import math
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from lobgym.errors import LobgymError, number
from lobgym.files import PathLike
from lobgym.market.venue import Venue, key_of
from lobgym.models import MarketLike
from lobgym.parallel import map_in_order
from lobgym.progress import progress_bar
from lobgym.studies.audit.battery import battery
from lobgym.studies.audit.evidence import EARNS, UNCLEAR, Evidence
from lobgym.studies.audit.legs import Legs
from lobgym.studies.audit.plays import Play, earnings, work_of

_BUDGET = 3e8  # events and messages
_MOST_FOR_A_ROW = 0.25  # of the budget
_PATHS_A_PIECE = 16


def audit(
    market: MarketLike,
    seed: int | None = 0,
    *,
    size: float = 1.0,
    effort: float = 1.0,
    only: str = "",
    workers: int = 1,
    executor: Executor | None = None,
    checkpoint: PathLike | None = None,
    progress: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """A row for each manipulation. The market is sound if `passed` is true in all of them.

    Columns:
        name; allowed: Whether the environments have its orders. One that earns without is only a warning.
        mean, stderr, ci_low, ci_high: The profit in ticks a share, with its 99% interval.
        buying_first, selling_first: The mean in each direction.
        shares, paths: Shares traded one way in a path, and how many markets were run in each direction.
        verdict: "loses" if the interval is below 0; "earns" if the profit is so far above 0 that a sound
            market shows one such row in 1,000 audits at most; and otherwise "unclear".
        passed: False where an allowed manipulation earns.

    Args:
        market: A preset's name, a market file's path, or a fitted model.
        size: Scales the position. At 1 it is 60% of the volume in 12,000 events, or 30 best queues if less.
        effort: Scales the number of paths. Most go to the rows that are still unclear.
        only: Run just the manipulations with this in their name.
        workers, executor: Threads, or any `concurrent.futures` executor. The result does not depend on them.
        checkpoint: A folder that keeps finished work, so that the same call resumes after an interruption.
        options: Those of `Market`.
    """
    venue, key = Venue(market, options), key_of(seed)
    effort = number("effort", effort, 1e-3, 1e3)
    legs = Legs(venue, number("size", size, 1e-3, 100))
    plays = _chosen(battery(legs), only)
    found = {play: Evidence(len(plays), venue.model.symmetric) for play in plays}
    run = partial(
        map_in_order, partial(earnings, venue, key), workers=workers, executor=executor, checkpoint=checkpoint
    )
    with progress_bar("Auditing", _BUDGET * effort, progress) as advance:
        _gather(found, effort, run, advance)
    table = pd.DataFrame(
        [{"name": play.name, "allowed": play.allowed, **found[play].row()} for play in plays]
    )
    table["passed"] = ~(table["allowed"] & (table["verdict"] == EARNS))
    table.attrs = {"quantity": legs.quantity, "seconds": legs.events / venue.scales.events_per_second}
    return table


def _chosen(plays: list[Play], only: object) -> list[Play]:
    chosen = [play for play in plays if isinstance(only, str) and only.lower() in play.name]
    if not chosen:
        families = ", ".join(dict.fromkeys(play.name.partition(":")[0] for play in plays))
        raise LobgymError(f"only: no manipulation has {only!r:.80} in its name. Names begin with: {families}")
    return chosen


def _gather(
    found: dict[Play, Evidence], effort: float, run: Callable[..., Any], advance: Callable[[float], None]
) -> None:
    """In each round, double the paths of the unclear rows, most suspect first, while the budget lasts."""
    budget = _BUDGET * effort
    wanted = dict.fromkeys(found, _PATHS_A_PIECE * math.ceil(2 * effort))
    while wanted:
        pieces = [
            (play, range(first, first + _PATHS_A_PIECE))
            for play, more in wanted.items()
            for first in range(found[play].paths, found[play].paths + more, _PATHS_A_PIECE)
        ]
        results: dict[Play, list[np.ndarray]] = {play: [] for play in wanted}
        for (play, paths), result in zip(pieces, run(pieces), strict=True):
            results[play].append(result)
            budget -= work_of(play) * len(paths)
            advance(work_of(play) * len(paths))
        for play, parts in results.items():
            found[play].add(np.concatenate(parts, axis=-1))
        unclear = [play for play, evidence in found.items() if evidence.verdict == UNCLEAR]
        wanted, left = {}, budget
        for play in sorted(unclear, key=lambda play: (not play.allowed, -found[play].score)):
            cost = work_of(play) * found[play].paths
            if cost <= min(left, _BUDGET * effort * _MOST_FOR_A_ROW / 2) and found[play].can_grow:
                wanted[play], left = found[play].paths, left - cost
