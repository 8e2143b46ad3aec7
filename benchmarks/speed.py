"""Print the figures of docs/speed.rst. Name sections to run only those: sizes, peers, first_use, archive."""

import os
import subprocess
import sys
import tempfile
import timeit
from collections.abc import Callable
from pathlib import Path

import numpy as np
import psutil
import sunpy.map
from distributed import Client, LocalCluster
from skimage.feature import canny
from sunkit_image.trace import occult2

import sunpy_wtmm as wtmm
from sunpy_wtmm import data

# Each size runs in a process of its own, so that the peak memory is its own. The paper's image is mirrored to fill it.
ONE_SIZE = """
import resource, sys, time, numpy, sunpy.map, sunpy_wtmm
trace, side = sunpy_wtmm.data.trace_map(), int(sys.argv[1])
sunpy_wtmm.detect_loops(sunpy.map.Map(trace.data[400:600, 400:600], trace.meta))
image = trace.data[256:768, 256:768] if side == 512 else numpy.pad(trace.data, (0, side - 1024), mode="symmetric")
start = time.perf_counter()
count = len(sunpy_wtmm.detect_loops(sunpy.map.Map(image, trace.meta)))
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)
print(f"{side}: {count} loops, {time.perf_counter() - start:.2f} s, {peak:.2f} GiB")
"""
FIRST_USE = """
import time, sunpy.map
start = time.perf_counter()
import sunpy_wtmm as wtmm
imported = time.perf_counter()
wtmm.detect_loops
print(f"import {imported - start:.2f} s, loading detect_loops {time.perf_counter() - imported:.2f} s", end=", ")
smap = wtmm.data.simulated_region(count=5).map
start = time.perf_counter()
wtmm.detect_loops(smap)
print(f"its first call {time.perf_counter() - start:.1f} s")
"""


def best(call: Callable[[], object], repeat: int = 5) -> float:
    """Give the shortest of several times."""
    return min(timeit.repeat(call, number=1, repeat=repeat))


def peers() -> None:
    """Time the 1024 x 1024 TRACE image, beside scikit-image's Canny and OCCULT-2."""
    smap = data.trace_map()
    image = smap.data.astype(np.float32)
    edge_peer = best(lambda: canny(image, 2.38, 0.5, 1))
    loop_peer = best(lambda: occult2(image, 7, 45, 45, 1000, 1, 0.0, 2.0), 1)
    print(f"canny {edge_peer:.3f} s, OCCULT-2 {loop_peer:.1f} s")
    calls = {
        "detect_edges": lambda: wtmm.detect_edges(smap),
        "detect_edges and all coordinates": lambda: wtmm.detect_edges(smap)[0],
        "50 scales": lambda: wtmm.scan_scales(smap),
    }
    for name, call in calls.items():
        print(f"{name}: {(seconds := best(call)):.3f} s, {seconds / edge_peer:.2f} of canny")
    seconds = best(lambda: list(wtmm.detect_loops(smap)))
    print(f"detect_loops: {seconds:.2f} s, {loop_peer / seconds:.0f} times faster than OCCULT-2", flush=True)


def sizes() -> None:
    """Give time and memory against size and, if SUNPY_WTMM_DATA_DIR has one, for a real full disk."""
    for side in (512, 1024, 2048, 4096, 8192):
        subprocess.run([sys.executable, "-c", ONE_SIZE, str(side)], check=True)
    for path in Path(os.environ.get("SUNPY_WTMM_DATA_DIR", "")).glob("large/aia*.jp2"):
        disk = sunpy.map.Map(path)
        times = [best(lambda smap=disk, n=n: wtmm.detect_loops(smap, threads=n), 1) for n in (1, None)]
        print(f"{path.name}: {times[0]:.1f} s on one thread, {times[1]:.1f} s on all", flush=True)


def first_use() -> None:
    """Time a new process with an empty cache of compiled code, and then with a full one."""
    with tempfile.TemporaryDirectory() as cache:
        for _ in range(2):
            subprocess.run([sys.executable, "-c", FIRST_USE], env={**os.environ, "NUMBA_CACHE_DIR": cache}, check=True)


def archive() -> None:
    """Run many files on one and on two single-threaded Dask workers."""
    loopback = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{number}.fits") for number in range(200)]
        data.simulated_region().map.save(paths[0])
        for path in paths[1:]:
            path.hardlink_to(paths[0])
        for workers, counts in ((1, (4, 60)), (2, (4, 20, 60, 200))):
            with (
                LocalCluster(n_workers=workers, threads_per_worker=1, **loopback) as cluster,
                Client(cluster) as client,
            ):
                for count in counts:
                    output = Path(folder, f"{workers}_{count}")
                    seconds = best(lambda n=count, to=output: wtmm.detect_files(paths[:n], to, client=client), 1)
                    held = [
                        psutil.Process(pid).memory_info().rss >> 20
                        for pid in (os.getpid(), *client.run(os.getpid).values())
                    ]
                    print(
                        f"{workers} workers, {count} files: {seconds:.1f} s; MiB in client and workers {held}",
                        flush=True,
                    )


if __name__ == "__main__":
    # Sizes come first, while this process is small: on Linux a child's peak memory starts from its parent's.
    sections = {section.__name__: section for section in (sizes, peers, first_use, archive)}
    for chosen in sys.argv[1:] or sections:
        sections[chosen]()
