"""Running a function over many jobs in other processes. Each comes back with its result, or with what killed it."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any, TypeVar

from .extras import import_extra

Job = TypeVar("Job")
# Jobs handed out ahead, per worker: enough to keep all busy, and few enough that memory does not grow with the archive.
QUEUED_PER_WORKER = 2
QUEUED_ON_CLUSTER = 2000


def run_on_processes(work: Callable[[Job], Any], jobs: Sequence[Job], workers: int) -> Iterator[tuple[Job, Any]]:
    """Use this computer's cores."""
    if workers == 1:
        yield from ((job, work(job)) for job in jobs)
        return
    waiting = iter(jobs)
    while suspects := (yield from _run_until_broken(work, waiting, workers)):
        # A dying worker takes down every job in flight. Alone, only the guilty one dies again.
        for job in suspects:
            if (yield from _run_until_broken(work, iter([job]), 1)):
                yield job, RuntimeError("the worker process died, perhaps for lack of memory. Try fewer workers.")


def _run_until_broken(work: Callable[[Job], Any], waiting: Iterator[Job], workers: int) -> Any:
    """Yield results, and return the jobs that were lost if a worker died."""
    # Unlike multiprocessing, loky starts clean processes without running the user's script again in each.
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(workers)
    running: dict[Any, Job] = {}
    lost: list[Job] = []
    try:
        while True:
            for job in itertools.islice(waiting, 0 if lost else QUEUED_PER_WORKER * workers - len(running)):
                try:
                    running[pool.submit(work, job)] = job
                except BrokenProcessPool:
                    lost.append(job)
            if not running:
                return lost
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                job = running.pop(future)
                if isinstance(future.exception(), BrokenProcessPool):
                    lost.append(job)
                else:
                    yield job, future.result()
    finally:
        pool.shutdown(kill_workers=bool(running))


def run_on_cluster(work: Callable[[Job], Any], jobs: Sequence[Job], client: Any) -> Iterator[tuple[Job, Any]]:
    """Use a Dask cluster, whose scheduler gives a dead worker's jobs to the others."""
    distributed = import_extra("distributed", "dask", "A Dask cluster")
    waiting, running = iter(jobs), {}
    finished = distributed.as_completed(with_results=True, raise_errors=False, loop=client.loop)

    def submit(count: int) -> None:
        for job in itertools.islice(waiting, count):
            future = client.submit(work, job, pure=False)
            running[future] = job
            finished.add(future)

    try:
        submit(QUEUED_ON_CLUSTER)
        for future, result in finished:
            yield running.pop(future), result[1] if future.status == "error" else result
            submit(1)
    finally:
        if running:
            client.cancel(list(running))
