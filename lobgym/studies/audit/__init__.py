"""Test whether a market allows profitable price manipulation."""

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
from lobgym.progress import progress_bar
from lobgym.runs.parallel import chunks, map_in_order
from lobgym.studies.audit.catalog import all_manipulations
from lobgym.studies.audit.manipulation import Manipulation, profits_of, work_of
from lobgym.studies.audit.phases import PhaseBuilder
from lobgym.studies.audit.sequential_test import EARNS, UNCLEAR, SequentialTest

_BUDGET = 3e8  # in events and messages
_MAX_PER_ROW = 0.25  # as a fraction of the budget
_PATHS_PER_CHUNK = 16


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
    """Run each manipulation and return a row for it. The market passes if `passed` is true in every row.

    Columns:
        name: The manipulation.
        allowed: Whether the execution or the trading environments can send its orders.
        mean, stderr, ci_low, ci_high: The profit in ticks per share, with its 99% confidence interval.
        hurdle: The profit that is honest. It is 0, or for a strategy that posts on both sides, that of
            quoting one share if that is higher.
        buying_first, selling_first: The mean in each direction.
        shares, paths: Shares traded one way in a path, and the number of paths in each direction.
        verdict: "loses" if the interval is below the hurdle; "earns" if the profit is significantly above it,
            with at most one false alarm in 1,000 audits; otherwise "unclear".
        passed: False where a manipulation earns.

    Args:
        market: A preset name, the path of a market file, or a fitted model.
        size: Scales the position. At 1 it is 60% of the volume in 12,000 events, or 30 best queues if less.
        effort: Scales the number of paths. Most go to the rows that are still unclear.
        only: Run only the manipulations with this in their name.
        workers, executor: Threads, or any `concurrent.futures` executor. The result does not depend on them.
        checkpoint: A folder for finished work. Repeating the call resumes from it.
        options: Passed to `Market`.
    """
    venue, key = Venue(market, options), key_of(seed)
    effort = number("effort", effort, 1e-3, 1e3)
    build = PhaseBuilder(venue, number("size", size, 1e-3, 100))
    strategies = _chosen(all_manipulations(build), only)
    run = partial(
        map_in_order,
        partial(profits_of, venue, key),
        workers=workers,
        executor=executor,
        checkpoint=checkpoint,
    )
    hurdle = _quoting_profit(build, effort, run) if any(one.makes_a_market for one in strategies) else ()
    tests = {
        one: SequentialTest(len(strategies), venue.model.symmetric, *(hurdle if one.makes_a_market else ()))
        for one in strategies
    }
    with progress_bar("Auditing", _BUDGET * effort, progress) as advance:
        _gather(tests, effort, run, advance)
    table = pd.DataFrame(
        [
            {"name": strategy.name, "allowed": strategy.allowed, **tests[strategy].row()}
            for strategy in strategies
        ]
    )
    table["passed"] = table["verdict"] != EARNS
    table.attrs = {"quantity": build.quantity, "seconds": build.events / venue.scales.events_per_second}
    return table


def _chosen(strategies: list[Manipulation], only: object) -> list[Manipulation]:
    chosen = [strategy for strategy in strategies if isinstance(only, str) and only.lower() in strategy.name]
    if not chosen:
        families = ", ".join(dict.fromkeys(strategy.name.partition(":")[0] for strategy in strategies))
        raise LobgymError(f"only: no manipulation has {only!r:.80} in its name. Names begin with: {families}")
    return chosen


def _quoting_profit(build: PhaseBuilder, effort: float, run: Callable[..., Any]) -> tuple[float, ...]:
    """What one share on both sides earns, which is too little to move the price, and its standard error."""
    quoting = Manipulation("quoting one share", (build.both_sides(1),))
    pieces = [
        (quoting, paths) for paths in chunks(_PATHS_PER_CHUNK * math.ceil(8 * effort), _PATHS_PER_CHUNK)
    ]
    test = SequentialTest(1, symmetric=True)
    test.add(np.concatenate(list(run(pieces)), axis=-1))
    row = test.row()
    return (row["mean"], row["stderr"]) if row["mean"] > 0 else ()


def _gather(
    tests: dict[Manipulation, SequentialTest],
    effort: float,
    run: Callable[..., Any],
    advance: Callable[[float], None],
) -> None:
    """Double the paths of unclear rows in each round, highest t-statistic first, until the budget is
    spent."""
    budget = _BUDGET * effort
    wanted = dict.fromkeys(tests, _PATHS_PER_CHUNK * math.ceil(2 * effort))
    while wanted:
        pieces = [
            (strategy, range(first, first + _PATHS_PER_CHUNK))
            for strategy, more in wanted.items()
            for first in range(tests[strategy].paths, tests[strategy].paths + more, _PATHS_PER_CHUNK)
        ]
        results: dict[Manipulation, list[np.ndarray]] = {strategy: [] for strategy in wanted}
        for (strategy, paths), result in zip(pieces, run(pieces), strict=True):
            results[strategy].append(result)
            budget -= work_of(strategy) * len(paths)
            advance(work_of(strategy) * len(paths))
        for strategy, parts in results.items():
            tests[strategy].add(np.concatenate(parts, axis=-1))
        unclear = [strategy for strategy, test in tests.items() if test.verdict == UNCLEAR]
        wanted, left = {}, budget
        for strategy in sorted(unclear, key=lambda strategy: -tests[strategy].score):
            cost = work_of(strategy) * tests[strategy].paths
            if cost <= min(left, _BUDGET * effort * _MAX_PER_ROW / 2) and tests[strategy].can_grow:
                wanted[strategy], left = tests[strategy].paths, left - cost
