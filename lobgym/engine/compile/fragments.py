"""Kernel functions that become machine code only as part of the entry that calls them.

`numba.njit` optimises and assembles each function together with everything under it, and again for each
literal argument. Down our call chains that takes a minute a model. A fragment stops at LLVM's IR instead.
"""

import gc
import inspect
from collections.abc import Callable
from functools import cache
from typing import Any

from numba import types
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.extending import intrinsic

_SHORT_LINES = 8
_NEEDLESS_PASSES = ("IRLegalization", "NopythonRewrites")  # they release arrays and fuse their expressions


class _Unassembled(JITCodeLibrary):
    """One function's IR. What it calls is only listed, for the entry to link each function once."""

    attributes: list[str]

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            for attribute in () if function.is_declaration else self.attributes:
                function.attributes.add(attribute)
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self.codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True
        # Callers come first, as the linker drops a function that nothing calls yet.
        self.reached = list(dict.fromkeys([self, *self._linking_libraries]))


class _Assembled(JITCodeLibrary):
    """An entry. Nothing else calls its fragments, so LLVM may change their signatures or drop them."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr":
                function.linkage = "internal"
        # numba's own first pass is for reference counts. From 0.62 on, passes come with their builder.
        passes = self._codegen._module_pass_manager(loop_vectorize=False)
        manager, *builder = passes if isinstance(passes, tuple) else (passes,)
        manager.run(self._final_module, *builder)


class _Arguments(tuple[Any, ...]):
    def __str__(self) -> str:
        return "arguments"  # numba spells them out at every pass, and a state's type has a hundred fields


class _FragmentCompiler(compiler.Compiler):
    def define_pipelines(self) -> list[Any]:
        pipelines = super().define_pipelines()
        for pipeline in pipelines:
            pipeline.passes = [one for one in pipeline.passes if one[0].__name__ not in _NEEDLESS_PASSES]
            pipeline.finalize()
        return pipelines


class EntryCompiler(_FragmentCompiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _Assembled(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        collecting = gc.isenabled()
        gc.disable()  # the compiler makes millions of objects that it keeps
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


def _attributes(function: Callable[..., Any]) -> list[str]:
    """Left to itself, LLVM would merge and unroll an entry's functions for twice as long, to no gain."""
    lines = {line for _, _, line in function.__code__.co_lines() if line}
    return ["noinline"] * (len(lines) > _SHORT_LINES) + ["optsize"] * (not getattr(function, "is_hot", False))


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
        library.attributes = [] if always_inline else _attributes(function)
        result = _FragmentCompiler(typing, target, library, arguments, None, flags, {}).compile_extra(
            function
        )
        library.finalize()
        return result.signature, result.fndesc, library.reached

    def definition(typing: Any, *arguments: Any, **keywords: Any) -> Any:
        given = parameters.bind(*arguments, **keywords).args
        found, descriptor, libraries = compiled(_Arguments(map(types.unliteral, given)))

        def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            context.add_linking_libs(libraries)
            return context.call_internal(builder, descriptor, signature, values)

        return found, call

    context_parameter = inspect.Parameter("_typing", inspect.Parameter.POSITIONAL_OR_KEYWORD)
    with_context = parameters.replace(parameters=[context_parameter, *parameters.parameters.values()])
    definition.__signature__ = with_context  # type: ignore[attr-defined]
    definition.__name__, definition.__doc__ = function.__name__, function.__doc__
    callable_in_kernels = intrinsic(definition)
    callable_in_kernels.py_func = function
    return callable_in_kernels
