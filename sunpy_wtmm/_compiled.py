"""The one way in which this package calls Numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums are never reordered, so a pixel gets the same value wherever it falls in a tile.
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """Compile on first use, release the GIL, and keep the machine code on disk if any cache folder is writable."""
    return _jit(function, **_OPTIONS)


def internal(function: Function) -> Function:
    """Compile a function that only compiled code calls. It needs no wrapper for Python, which is slow to compile."""
    return _jit(function, no_cpython_wrapper=True, **_OPTIONS)


def inlined(function: Function) -> Function:
    """Compile a small internal helper of inner loops, where a call would cost more than its work."""
    return _jit(function, forceinline=True, no_cpython_wrapper=True, **_OPTIONS)


def _jit(function: Function, **options: Any) -> Function:
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**options)(function))
