"""SIMD: sixteen float32 lanes as one value in compiled code.

numba unrolls short loops instead of vectorising them, so the Hawkes intensities use LLVM's vector
type, which becomes whatever vector instructions the processor has. No operation is fused or reordered, so
every processor gives the same bits.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 16
INT = ir.IntType(32)
FLOATS, INTS = ir.VectorType(ir.FloatType(), WIDTH), ir.VectorType(INT, WIDTH)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, FLOATS)


LANES = _Lanes()


def compiled(function: Callable[..., Any]) -> Any:
    """Callers leave out an intrinsic's first argument, so its signature is hidden from type checkers."""
    return intrinsic(function)


def constant(value: float, kind: Any = FLOATS) -> Any:
    return ir.Constant(kind, [value] * WIDTH)


def _spread(context: Any, builder: Any, value: Any, numba_type: Any) -> Any:
    """A number in every lane; lanes as they are."""
    if numba_type == LANES:
        return value
    return broadcast(builder, context.cast(builder, value, numba_type, types.float32), FLOATS)


def broadcast(builder: Any, value: Any, kind: Any) -> Any:
    first = builder.insert_element(kind(None), value, INT(0))
    return builder.shuffle_vector(first, first, constant(0, INTS))


def _swapped(builder: Any, lanes: Any, step: int) -> Any:
    return builder.shuffle_vector(lanes, lanes, INTS([place ^ step for place in range(WIDTH)]))


def _address(context: Any, builder: Any, array_type: Any, array: Any, row: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [builder.mul(row, row.type(WIDTH))]), FLOATS.as_pointer())


def larger(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", first, second), first, second)


def _smaller(builder: Any, first: Any, second: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", first, second), first, second)


def _holds_rows(array: Any) -> bool:
    return array.dtype == types.float32 and array.layout == "C"


@compiled
def load(typing: Any, array: Any, row: Any) -> Any:
    """A row of a float32 array whose last axis is WIDTH long. Rows are counted across all other axes."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, *args), align=4)

    return (LANES(array, types.intp), build) if _holds_rows(array) else None


@compiled
def store(typing: Any, array: Any, row: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, array, *args[:2]), align=4)

    return (types.void(array, types.intp, LANES), build) if _holds_rows(array) else None


@compiled
def lane(typing: Any, lanes: Any, place: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.extract_element(*args)

    return types.float32(LANES, types.intp), build


def _lanewise(operation: Callable[[Any, Any, Any], Any]) -> Any:
    """`operation` between lanes, and lanes or a number."""

    @compiled
    def apply(typing: Any, first: Any, second: Any) -> Any:
        def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return operation(builder, args[0], _spread(context, builder, args[1], second))

        return LANES(LANES, second), build

    return apply


def _define(symbol: Any, operation: Callable[[Any, Any, Any], Any]) -> None:
    """The same as an operator. An `overload` would be compiled apart for each type of operand."""

    @type_callable(symbol)
    def _typed(context: Any) -> Any:
        return lambda first, second: LANES if first == LANES else None

    @lower_builtin(symbol, _Lanes, types.Any)
    def _built(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return operation(builder, args[0], _spread(context, builder, args[1], signature.args[1]))


_define(operator.add, ir.IRBuilder.fadd)
_define(operator.mul, ir.IRBuilder.fmul)
_define(operator.truediv, ir.IRBuilder.fdiv)
at_least = _lanewise(larger)
at_most = _lanewise(_smaller)


@compiled
def least(typing: Any, lanes: Any) -> Any:
    """The smallest lane, in all of them."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        found = args[0]
        for step in (1, 2, 4, 8):
            found = _smaller(builder, found, _swapped(builder, found, step))
        return found

    return LANES(LANES), build


@compiled
def running_sum(typing: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        total = args[0]
        for step in (1, 2, 4, 8):
            earlier = ir.Constant(INTS, [WIDTH + place - step for place in range(WIDTH)])
            total = builder.fadd(total, builder.shuffle_vector(constant(0.0), total, earlier))
        return total

    return LANES(LANES), build


@compiled
def first_above(typing: Any, lanes: Any, level: Any) -> Any:
    """The first lane that exceeds `level`, or WIDTH."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        above = builder.fcmp_ordered(">", args[0], _spread(context, builder, args[1], level))
        mask = builder.bitcast(above, ir.IntType(WIDTH))
        return builder.zext(builder.cttz(mask, ir.IntType(1)(0)), context.get_value_type(types.intp))

    return types.intp(LANES, level), build


@compiled
def swap_pairs(typing: Any, lanes: Any) -> Any:
    """Each even lane changes places with the next."""

    def build(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _swapped(builder, args[0], 1)

    return LANES(LANES), build
