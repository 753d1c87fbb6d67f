"""Random numbers. A generator is SFC64, as numpy's, held in the state record that it drives."""

import math
from typing import Any

import numpy as np

from lobgym.engine.compile.jit import inline, jit

Record = Any  # one element of a structured array, which numba passes by address

GENERATOR = np.dtype([("a", "u8"), ("b", "u8"), ("c", "u8"), ("counter", "u8")], align=True)
ALIAS = np.dtype([("threshold", "i4"), ("value", "i4"), ("alias", "i4")], align=True)
_ALIAS_BITS = 24
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@inline
def peek(generator: Record) -> np.uint64:
    """What `draw` will return."""
    return generator.a + generator.b + generator.counter


@inline
def draw(generator: Record) -> np.uint64:
    """64 random bits."""
    result, b, c = peek(generator), generator.b, generator.c
    generator.counter += np.uint64(1)
    generator.a = b ^ (b >> np.uint64(11))
    generator.b = c + (c << np.uint64(3))
    generator.c = ((c << np.uint64(24)) | (c >> np.uint64(40))) + result
    return result


@inline
def scramble(word: np.uint64) -> np.uint64:
    """SplitMix64's finaliser: nearby words give unrelated ones."""
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@jit
def seed(generator: Record, key: np.uint64, stream: int) -> None:
    base = scramble(key) + _GOLDEN * np.uint64(3 * stream + 1)
    generator.a = scramble(base)
    generator.b = scramble(base + _GOLDEN)
    generator.c = scramble(base + _GOLDEN + _GOLDEN)
    generator.counter = np.uint64(1)
    for _ in range(12):
        draw(generator)


@inline
def halves(generator: Record) -> tuple[Any, Any]:
    """Two independent integers below 2^32, for the price of one draw."""
    word = draw(generator)
    return np.int64(word & np.uint64(0xFFFFFFFF)), np.int64(word >> np.uint64(32))


@inline
def uniform(generator: Record) -> Any:
    """In [0, 1)."""
    return np.int64(draw(generator) >> np.uint64(11)) * 2.0**-53


@jit
def normal(generator: Record) -> float:
    return math.sqrt(-2.0 * math.log(1.0 - uniform(generator))) * math.cos(2.0 * math.pi * uniform(generator))


def _ziggurat_edges() -> np.ndarray:
    """Marsaglia and Tsang's 256 layers of equal area under e^-x."""
    tail = 7.69711747013104972
    area = (tail + 1) * math.exp(-tail)
    edges = [tail + 1, tail]
    while len(edges) < 256:
        edges.append(-math.log(area / edges[-1] + math.exp(-edges[-1])))
    return np.array([*edges, 0.0])


_EDGES = _ziggurat_edges()
_HEIGHTS = np.exp(-_EDGES)


@inline
def exponential(generator: Record) -> Any:
    """Of mean 1. Exact, and without a logarithm 98 times in 100."""
    layer, value = _in_a_layer(generator)
    return value if value < _EDGES[layer + 1] else _beyond_the_core(generator, layer, value)


@inline
def _in_a_layer(generator: Record) -> tuple[Any, Any]:
    word = draw(generator)
    layer = np.int64(word & np.uint64(255))
    return layer, np.int64(word >> np.uint64(11)) * 2.0**-53 * _EDGES[layer]


@jit
def _beyond_the_core(generator: Record, layer: int, value: float) -> Any:
    offset = 0.0
    while value >= _EDGES[layer + 1]:
        low, high = _HEIGHTS[layer], _HEIGHTS[layer + 1]
        if layer == 0:
            offset += _EDGES[1]
        elif low + uniform(generator) * (high - low) < math.exp(-value):
            break
        layer, value = _in_a_layer(generator)
    return offset + value


@inline
def pick(table: np.ndarray, half: int) -> Any:
    """A value from an alias table of up to 256 slots, a power of two, given 32 random bits."""
    slot = table[half & (len(table) - 1)]
    value, alias = np.int64(slot.value), np.int64(slot.alias)
    return alias + (
        (value - alias) & -np.int64((half >> 8) < slot.threshold)
    )  # a branch would be mispredicted


def alias_table(values: Any, weights: Any, slots: int) -> np.ndarray:
    """Walker's table for `pick`."""
    padding = slots - len(values)
    outcomes = [*np.asarray(values).tolist(), *[0] * padding]
    mass = [*(np.asarray(weights, float) * (slots / np.sum(weights))).tolist(), *[0.0] * padding]
    likeliest = outcomes[mass.index(max(mass))]
    rows = [
        (1 << _ALIAS_BITS, value if share else likeliest, 0)
        for value, share in zip(outcomes, mass, strict=True)
    ]
    light = [slot for slot in range(slots) if mass[slot] < 1]
    heavy = [slot for slot in range(slots) if mass[slot] >= 1]
    while light and heavy:
        slot, donor = light.pop(), heavy[-1]
        rows[slot] = (round(mass[slot] * (1 << _ALIAS_BITS)), outcomes[slot], outcomes[donor])
        mass[donor] -= 1 - mass[slot]
        if mass[donor] < 1:
            light.append(heavy.pop())
    return np.array(rows, ALIAS)
