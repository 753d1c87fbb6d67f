"""Play episodes in chunks, serially or in parallel, and collect them into tables."""

import math
from collections.abc import Generator, Sequence
from concurrent.futures import Executor
from contextlib import closing
from itertools import islice

import numpy as np
import pandas as pd

from lobgym.errors import whole_number
from lobgym.files import PathLike
from lobgym.market.venue import checked_seed
from lobgym.memory import require_memory
from lobgym.runs.parallel import chunks, map_in_order
from lobgym.studies.benchmark.runners import Runner

MAX_EPISODES = 100_000_000
_BYTES_PER_EPISODE = 300  # its row, twice while the table is joined
_SEED_FLOOR = 2**48  # avoids hand-picked training seeds, and still fits a spreadsheet's 15 digits


def first_seed(seed: int | None) -> int:
    """The seed of episode 0. Later episodes count up from it."""
    mixed = np.random.SeedSequence(checked_seed(seed)).generate_state(1, np.uint64)
    return _SEED_FLOOR + int(mixed[0]) % _SEED_FLOOR


def play_all(
    runners: Sequence[Runner],
    episodes: int,
    seed: int | None,
    workers: int,
    executor: Executor | None,
    checkpoint: PathLike | None,
    progress: bool,
) -> Generator[pd.DataFrame, None, None]:
    """Yield one table per runner, in order."""
    episodes, start = whole_number("episodes", episodes, 1, MAX_EPISODES), first_seed(seed)
    require_memory(f"the results of {episodes:,} episodes", episodes * _BYTES_PER_EPISODE)
    pieces = [(runner, part, start) for runner in runners for part in chunks(episodes, runner.chunk)]
    label = "Benchmark" if progress else None
    with closing(map_in_order(_play, pieces, workers, executor, checkpoint, label)) as results:
        for runner in runners:
            own = list(islice(results, math.ceil(episodes / runner.chunk)))
            columns = {name: np.concatenate([part.pop(name) for part in own]) for name in list(own[0])}
            numbers = np.arange(episodes)
            named = {"agent": runner.label, "episode": numbers, "seed": start + numbers}
            yield pd.DataFrame(named | columns, copy=False)


def _play(piece: tuple[Runner, range, int]) -> dict[str, np.ndarray]:
    runner, episodes, start = piece
    return runner.play(episodes, start)
