"""Memory that a kernel reaches by address."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic
def array_at(typing: Any, address: Any, count: Any, dtype: Any) -> Any:
    """As `numba.carray`, which needs reference counts. A record cannot hold an array of any length, so it
    holds the address, and the array's owner must keep it alive."""
    kind = types.Array(dtype.dtype, 1, "C")

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array, item = context.make_array(kind)(context, builder), context.get_data_type(kind.dtype)
        step = context.get_constant(types.intp, context.get_abi_sizeof(item))
        data = builder.inttoptr(values[0], array.data.type)
        context.populate_array(
            array, data=data, shape=[values[1]], strides=[step], itemsize=step, meminfo=None
        )
        return array._getvalue()

    return kind(types.int64, types.int64, dtype), build


def _prefetch(typing: Any, target: Any, offset: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
        start, word = values[0], ir.IntType(32)
        if isinstance(target, types.Array):
            start = context.make_array(target)(context, builder, start).data
        address = builder.gep(builder.bitcast(start, cgutils.voidptr_t), [values[1]])
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, word(0), word(3), word(1)])  # data, to be read, in every cache

    return types.void(target, types.intp), build


prefetch: Any = intrinsic(_prefetch)
"""`prefetch(record or array, bytes)` starts to bring that address into the cache. It cannot fail."""
