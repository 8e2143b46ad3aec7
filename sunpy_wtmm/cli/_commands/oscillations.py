"""The command ``oscillations``."""

import warnings
from argparse import ArgumentTypeError, Namespace
from pathlib import Path
from typing import Any

import sunpy_wtmm as wtmm

from .._arguments import LOOP_OPTIONS, SHARED_OPTIONS, TABLE, add_command, add_loop_options, given, refuse, size
from .._files import DOTS_PER_INCH, check_picture, checked_table_output, expanded, read_image, save_table
from .._sequences import add_rotation_switch, read_in_turn


def describe(commands: Any) -> None:
    """Describe the command and its arguments."""
    examples = ["sequence/*.fits", "sequence/*.fits --loops chosen.fits --periods 1min 10min -o waves.csv"]
    parser = add_command(commands, "oscillations", "find the loops that sway in a sequence of images", *examples)
    parser.add_argument(
        "images", nargs="+", type=Path, metavar="IMAGE", help="ten or more from one observer, in any order"
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FILE",
        help=f"{TABLE} (default: IMAGE.oscillations.ecsv, here). Without --plot, the picture is a .png beside it",
    )
    parser.add_argument(
        "--loops", type=Path, metavar="FILE", help="saved loops to search (default: those found in the middle image)"
    )
    parser.add_argument(
        "--periods", nargs=2, type=duration, metavar=("SHORTEST", "LONGEST"), help="in seconds, or such as 5min"
    )
    parser.add_argument("--max-shift", type=size, metavar="SIZE", help="furthest that a loop strays (default: 20)")
    parser.add_argument(
        "--keep-jitter",
        dest="remove_jitter",
        action="store_false",
        help="do not subtract the motion common to the whole image",
    )
    add_rotation_switch(parser)
    add_loop_options(parser)


def duration(text: str) -> Any:
    """Read a time: a number of seconds, or a number with a unit."""
    import astropy.units as u

    try:
        value = u.Quantity(text)
        return value * u.s if value.unit == u.one else value.to(u.s)
    except (TypeError, ValueError):
        raise ArgumentTypeError(f"{text!r} is not a time. Write one as 90, 90s or 1.5min.") from None


def run(options: Namespace) -> int:
    """Search a sequence of images for oscillating loops."""
    from ..._io import atomic_path
    from ...tracking._oscillations.finding import oscillations_in
    from ...tracking._ranges import checked_periods, require_enough_frames
    from ...visualization._oscillations import oscillations_figure

    images, periods = expanded(options.images), checked_periods(options.periods)
    require_enough_frames(len(images))
    output = checked_table_output(options, [*images, *filter(None, [options.loops])], "oscillations")
    options.plot = options.plot or output.with_suffix(".png")
    check_picture(options)

    smap = _middle_image(images, options)
    if options.loops:
        refuse(options, LOOP_OPTIONS + SHARED_OPTIONS, "is for finding loops, but --loops gives them")
        loops = wtmm.LoopSet.read(options.loops)
    else:
        loops = wtmm.detect_loops(smap, **given(options, *LOOP_OPTIONS, *SHARED_OPTIONS))
    if not len(loops):
        warnings.warn("There are no loops to search. Try a higher --sensitivity.", wtmm.WTMMWarning, stacklevel=1)
    chosen = given(options, "max_shift", "solar_rotation", "remove_jitter")
    motions = wtmm.measure_motion(read_in_turn(images, options), loops, progress=False, **chosen)
    table = oscillations_in(motions, periods)

    for row in table[table["significant"]]:
        print(_verdict(row))
    print(f"Oscillations in {table['significant'].sum()} of {len(table)} loops; chance alone gives about 1 in 100")
    save_table(table, output, options, "rows")
    with atomic_path(options.plot, options.overwrite) as partial:
        figure = oscillations_figure(smap, loops, motions, table)
        figure.savefig(partial, format=options.plot.suffix[1:].lower(), dpi=DOTS_PER_INCH)
    print(f"Saved a picture as {options.plot}")
    return 0


def _verdict(row: Any) -> str:
    """Describe a significant wave, and what else it may be."""
    import numpy as np

    text = f"Loop {row['loop']} sways by {row['amplitude']:.2g} with a period of {row['period']:.4g}"
    if row["blended_with"] is not np.ma.masked:
        text += f", or is blended with loop {row['blended_with']}"
    return text


def _middle_image(images: list[Path], options: Namespace) -> Any:
    """Open the image nearest to the middle of the list that is not empty."""
    from ..._image import measured_values
    from ...tracking._frames import ALL_EMPTY, is_empty

    for index in sorted(range(len(images)), key=lambda index: abs(index - len(images) // 2)):
        smap = read_image(images[index], options)
        if not is_empty(*measured_values(smap)):
            return smap
    raise ValueError(ALL_EMPTY)
