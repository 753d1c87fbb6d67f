"""A choice without a branch, for conditions that the processor would often misguess."""

from typing import Any

from numba import types
from numba.extending import intrinsic


def _select(typing: Any, condition: Any, chosen: Any, otherwise: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        result = builder.select(*values)
        result.set_metadata("unpredictable", builder.module.add_metadata([]))
        return result

    kind = typing.unify_types(types.unliteral(chosen), types.unliteral(otherwise))
    return kind(types.boolean, kind, kind), build


select: Any = intrinsic(_select)
"""`select(condition, chosen, otherwise)`"""
