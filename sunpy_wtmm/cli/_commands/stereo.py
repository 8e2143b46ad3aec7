"""The command ``stereo``."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import sunpy_wtmm as wtmm

from .._arguments import LOOP_OPTIONS, RESULT, SHARED_OPTIONS, add_command, add_loop_options, given
from .._files import checked_output, picture, read_image, save


def describe(commands: Any) -> None:
    """Describe the command and its arguments."""
    purpose = "reconstruct loops in 3D from two simultaneous images"
    parser = add_command(commands, "stereo", purpose, "euvi_a.fits euvi_b.fits --plot pairs.png")
    parser.add_argument("image_a", type=Path, metavar="A", help="one observer's image")
    parser.add_argument("image_b", type=Path, metavar="B", help="another's, 2 to 178 degrees away")
    parser.add_argument("-o", "--output", type=Path, metavar="FILE", help=f"{RESULT} (default: A.loops3d.fits, here)")
    parser.add_argument("--min-score", type=float, metavar="P", help="0 to 1; higher gives fewer and surer pairs")
    add_loop_options(parser)


def run(options: Namespace) -> int:
    """Reconstruct the loops of two images in three dimensions."""
    images = [options.image_a, options.image_b]
    output = checked_output(options, images, "loops3d")
    map_a, map_b = (read_image(image, options) for image in images)
    a, b = (wtmm.detect_loops(smap, **given(options, *LOOP_OPTIONS, *SHARED_OPTIONS)) for smap in (map_a, map_b))
    loops = wtmm.reconstruct_loops(a, b, maps=(map_a, map_b), **given(options, "min_score"))
    print(f"Found {len(a)} and {len(b)} loops in views {loops.settings['separation_degrees']:.1f} degrees apart.")
    save(loops, output, options, "loops in 3D")
    if options.plot:
        with picture(options, [map_a, map_b, "3d"]) as panels:
            wtmm.visualization.plot_matches(map_a, map_b, a, b, loops, axes=panels[:2])
            wtmm.visualization.plot_loops_3d(loops, axes=panels[2])
    return 0
