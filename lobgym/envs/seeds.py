"""The keys of each sub-environment's episodes: the same that a single environment draws from its seed."""

from typing import Any

import numpy as np

from lobgym.errors import LobgymError
from lobgym.market.venue import checked_seed


class KeyStreams:
    def __init__(self, count: int) -> None:
        self._streams: list[Any] = [None] * count

    def seed(self, seed: Any, places: Any) -> None:
        """One seed gives place i `seed + i`; a list has one for each place. None lets a stream run on."""
        count = len(self._streams)
        if isinstance(seed, list | tuple | range) or (isinstance(seed, np.ndarray) and seed.ndim):
            if len(seed) != count:
                raise LobgymError(f"{count} environments need {count} seeds, not {len(seed)}")
            seeds = [checked_seed(one) for one in seed]
        else:
            first = checked_seed(seed)
            seeds = [None if first is None else first + place for place in range(count)]
        for place in places:
            if seeds[place] is not None or self._streams[place] is None:
                self._streams[place] = np.random.PCG64(seeds[place])

    def draw(self, places: Any) -> list[int]:
        return [self._streams[place].random_raw() for place in places]
