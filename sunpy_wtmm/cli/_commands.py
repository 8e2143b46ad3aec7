"""What each command does. Each returns its exit status."""

import glob
import itertools
import sys
from argparse import Namespace
from collections import Counter
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from .. import data, visualization
from .._image import read_map
from .._io import atomic_path, check_target, result_path
from .._runtime.extras import import_extra
from .._runtime.progress import progress_bar
from ..batch import METHODS, detect_files, image_stem
from ..detect import detect_loops
from ..edges import detect_edges
from ..statistics import length_statistics
from ..stereo import reconstruct_loops
from ..tracking import track_loops

LOOP_OPTIONS = ("sensitivity", "min_width", "max_width", "dark")
EDGE_OPTIONS = ("scale", "threshold")
SHARED_OPTIONS = ("min_length", "threads")
PANEL_INCHES, DOTS_PER_INCH = 7, 150
CONNECT_SECONDS = 10


def demo(options: Namespace) -> int:
    """Show both methods on the TRACE image or, without it, on a simulated one."""
    names = (Path(f"sunpy_wtmm_demo{f'_{n}' if n > 1 else ''}.png") for n in itertools.count(1))
    options.plot = options.plot or next(name for name in names if options.overwrite or not name.exists())
    _check_picture(options)
    try:
        smap = data.paper_region(download=options.download)
        print("Using the TRACE 171 A image of 1998-05-19, in the region that McAteer et al. (2010) analysed.")
    except FileNotFoundError:
        if options.download:
            raise
        smap = data.simulated_region().map
        print("Using the package's own simulated active region. For the paper's TRACE image, pass --download.")
    print("The first run after installing compiles for some seconds.\n", flush=True)
    found = {"Edges (the paper's method)": detect_edges(smap), "Loop axes": detect_loops(smap)}
    print(f"{'':28}{'curves':>7}{'over 70 px':>12}{'longest, px':>13}{'slope':>16}")
    for name, loops in found.items():
        row = length_statistics(loops)
        slope = f"{row.slope:.2f} +/- {row.slope_error:.2f}"
        print(f"{name:28}{len(loops):7}{row.count:12}{row.longest.value:13.0f}{slope:>16}")
    print()
    with _picture(options, [smap, smap]) as panels:
        for axes, (name, loops) in zip(panels, found.items(), strict=True):
            visualization.plot_loops(smap, loops, axes=axes, linewidth=0.8).set_title(name)
    return 0


def detect(options: Namespace) -> int:
    """Find the loops, or the edges, in one image or many."""
    method, images = "edges" if options.edges else "loops", _expanded(options.images)
    _refuse(
        options, *((LOOP_OPTIONS, "does not go with --edges") if options.edges else (EDGE_OPTIONS, "needs --edges"))
    )
    chosen = _given(options, *LOOP_OPTIONS, *EDGE_OPTIONS, *SHARED_OPTIONS)
    if options.output_dir is not None:
        _refuse(options, ["plot"], "works on a single image, without --output-dir")
        return _detect_many(options, images, method, chosen)
    if len(images) > 1:
        raise ValueError(f"There are {len(images)} images. Say where their results go, with --output-dir DIR.")
    _refuse(options, ["format", "workers", "scheduler"], "needs --output-dir")
    output = _checked_output(options, images, method)
    smap = read_map(images[0])
    loops = METHODS[method](smap, **chosen)
    _save(loops, output, options, method)
    if options.plot:
        with _picture(options, [smap]) as (axes,):
            visualization.plot_loops(smap, loops, axes=axes, linewidth=0.7)
    return 0


def _detect_many(options: Namespace, images: list[Path], method: Any, chosen: dict[str, Any]) -> int:
    with _client(options.scheduler) as client:
        chosen |= _given(options, "format", "workers", "overwrite")
        table = detect_files(images, options.output_dir, method=method, client=client, **chosen)
    for row in table:
        if row["status"] == "failed":
            print(f"failed: {row['message']}", file=sys.stderr)
        else:
            print(
                f"{row['status']}: {row['path']} -> {row['output']} ({row['loops']} {method}) {row['message']}".strip()
            )
    counts = Counter(table["status"])
    print(f"{counts['done']} done, {counts['skipped']} skipped, {counts['failed']} failed.")
    return 1 if counts["failed"] else 0


