"""Running independent pieces of work on threads."""

import os
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from typing import TypeVar

from .options import whole_number

Item = TypeVar("Item")
Result = TypeVar("Result")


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


@lru_cache(maxsize=4)
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Keep threads between calls: new ones are slow to spread over the cores. A forked child gets its own."""
    return ThreadPoolExecutor(threads, thread_name_prefix="sunpy_wtmm")


def _inside_dask_worker() -> bool:
    distributed = sys.modules.get("distributed")
    if distributed is None:
        return False
    try:
        distributed.get_worker()
    except ValueError:
        return False
    return True
