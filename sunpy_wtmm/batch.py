"""Detection on many files, on this computer's cores or on a Dask cluster."""

import inspect
import json
import os
import time
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import QTable
from sunpy.map import GenericMap, Map, make_fitswcs_header

from ._curveset import curves_of
from ._io import PathLike, import_asdf, remove_abandoned
from ._io.images import read_map
from ._io.images.files import require_file
from ._io.results.stamps import image_stem, place_result, stamp_of, unique_name
from ._runtime.executors import run_on_cluster, run_on_processes
from ._runtime.notes import collected_warnings
from ._runtime.options import whole_number
from ._runtime.progress import progress_bar
from ._runtime.threads import available_cores
from .detect import detect_loops
from .edges import detect_edges
from .loopset import LoopSet, geometry_of

__all__ = ["detect_files"]

METHODS: dict[str, Callable[..., LoopSet]] = {"loops": detect_loops, "edges": detect_edges}
FORMATS = ("fits", "ecsv", "asdf")


@dataclass(frozen=True)
class _Job:
    source: Path
    plain_target: Path
    is_contested: bool


class _Outcome(NamedTuple):
    output: str
    status: str
    loops: int = 0
    seconds: float = 0.0
    message: str = ""


def detect_files(
    paths: Iterable[PathLike],
    output_dir: PathLike,
    *,
    method: Literal["loops", "edges"] = "loops",
    format: Literal["fits", "ecsv", "asdf"] = "fits",
    hdu: int | str | None = None,
    overwrite: bool = False,
    workers: int | None = None,
    client: Any = None,
    progress: bool | None = None,
    **options: Any,
) -> QTable:
    """
    Detect the loops in many image files, and write one result for each.

    ``aia.fits`` gives ``aia.loops.fits``. If two inputs share a name, or the name is taken by another image's result,
    a digest of the input's path is added. A file that fails is reported, and the rest go on. A result appears whole or
    not at all. A second run computes only those that are missing, or whose image, settings or version of the method
    have changed; an image is known by its content.

    Parameters
    ----------
    paths : iterable of str or `~pathlib.Path`
        The images. On a cluster, the workers must see them and ``output_dir`` under the same paths.
    output_dir : str or `~pathlib.Path`
        Created if need be.
    method : {"loops", "edges"}, optional
        Whether to run `detect_loops` or `detect_edges`.
    format : {"fits", "ecsv", "asdf"}, optional
        Of the results.
    hdu : int or str, optional
        The number or name of the FITS extension to read. The default is the first solar image.
    overwrite : bool, optional
        Compute finished results again, and replace other files that are in the way.
    workers : int, optional
        How many processes to use on this computer. The default is one per core.
    client : ``distributed.Client``, optional
        Run on this Dask cluster instead. Only paths and outcomes pass through the client. While the cluster has no
        workers, the run warns and waits.
    progress : bool, optional
        Whether to show a progress bar. The default shows one in a terminal or a notebook.
    **options
        For `detect_loops` or `detect_edges`.

    Returns
    -------
    `~astropy.table.QTable`
        A row per input, in their order: ``path``, ``output``, ``status`` ("done", "skipped" or "failed"), the number
        of ``loops``, the ``time`` taken, and a ``message`` with the cause of a failure or any warnings.

    Examples
    --------
    >>> from sunpy_wtmm import data, detect_files
    >>> data.simulated_region().map.save("region.fits")
    >>> [str(detect_files(["region.fits"], "results")["status"][0]) for run in range(2)]
    ['done', 'skipped']
    """
    if method not in METHODS or format not in FORMATS:
        raise ValueError(
            f"method must be one of {tuple(METHODS)} and format one of {FORMATS}, not {method!r}, {format!r}."
        )
    if client is not None and (workers is not None or not hasattr(client, "submit")):
        raise TypeError("client must be a distributed.Client, such as Client(address), and excludes workers.")
    if format == "asdf":
        import_asdf()
    workers = available_cores() if workers is None else whole_number(workers, "workers", 1)
    request = _checked_request(method, options) | {"hdu": str(hdu)}
    sources = [
        Path(path).expanduser().absolute() for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)
    ]
    folder = Path(output_dir).expanduser().absolute()
    if folder.is_file():
        raise NotADirectoryError(f"{folder} is a file. Name a folder for the results.")
    folder.mkdir(parents=True, exist_ok=True)
    remove_abandoned(folder)
    jobs = _plan(list(dict.fromkeys(sources)), folder, f".{method}.{format}")

    if client is None:
        workers = min(workers, max(len(jobs), 1))
        options = {**options, "threads": options.get("threads") or max(available_cores() // workers, 1)}
    work = partial(_process, method=method, hdu=hdu, options=options, request=request, overwrite=overwrite)
    finished = run_on_processes(work, jobs, workers) if client is None else run_on_cluster(work, jobs, client)
    results = {}
    with progress_bar(len(jobs), "file", progress, "Detecting") as bar:
        for job, result in finished:
            results[job.source] = _failure(job, result) if isinstance(result, BaseException) else result
            bar.update()
    rows = [(str(source), *results[source]) for source in sources]
    names = ("path", "output", "status", "loops", "time", "message")
    return QTable(rows=rows or None, names=names, dtype=(str, str, str, int, float, str), units={"time": u.s})


def _checked_request(method: str, options: dict[str, Any]) -> dict[str, str]:
    """Find a mistake in the options now rather than once per file, and spell out those that affect the result."""
    bound = inspect.signature(METHODS[method]).bind(None, **options)
    # What an angle or an image's unit amounts to depends on the image, so only their type can be judged here.
    depends = any(isinstance(value, u.Quantity) and value.unit != u.pix for value in options.values())
    with suppress(ValueError) if depends else nullcontext():
        METHODS[method](_blank_map(), **options)
    bound.apply_defaults()
    return {name: _spelled(value) for name, value in bound.arguments.items() if name not in ("smap", "threads")}


def _blank_map() -> GenericMap:
    centre = SkyCoord(0 * u.arcsec, 0 * u.arcsec, frame="helioprojective", observer="earth", obstime="2000-01-01")
    return Map(np.zeros((32, 32)), make_fitswcs_header((32, 32), centre))


def _spelled(value: Any) -> str:
    if isinstance(value, list | tuple):
        return json.dumps([_spelled(each) for each in value])
    if isinstance(value, u.Quantity):
        return f"{value.value.tolist()} {value.unit}"
    return str(float(value) if isinstance(value, int | np.number) else value)


def _plan(sources: list[Path], folder: Path, ending: str) -> list[_Job]:
    targets = [folder / (image_stem(path) + ending) for path in sources]
    # An input may bear a result's name too. Some file systems do not tell capitals from small letters.
    uses = Counter(str(path).casefold() for path in [*targets, *sources])
    return [_Job(path, target, uses[str(target).casefold()] > 1) for path, target in zip(sources, targets, strict=True)]


def _process(
    job: _Job, method: str, hdu: int | str | None, options: dict[str, Any], request: dict[str, str], overwrite: bool
) -> _Outcome:
    """Run on a worker: read one image, detect, and write."""
    began = time.perf_counter()
    try:
        require_file(job.source)
        stamp = stamp_of(job.source, method, request)
        target, earlier = place_result(job.plain_target, stamp, is_contested=job.is_contested, overwrite=overwrite)
        if earlier is not None and earlier.is_current(stamp) and not overwrite:
            return _Outcome(str(target), "skipped", earlier.loops)
        with collected_warnings() as notes:
            loops = METHODS[method](read_map(job.source, hdu), **options)
        stamped = LoopSet(curves_of(loops), geometry_of(loops), {**loops.settings, "source": stamp})
        stamped.write(target, overwrite=True)
    except Exception as error:  # One bad file must not stop an archive.
        return _failure(job, error)
    return _Outcome(str(target), "done", len(loops), time.perf_counter() - began, " ".join(notes))


def _failure(job: _Job, error: BaseException) -> _Outcome:
    text = str(error) or type(error).__name__
    # The name of a result that was not written must not lead to another image's.
    unwritten = (
        unique_name(job.plain_target, job.source) if job.is_contested or job.plain_target.exists() else job.plain_target
    )
    return _Outcome(str(unwritten), "failed", message=text if str(job.source) in text else f"{job.source}: {text}")
