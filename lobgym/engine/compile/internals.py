"""Whether this numba has the private interfaces that make kernels quick to compile, load and call."""

import pkgutil
import warnings

import numba

_USED = (
    "numba.core.caching:FunctionCache._load_overload",
    "numba.core.caching:FunctionCache.flush",
    "numba.core.codegen:JITCodeLibrary",
    "numba.core.codegen:JITCodeLibrary._optimize_final_module",
    "numba.core.codegen:JITCodeLibrary._optimize_functions",
    "numba.core.codegen:JITCPUCodegen._module_pass_manager",
    "numba.core.compiler:Compiler.compile_extra",
    "numba.core.compiler:Compiler.define_pipelines",
    "numba.core.compiler:CompileResult.entry_point",
    "numba.core.compiler:CompileResult.fndesc",
    "numba.core.compiler:Flags.error_model",
    "numba.core.compiler:Flags.forceinline",
    "numba.core.compiler:Flags.no_cfunc_wrapper",
    "numba.core.compiler:Flags.no_compile",
    "numba.core.compiler:Flags.no_cpython_wrapper",
    "numba.core.compiler:Flags.nrt",
    "numba.core.base:BaseContext.add_linking_libs",
    "numba.core.base:BaseContext.call_internal",
    "numba.core.registry:cpu_target.options._nrt",
    "numba.core.registry:cpu_target.options.no_cfunc_wrapper",
)


def _all_present() -> bool:
    for name in _USED:
        try:
            pkgutil.resolve_name(name)
        except (ImportError, AttributeError):
            warnings.warn(
                f"numba {numba.__version__} has no {name.replace(':', '.')}, so lobgym falls back to plain "
                "numba. Results are the same, but compiling and running are slower.",
                stacklevel=2,
            )
            return False
    return True


AVAILABLE = _all_present()
