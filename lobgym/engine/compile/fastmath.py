"""An exponential that compiles into its caller, where the library's would be a call."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from lobgym.engine.compile.jit import inline

_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest whole number in the lowest bits
_FRACTIONS = 2.0 ** (np.arange(64) / 64)


@intrinsic
def _bits_of(context: Any, value: Any) -> Any:
    return types.int64(types.float64), lambda _, builder, __, values: builder.bitcast(
        values[0], ir.IntType(64)
    )


@intrinsic
def _float_of(context: Any, bits: Any) -> Any:
    return types.float64(types.int64), lambda _, builder, __, values: builder.bitcast(
        values[0], ir.DoubleType()
    )


@inline
def exp(power: float) -> Any:
    """e^power, to a relative 1e-10, for powers within ±700."""
    rounded = power * (64 / np.log(2.0)) + _ROUNDER
    steps = _bits_of(rounded)
    rest = power - (rounded - _ROUNDER) * (np.log(2.0) / 64)
    scale = _float_of(_bits_of(_FRACTIONS[steps & 63]) + ((steps >> 6) << 52))
    return scale * (1.0 + rest * (1.0 + rest * (0.5 + rest * (1 / 6))))
