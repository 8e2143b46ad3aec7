"""Detection on many files, on this computer's cores or on a Dask cluster."""

import hashlib
import inspect
import json
import os
import time
import warnings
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
from ._image import read_map
from ._io import OVERWRITE_HINT, PathLike, import_asdf, remove_abandoned
from ._runtime.executors import run_on_cluster, run_on_processes
from ._runtime.options import whole_number
from ._runtime.progress import progress_bar
from ._runtime.threads import available_cores
from .detect import detect_loops
from .edges import detect_edges
from .loopset import LoopSet, geometry_of

__all__ = ["detect_files"]

METHODS: dict[str, Callable[..., LoopSet]] = {"loops": detect_loops, "edges": detect_edges}
FORMATS = ("fits", "ecsv", "asdf")
COMPRESSION_SUFFIXES = (".gz", ".bz2", ".fz", ".zip")
DIGEST_LENGTH = 8


@dataclass(frozen=True)
class _Job:
    source: Path
    target: Path


class _Outcome(NamedTuple):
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
    not at all, and a second run computes only those that are missing or whose settings or image have changed.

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
    overwrite : bool, optional
        Compute finished results again, and replace other files that are in the way.
    workers : int, optional
        How many processes to use on this computer. The default is one per core.
    client : ``distributed.Client``, optional
        Run on this Dask cluster instead. Only paths and outcomes pass through the client.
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
    request = _checked_request(method, options)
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
    work = partial(_process, method=method, options=options, request=request, overwrite=overwrite)
    finished = run_on_processes(work, jobs, workers) if client is None else run_on_cluster(work, jobs, client)
    results = {}
    with progress_bar(len(jobs), "file", progress) as bar:
        for job, result in finished:
            crashed = isinstance(result, BaseException)
            results[job.source] = (job.target, _Outcome("failed", message=_failure(job, result))) if crashed else result
            bar.update()
    rows = [(str(source), str(results[source][0]), *results[source][1]) for source in sources]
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


def image_stem(path: Path) -> str:
    """Give a file's name without its suffix, nor that of its compression."""
    return (Path(path.stem) if path.suffix.lower() in COMPRESSION_SUFFIXES else path).stem


def _plan(sources: list[Path], folder: Path, ending: str) -> list[_Job]:
    stems = [image_stem(path) for path in sources]
    # Some file systems do not tell capitals from small letters.
    uses = Counter(stem.casefold() for stem in stems)
    jobs = [_Job(source, folder / (stem + ending)) for source, stem in zip(sources, stems, strict=True)]
    return [
        job if uses[stem.casefold()] == 1 or _has_own_result(job) else _with_digest(job)
        for job, stem in zip(jobs, stems, strict=True)
    ]


def _has_own_result(job: _Job) -> bool:
    try:
        return _is_result_of(LoopSet.read(job.target), job.source)
    except (OSError, ValueError, KeyError, TypeError):
        return False


def _is_result_of(loops: LoopSet, source: Path) -> bool:
    return bool(loops.settings["source"]["path"] == str(source))


def _with_digest(job: _Job) -> _Job:
    digest = hashlib.sha256(os.fsencode(job.source)).hexdigest()[:DIGEST_LENGTH]
    stem, method, suffix = job.target.name.rsplit(".", 2)
    return _Job(job.source, job.target.with_name(f"{stem}-{digest}.{method}.{suffix}"))


def _process(
    job: _Job, method: str, options: dict[str, Any], request: dict[str, str], overwrite: bool
) -> tuple[Path, _Outcome]:
    """Run on a worker: read one image, detect, and write."""
    began = time.perf_counter()
    try:
        status = job.source.stat()
        stamp = {"path": str(job.source), "bytes": status.st_size, "modified": status.st_mtime, "request": request}
        job, earlier = _claim(job, stamp, overwrite)
        if earlier is not None and not overwrite and _same_but_for_path(earlier.settings["source"], stamp):
            return job.target, _Outcome("skipped", len(earlier))
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            loops = METHODS[method](read_map(job.source), **options)
        LoopSet(curves_of(loops), geometry_of(loops), {**loops.settings, "source": stamp}).write(
            job.target, overwrite=True
        )
    except Exception as error:  # One bad file must not stop an archive.
        return job.target, _Outcome("failed", message=_failure(job, error))
    notes = dict.fromkeys(
        str(each.message).partition("\n")[0] for each in caught if issubclass(each.category, UserWarning)
    )
    return job.target, _Outcome("done", len(loops), time.perf_counter() - began, " ".join(notes))


def _claim(job: _Job, stamp: dict[str, Any], overwrite: bool) -> tuple[_Job, LoopSet | None]:
    """Settle the result's name, and open what an earlier run on the same image left there."""
    if not job.target.exists():
        return job, None
    try:
        earlier = LoopSet.read(job.target)
        is_own = _is_result_of(earlier, job.source) or _same_file(earlier.settings["source"], stamp)
    except (ValueError, KeyError, TypeError):
        if overwrite:
            return job, None
        raise FileExistsError(
            f"{job.target} is in the way, and is not a finished result of a run like this. "
            f"Remove it, or {OVERWRITE_HINT}."
        ) from None
    return (job, earlier) if is_own else _claim(_with_digest(job), stamp, overwrite)


def _same_file(a: dict[str, Any], b: dict[str, Any]) -> bool:
    """Recognise an image whose folder was moved or mounted elsewhere."""
    return (a["bytes"], a["modified"]) == (b["bytes"], b["modified"]) and not Path(a["path"]).exists()


def _same_but_for_path(a: dict[str, Any], b: dict[str, Any]) -> bool:
    return {**a, "path": None} == {**b, "path": None}


def _failure(job: _Job, error: Any) -> str:
    text = str(error) or type(error).__name__
    return text if str(job.source) in text else f"{job.source}: {text}"
