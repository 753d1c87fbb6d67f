"""Powers, logarithms and random numbers in every lane of `simd`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numba import types

from lobgym.engine.compile.simd import FLOATS, INT, INTS, LANES, broadcast, compiled, constant, larger

# Least squares, lowest power first, exact at 0, with errors of about 2e-7: 2^x on [-1/2, 1/2], and
# ln(1 + x) / x for 1 + x between the root of 1/2 and that of 2.
_POWER_OF_TWO = (1.0, 6.9314697e-1, 2.4022120e-1, 5.5507133e-2, 9.6755413e-3, 1.3276472e-3)
_LOGARITHM = (1.0, -0.50000368, 0.33334627, -0.24969489, 0.19909019, -0.17263623, 0.16169134, -0.10008767)
_ROUNDER = 1.5 * 2**23  # adding it leaves a float32's nearest whole number in its lowest bits
_ROOT_OF_HALF = int(np.float32(0.5**0.5).view(np.int32))
_GOLDEN = 0x9E3779B9


def _polynomial(builder: Any, coefficients: Sequence[float], power: Any) -> Any:
    """By Estrin's scheme, whose longest chain of operations is half that of Horner's."""
    terms = [constant(one) for one in coefficients]
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=False)
        terms = [builder.fadd(low, builder.fmul(high, power)) for low, high in pairs] + terms[
            len(terms) & ~1 :
        ]
        power = builder.fmul(power, power)
    return terms[0]


@compiled
def power_of_two(typing: Any, lanes: Any) -> Any:
    """2^x for x up to 0. It stops at 2^-60, well clear of the slow denormal numbers."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        exponent = larger(builder, args[0], constant(-60.0))
        shifted = builder.fadd(exponent, constant(_ROUNDER))
        fraction = builder.fsub(exponent, builder.fsub(shifted, constant(_ROUNDER)))
        value = _polynomial(builder, _POWER_OF_TWO, fraction)
        scale = builder.shl(builder.bitcast(shifted, INTS), constant(23, INTS))
        return builder.bitcast(builder.add(builder.bitcast(value, INTS), scale), FLOATS)

    return LANES(LANES), build


@compiled
def log(typing: Any, lanes: Any) -> Any:
    """The natural logarithm of normal numbers above 0."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.sub(builder.bitcast(args[0], INTS), constant(_ROOT_OF_HALF, INTS))
        doublings = builder.sitofp(builder.ashr(bits, constant(23, INTS)), FLOATS)
        mantissa = builder.add(builder.and_(bits, constant(2**23 - 1, INTS)), constant(_ROOT_OF_HALF, INTS))
        excess = builder.fsub(builder.bitcast(mantissa, FLOATS), constant(1.0))
        rest = builder.fmul(excess, _polynomial(builder, _LOGARITHM, excess))
        return builder.fadd(builder.fmul(doublings, constant(float(np.log(2)))), rest)

    return LANES(LANES), build


def _hashed(builder: Any, words: Any) -> Any:
    """Wellons's lowbias32."""
    for shift, factor in ((16, 0x7FEB352D), (15, 0x846CA68B)):
        words = builder.xor(words, builder.lshr(words, constant(shift, INTS)))
        words = builder.mul(words, constant(factor, INTS))
    return builder.xor(words, builder.lshr(words, constant(16, INTS)))


@compiled
def uniforms(typing: Any, word: Any) -> Any:
    """A number in (0, 1) for each lane: the hash of its place, keyed by 64 random bits."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words = INTS([place * _GOLDEN % 2**32 for place in range(INTS.count)])
        for key in (args[0], builder.lshr(args[0], args[0].type(32))):
            words = _hashed(builder, builder.add(words, broadcast(builder, builder.trunc(key, INT), INTS)))
        odd = builder.or_(builder.lshr(words, constant(8, INTS)), constant(1, INTS))
        return builder.fmul(builder.sitofp(odd, FLOATS), constant(2.0**-24))

    return LANES(types.uint64), build
