"""Compilation with numba. Every use of its internals, and of LLVM, is in this package."""
