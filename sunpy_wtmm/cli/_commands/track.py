"""The command ``track``."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import sunpy_wtmm as wtmm

from .._arguments import LOOP_OPTIONS, RESULT, SHARED_OPTIONS, add_command, add_loop_options, given, size
from .._files import checked_output, expanded, picture, read_image, save
from .._sequences import add_rotation_switch, read_in_turn


def describe(commands: Any) -> None:
    """Describe the command and its arguments."""
    purpose = "follow loops through a sequence of images"
    parser = add_command(commands, "track", purpose, "sequence/*.fits --output tracks.fits --plot tracks.png")
    parser.add_argument("images", nargs="+", type=Path, metavar="IMAGE", help="from one observer, in any order")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help=f"{RESULT} (default: IMAGE.tracks.fits, here)"
    )
    parser.add_argument("--max-shift", type=size, metavar="SIZE", help="furthest motion between frames (default: 8)")
    parser.add_argument("--max-gap", type=int, metavar="N", help="frames that a loop may be missed in (default: 3)")
    add_rotation_switch(parser)
    add_loop_options(parser)


def run(options: Namespace) -> int:
    """Follow the loops through a sequence of images."""
    images = expanded(options.images)
    output = checked_output(options, images, "tracks")
    chosen = given(options, "max_shift", "max_gap", "solar_rotation", *LOOP_OPTIONS, *SHARED_OPTIONS)
    tracks = wtmm.track_loops(read_in_turn(images, options), progress=False, **chosen)
    save(tracks, output, options, "tracks")
    if options.plot:
        first = read_image(images[tracks[0].frames[0] if len(tracks) else 0], options)
        with picture(options, [first]) as (axes,):
            wtmm.visualization.plot_tracks(first, tracks, axes=axes)
    return 0
