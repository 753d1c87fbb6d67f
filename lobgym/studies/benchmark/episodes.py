"""Players' episodes, in chunks that can run anywhere, gathered into tables."""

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
from lobgym.parallel import chunks, map_in_order
from lobgym.studies.benchmark.players import Player

MAX_EPISODES = 100_000_000
_SEED_FLOOR = 2**48  # far above any seed typed for training, and twice it fits a spreadsheet's 15 digits


def first_seed(seed: int | None) -> int:
    """Episode 0's seed. Those of the next episodes count up from it."""
    mixed = np.random.SeedSequence(checked_seed(seed)).generate_state(1, np.uint64)
    return _SEED_FLOOR + int(mixed[0]) % _SEED_FLOOR


def play_all(
    players: Sequence[Player],
    episodes: int,
    seed: int | None,
    workers: int,
    executor: Executor | None,
    checkpoint: PathLike | None,
    progress: bool,
) -> Generator[pd.DataFrame, None, None]:
    """A table for each player, in order."""
    episodes, start = whole_number("episodes", episodes, 1, MAX_EPISODES), first_seed(seed)
    pieces = [(player, part, start) for player in players for part in chunks(episodes, player.chunk)]
    label = "Benchmark" if progress else None
    with closing(map_in_order(_play, pieces, workers, executor, checkpoint, label)) as results:
        for player in players:
            own = list(islice(results, math.ceil(episodes / player.chunk)))
            columns = {name: np.concatenate([part.pop(name) for part in own]) for name in list(own[0])}
            numbers = np.arange(episodes)
            named = {"agent": player.label, "episode": numbers, "seed": start + numbers}
            yield pd.DataFrame(named | columns, copy=False)


def _play(piece: tuple[Player, range, int]) -> dict[str, np.ndarray]:
    player, episodes, start = piece
    return player.play(episodes, start)
