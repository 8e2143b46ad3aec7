"""The command ``detect``."""

import sys
from argparse import Namespace
from collections import Counter
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import sunpy_wtmm as wtmm

from ..._runtime.extras import import_extra
from .._arguments import LOOP_OPTIONS, RESULT, SHARED_OPTIONS, add_command, add_loop_options, given, refuse, size
from .._files import checked_output, expanded, picture, read_image, save

EDGE_OPTIONS = ("scale", "threshold")
CONNECT_SECONDS = 10


def describe(commands: Any) -> None:
    """Describe the command and its arguments."""
    parser = add_command(
        commands,
        "detect",
        "find the loops in one image or many",
        "aia.fits --plot aia.png",
        "trace.fits --edges --scale 11 --output edges.ecsv",
        "archive/*.fits --output-dir results",
        "archive/*.fits --output-dir results --scheduler tcp://127.0.0.1:8786",
    )
    parser.add_argument("images", nargs="+", type=Path, metavar="IMAGE", help="FITS or JPEG 2000")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("-o", "--output", type=Path, metavar="FILE", help=f"{RESULT} (default: IMAGE.loops.fits, here)")
    where.add_argument(
        "--output-dir", type=Path, metavar="DIR", help="write a result per image, skipping finished ones"
    )
    add_loop_options(parser)
    edges = parser.add_argument_group("the published method")
    edges.add_argument("--edges", action="store_true", help="find the maxima chains on loops' flanks, not their axes")
    edges.add_argument("--scale", type=size, metavar="SIZE", help="the wavelet's scale (default: 10.57, the paper's)")
    edges.add_argument("--threshold", type=float, metavar="M", help="least mean modulus (default: follows the noise)")
    many = parser.add_argument_group("with --output-dir")
    many.add_argument("--format", choices=["fits", "ecsv", "asdf"], help="of the results (default: fits)")
    runner = many.add_mutually_exclusive_group()
    runner.add_argument("--workers", type=int, metavar="N", help="processes on this computer (default: one per core)")
    runner.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler instead")


def run(options: Namespace) -> int:
    """Find the loops, or the edges, in one image or many."""
    method, images = "edges" if options.edges else "loops", expanded(options.images)
    refuse(options, *((LOOP_OPTIONS, "does not go with --edges") if options.edges else (EDGE_OPTIONS, "needs --edges")))
    chosen = given(options, *LOOP_OPTIONS, *EDGE_OPTIONS, *SHARED_OPTIONS)
    if options.output_dir is not None:
        refuse(options, ["plot"], "works on a single image, without --output-dir")
        return _detect_many(options, images, method, chosen)
    if len(images) > 1:
        raise ValueError(f"There are {len(images)} images. Say where their results go, with --output-dir DIR.")
    refuse(options, ["format", "workers", "scheduler"], "needs --output-dir")
    output = checked_output(options, images, method)
    smap = read_image(images[0], options)
    loops = (wtmm.detect_edges if options.edges else wtmm.detect_loops)(smap, **chosen)
    save(loops, output, options, method)
    if options.plot:
        with picture(options, [smap]) as (axes,):
            wtmm.visualization.plot_loops(smap, loops, axes=axes, linewidth=0.7)
    return 0


def _detect_many(options: Namespace, images: list[Path], method: Any, chosen: dict[str, Any]) -> int:
    with _client(options.scheduler) as client:
        chosen |= given(options, "format", "hdu", "workers", "overwrite")
        table = wtmm.detect_files(images, options.output_dir, method=method, client=client, **chosen)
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
