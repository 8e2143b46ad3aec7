"""
The one way in which this package calls Numba.

Two things here lie outside Numba's documented interface. The options that leave out wrappers save a tenth of the time
to compile. A function's cache object is wrapped, because Numba raises an error on a full disk, and on every call once a
cached file is damaged, until the user finds and deletes it. If a later Numba lacks either, the results are the same.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from .progress import announce_compiling

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums are never reordered, so a pixel gets the same value wherever it falls in a tile.
_OPTIONS: dict[str, Any] = {"nogil": True, "fastmath": {"contract"}, "error_model": "numpy"}
# The folders whose functions and constants are compiled into those of other files.
SHARED_FOLDERS = ("_curves", "_wavelets", "_tracer")


def _fingerprint(package: Path) -> str:
    paths = [package / "_runtime/compiled.py"]
    paths += [path for folder in SHARED_FOLDERS for path in sorted((package / folder).rglob("*.py"))]
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths if path.is_file())).hexdigest()[:8]


_FINGERPRINT = _fingerprint(Path(__file__).parents[1])


def compiled(function: Function) -> Function:
    """Compile on first use, release the GIL, and keep the machine code on disk if that can be done."""
    return _jit(function, "no_cfunc_wrapper")


def internal(function: Function) -> Function:
    """Compile a function that only compiled code calls. It needs no wrapper for Python, which is slow to compile."""
    return _jit(function, "no_cfunc_wrapper", "no_cpython_wrapper")


def inlined(function: Function) -> Function:
    """Compile a small internal helper of inner loops, where a call would cost more than its work."""
    return _jit(function, "no_cfunc_wrapper", "no_cpython_wrapper", "forceinline")


def _jit(function: Function, *switches: str) -> Function:
    options: dict[str, Any] = _OPTIONS | {switch: True for switch in switches if _is_known(switch)}
    # Numba's cache outlives an upgrade, and notices changes only in a function's own file. Its files carry this name.
    function.__qualname__ += f"_{_FINGERPRINT}"
    # The errors mean that no folder can be written, or that this Numba keeps its cache in another way.
    with suppress(RuntimeError, OSError, AttributeError):
        dispatcher: Any = numba.njit(cache=True, **options)(function)
        if hasattr(dispatcher, "_cache"):
            dispatcher._cache = _ForgivingCache(dispatcher._cache)  # noqa: SLF001
        return cast(Function, dispatcher)
    return cast(Function, numba.njit(**options)(function))


def _is_known(switch: str) -> bool:
    """Ask now, since Numba would refuse an unknown option only at the first call."""
    try:
        return hasattr(numba.core.cpu.CPUTargetOptions, switch)
    except AttributeError:
        return False


class _ForgivingCache:
    """Numba's cache of one function, in which a damaged file or a full disk only costs a compilation."""

    def __init__(self, cache: Any) -> None:
        self._cache, self._load, self._save = cache, cache.load_overload, cache.save_overload

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *arguments: Any) -> Any:
        loaded = None
        try:
            loaded = self._load(*arguments)
        except Exception:  # Unpickling damaged bytes can raise anything.
            # Saving reads the index first, so a damaged one would never be replaced.
            with suppress(Exception):
                self._cache.flush()
        if loaded is None:
            announce_compiling()
        return loaded

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            self._save(*arguments)
