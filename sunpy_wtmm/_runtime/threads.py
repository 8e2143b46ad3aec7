"""Running independent pieces of work on threads."""

import math
import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache, lru_cache
from itertools import pairwise
from typing import Any, TypeVar

from .options import whole_number

Item = TypeVar("Item")
Result = TypeVar("Result")

# In pixels. Fewer are filtered before another thread has woken.
LEAST_SHARE = 100_000

# The limit on linear algebra holds for the whole process, so the first to need it sets it and the last lifts it.
_blas_lock, _restore_blas = threading.Lock(), ExitStack()
_blas_users: list[None] = []


def available_cores() -> int:
    """Count the cores that this process may use, within its affinity and a container's quota."""
    from loky import cpu_count

    return int(cpu_count())


def thread_count(threads: int | None) -> int:
    """Resolve a ``threads`` option: all cores by default, but one in a Dask worker, as Dask shares them out."""
    if threads is None:
        return 1 if _inside_dask_worker() else available_cores()
    return whole_number(threads, "threads", 1)


def map_on_threads(function: Callable[[Item], Result], items: Iterable[Item], threads: int) -> list[Result]:
    """Apply ``function`` to every item, and return the results in the items' order."""
    items = list(items)
    if threads == 1 or len(items) < 2:
        return [function(item) for item in items]
    return list(_pool(threads, os.getpid()).map(function, items))


def map_on_rows(function: Callable[[int, int], object], shape: tuple[int, ...], threads: int) -> None:
    """Share out an array's rows, by calling ``function`` with the first of each share and the one after its last."""
    shares = min(threads, math.prod(shape) // LEAST_SHARE + 1)
    bounds = [shape[0] * share // shares for share in range(shares + 1)]
    map_on_threads(lambda rows: function(*rows), pairwise(bounds), threads)


@lru_cache(maxsize=4)
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Keep threads between calls: new ones are slow to spread over the cores. A forked child gets its own."""
    return ThreadPoolExecutor(threads, thread_name_prefix="sunpy_wtmm")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """
    Keep NumPy's linear algebra on the calling thread.

    On small matrices its own threads gain nothing, and on a busy machine they wait for each other for seconds.
    """
    with _blas_lock:
        if not _blas_users:
            _restore_blas.enter_context(_blas_libraries().limit(limits=1, user_api="blas"))
        _blas_users.append(None)
    try:
        yield
    finally:
        with _blas_lock:
            _blas_users.pop()
            if not _blas_users:
                _restore_blas.close()


@cache
def _blas_libraries() -> Any:
    # SciPy has a library of its own, which can be found only once it is loaded.
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _inside_dask_worker() -> bool:
    distributed = sys.modules.get("distributed")
    if distributed is None:
        return False
    try:
        distributed.get_worker()
    except ValueError:
        return False
    return True
