"""The keys of each sub-environment's episodes: the same that a single environment draws from its seed."""

from collections.abc import Callable
from itertools import permutations
from typing import Any

import numpy as np

from lobgym.errors import LobgymError
from lobgym.market.venue import checked_seed

_PCG_FACTOR = 0x2360ED051FC65DA44385DF649FCCF645
_LOW_64 = 2**64 - 1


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


def first_keys(seeds: Any) -> np.ndarray:
    """`PCG64(seed).random_raw()` for many seeds below 2^64, by the algorithms that numpy holds fixed.

    Making a generator for each takes a tenth of an episode's time, and keeps other threads waiting.
    """
    seeds = np.asarray(seeds, np.uint64)
    words = [(seeds >> np.uint64(shift)).astype(np.uint32) for shift in (0, 32)]
    hashed = _hasher(0x43B0D7E5, 0x931E8875)
    pool = [hashed(word) for word in (*words, 0 * words[0], 0 * words[0])]
    for source, target in permutations(range(4), 2):
        mixed = 0xCA01F9DD * pool[target] - 0x4973F715 * hashed(pool[source])
        pool[target] = mixed ^ (mixed >> 16)
    drawn = np.stack(list(map(_hasher(0x8B51F9DD, 0x58F38DED), 2 * pool)), axis=1).astype("<u4").view("<u8")
    keys = []
    for state_high, state_low, stream_high, stream_low in drawn.tolist():
        step = (stream_high << 64 | stream_low) << 1 | 1
        state = ((step + (state_high << 64 | state_low)) * _PCG_FACTOR + step) * _PCG_FACTOR + step
        folded, turns = (state >> 64 ^ state) & _LOW_64, state >> 122 & 63
        keys.append((folded >> turns | folded << 64 - turns) & _LOW_64)
    return np.array(keys, np.uint64)


def _hasher(constant: int, factor: int) -> Callable[[np.ndarray], np.ndarray]:
    def hashed(words: np.ndarray) -> np.ndarray:
        nonlocal constant
        words, constant = words ^ constant, constant * factor & 0xFFFFFFFF
        words = words * constant
        return words ^ (words >> 16)

    return hashed
