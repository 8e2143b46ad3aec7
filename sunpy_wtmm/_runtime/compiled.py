"""The one way in which this package calls Numba."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums are never reordered, so a pixel gets the same value wherever it falls in a tile.
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy", "no_cfunc_wrapper": True}


def _fingerprint(package: Path) -> str:
    """Digest the sources whose functions and constants are compiled into those of other files."""
    paths = [
        package / "_runtime/compiled.py",
        *sorted(package.glob("_wavelets/*.py")),
        *sorted(package.glob("_axes/*.py")),
    ]
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths if path.is_file())).hexdigest()[:8]


_FINGERPRINT = _fingerprint(Path(__file__).parents[1])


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
    # Numba's cache outlives an upgrade, and notices changes only in a function's own file. Its files carry this name.
    function.__qualname__ += f"_{_FINGERPRINT}"
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(Function, numba.njit(**options)(function))