def _client(address: str | None) -> AbstractContextManager[Any]:
    if address is None:
        return nullcontext()
    distributed = import_extra("distributed", "dask", "--scheduler")
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"No Dask scheduler answers at {address}. Start one with 'dask scheduler'. ({error})") from error


def stereo(options: Namespace) -> int:
    """Reconstruct the loops of two images in three dimensions."""
    images = [options.image_a, options.image_b]
    output = _checked_output(options, images, "loops3d")
    map_a, map_b = map(read_map, images)
    a, b = (detect_loops(smap, **_given(options, *LOOP_OPTIONS, *SHARED_OPTIONS)) for smap in (map_a, map_b))
    loops = reconstruct_loops(a, b, **_given(options, "min_score"))
    print(f"Found {len(a)} and {len(b)} loops in views {loops.settings['separation_degrees']:.1f} degrees apart.")
    _save(loops, output, options, "loops in 3D")
    if options.plot:
        with _picture(options, [map_a, map_b, "3d"]) as panels:
            visualization.plot_matches(map_a, map_b, a, b, loops.summary, axes=panels[:2])
            visualization.plot_loops_3d(loops, axes=panels[2])
    return 0


def track(options: Namespace) -> int:
    """Follow the loops through a sequence of images."""
    images = _expanded(options.images)
    output = _checked_output(options, images, "tracks")

    def maps() -> Iterator[Any]:
        with progress_bar(len(images), "frame", None) as bar:
            for image in images:
                yield read_map(image)
                bar.update()

    chosen = _given(options, "max_shift", "max_gap", *LOOP_OPTIONS, *SHARED_OPTIONS)
    tracks = track_loops(maps(), progress=False, **chosen)
    _save(tracks, output, options, "tracks")
    if options.plot:
        first = read_map(images[0])
        with _picture(options, [first]) as (axes,):
            visualization.plot_tracks(first, tracks, axes=axes)
    return 0


def _expanded(paths: list[Path]) -> list[Path]:
    """Expand the patterns that the shell has not, as on Windows or when quoted for being too long."""
    matches = ([] if path.exists() else sorted(glob.glob(str(path))) for path in paths)  # noqa: PTH207
    return [Path(each) for path, found in zip(paths, matches, strict=True) for each in found or [str(path)]]


def _given(options: Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(options, name) for name in names if getattr(options, name) is not None}


def _refuse(options: Namespace, names: Any, reason: str) -> None:
    for name in _given(options, *names):
        raise ValueError(f"--{name.replace('_', '-')} {reason}.")


def _checked_output(options: Namespace, images: list[Path], kind: str) -> Path:
    """Make sure before the work that its results can be saved."""
    output = result_path(options.output or f"{image_stem(images[0])}.{kind}.fits")
    if output.exists() and any(image.exists() and output.samefile(image) for image in images):
        raise ValueError(f"{output} is an input image. Choose another name for the result.")
    check_target(output, options.overwrite)
    if options.plot:
        _check_picture(options)
    return output


def _check_picture(options: Namespace) -> None:
    if options.plot.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise ValueError(f"Cannot tell the format of {options.plot}. End its name in .png, .pdf or .svg.")
    check_target(options.plot, options.overwrite)


def _save(result: Any, output: Path, options: Namespace, noun: str) -> None:
    result.write(output, overwrite=options.overwrite)
    print(f"Wrote {len(result)} {noun} to {output}")


@contextmanager
def _picture(options: Namespace, projections: list[Any]) -> Iterator[list[Any]]:
    """Yield a row of axes, and then save them. No window opens, so no display is needed."""
    figure = Figure(figsize=(PANEL_INCHES * len(projections), PANEL_INCHES), layout="constrained")
    yield [figure.add_subplot(1, len(projections), place, projection=each) for place, each in enumerate(projections, 1)]
    with atomic_path(options.plot, options.overwrite) as partial:
        figure.savefig(partial, format=options.plot.suffix[1:].lower(), dpi=DOTS_PER_INCH, bbox_inches="tight")
    print(f"Saved a picture as {options.plot}")
