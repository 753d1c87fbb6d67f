"""Kernel functions that become machine code only as part of the entry that calls them.

`numba.njit` optimises and assembles each function together with everything under it, and again for each
literal argument. Down our call chains that takes a minute a model. A fragment stops at LLVM's IR instead.
"""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any

from numba import types
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.extending import intrinsic


class _Unassembled(JITCodeLibrary):
    """Should numba rename these steps, they would run as usual: slower to compile, and as right."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self.codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def fragment(function: Callable[..., Any], always_inline: bool = False) -> Any:
    """`function`, callable from compiled code only. Its `py_func` is the original."""
    parameters = inspect.signature(function)

    @cache
    def compiled(arguments: tuple[Any, ...]) -> Any:
        flags = compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.nrt, flags.error_model, flags.forceinline = False, "numpy", always_inline
        typing, target = cpu_target.typing_context, cpu_target.target_context
        library = _Unassembled(target.codegen(), function.__qualname__)
        return compiler.compile_extra(typing, target, function, arguments, None, flags, {}, library=library)

    def definition(typing: Any, *arguments: Any, **keywords: Any) -> Any:
        result = compiled(tuple(map(types.unliteral, parameters.bind(*arguments, **keywords).args)))

        def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            context.add_linking_libs([result.library])
            return context.call_internal(builder, result.fndesc, signature, values)

        return result.signature, call

    context_parameter = inspect.Parameter("_typing", inspect.Parameter.POSITIONAL_OR_KEYWORD)
    with_context = parameters.replace(parameters=[context_parameter, *parameters.parameters.values()])
    definition.__signature__ = with_context  # type: ignore[attr-defined]
    definition.__name__, definition.__doc__ = function.__name__, function.__doc__
    callable_in_kernels = intrinsic(definition)
    callable_in_kernels.py_func = function
    return callable_in_kernels
