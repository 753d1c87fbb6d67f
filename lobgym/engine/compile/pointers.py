"""Arrays that a kernel reaches by address, since a record cannot hold one of any length."""

from typing import Any

from numba import types
from numba.extending import intrinsic


@intrinsic
def array_at(typing: Any, address: Any, count: Any, dtype: Any) -> Any:
    """As `numba.carray`, which needs reference counts. The array's owner must keep it alive."""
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
