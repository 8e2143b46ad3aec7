"""Running a function over many jobs in other processes. Each comes back with its result, or with what killed it."""

import itertools
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from ..exceptions import WTMMWarning
from .extras import import_extra

Job = TypeVar("Job")
# Jobs handed out ahead, per worker: enough to keep all busy, and few enough that memory does not grow with the archive.
QUEUED_PER_WORKER = 2
QUEUED_ON_CLUSTER = 2000
# Long enough for a worker that died to be started again.
PATIENCE_SECONDS = 5
DIED = "the worker process died, perhaps for lack of memory. Try fewer workers."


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
                yield job, RuntimeError(DIED)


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
    """Use a Dask cluster, whose scheduler gives a dead worker's jobs to the others, and gives up after a few deaths."""
    killed_worker = import_extra("distributed", "dask", "A Dask cluster").KilledWorker
    suspects = []
    for job, result in _run_with_client(work, jobs, client, QUEUED_ON_CLUSTER):
        if isinstance(result, killed_worker):
            suspects.append(job)
        else:
            yield job, result
    # A worker with several threads takes the guilty job's neighbours with it each time.
    for job, result in _run_with_client(work, suspects, client, 1):
        yield job, RuntimeError(DIED) if isinstance(result, killed_worker) else result


def _run_with_client(
    work: Callable[[Job], Any], jobs: Sequence[Job], client: Any, at_once: int
) -> Iterator[tuple[Job, Any]]:
    waiting, running = iter(jobs), dict[Any, Job]()
    finished: SimpleQueue[Any] = SimpleQueue()
    try:
        while True:
            for job in itertools.islice(waiting, at_once - len(running)):
                future = client.submit(work, job, pure=False)
                running[future] = job
                future.add_done_callback(finished.put)
            if not running:
                return
            future = _next_finished(finished, client)
            try:
                result = future.result(PATIENCE_SECONDS) if future.status != "error" else future.exception()
            except TimeoutError:
                # The result died with its worker, and is being computed again.
                future.add_done_callback(finished.put)
                continue
            except Exception as error:  # The job was cancelled, or failed when computed again.
                result = error
            yield running.pop(future), result
    finally:
        if running and client.status == "running":
            client.cancel(list(running))


def _next_finished(finished: SimpleQueue[Any], client: Any) -> Any:
    """Wait for a job to end, and say so if none can. Workers may yet come, as from the queue of a batch system."""
    has_warned = False
    while True:
        with suppress(Empty):
            return finished.get(timeout=PATIENCE_SECONDS)
        if client.status == "closed":
            raise ConnectionError("The Dask scheduler is gone. Finished results are kept: start it, and run again.")
        if client.status == "running" and not has_warned and not client.nthreads():
            has_warned = True
            warnings.warn(
                f"The Dask cluster has no workers, so the run waits. Start some with 'dask worker "
                f"{client.scheduler.address}' or cluster.scale, or interrupt: finished results are kept.",
                WTMMWarning,
                stacklevel=5,
            )
