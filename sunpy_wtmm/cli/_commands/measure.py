"""The command ``measure``."""

import sys
import warnings
from argparse import Namespace
from collections import defaultdict
from pathlib import Path
from typing import Any

import sunpy_wtmm as wtmm

from ..._runtime.progress import progress_bar
from .._arguments import SIZES, TABLE, add_command, size
from .._files import checked_table_output, expanded, picture, read_image, save_table

IN_IMAGE_UNIT = ("brightness", "brightness_error", "background")


def describe(commands: Any) -> None:
    """Describe the command and its arguments."""
    parser = add_command(
        commands,
        "measure",
        "measure the brightness and width of given loops in each of several images",
        "aia_171.loops.fits aia_*.fits --width 3arcsec --per-second --output channels.csv",
        "picked.fits sequence/*.fits --per-second --plot light_curves.png",
    )
    parser.add_argument("loops", type=Path, metavar="LOOPS", help="a set of loops that this package saved")
    parser.add_argument("images", nargs="+", type=Path, metavar="IMAGE", help="of any channel, pixel size and time")
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help=f"{TABLE} (default: IMAGE.measured.ecsv, here)"
    )
    parser.add_argument("--width", type=size, metavar="SIZE", help=f"hold the FWHM fixed (default: fit it). {SIZES}")
    parser.add_argument("--per-second", action="store_true", help="divide by the exposure time")
    parser.add_argument("--no-solar-rotation", action="store_true", help="for images that are aligned already")


def run(options: Namespace) -> int:
    """Write a table with a row per loop and image. An image that cannot be measured is reported and left out."""
    from ..._image.exposure import Exposures

    images = expanded(options.images)
    output = checked_table_output(options, [*images, options.loops], "measured")
    loops = wtmm.LoopSet.read(options.loops)
    if not len(loops):
        raise ValueError(f"{options.loops} holds no loops.")
    chosen = {"width": options.width, "per_second": options.per_second, "solar_rotation": not options.no_solar_rotation}
    parts = []
    channels: dict[str, Exposures] = defaultdict(Exposures)
    with progress_bar(len(images), "image", None, "Measuring") as bar:
        for path in images:
            try:
                smap = read_image(path, options)
                parts.append(_rows(path, smap, loops, chosen))
                channels[f"{smap.wavelength} {smap.unit}"].add(smap)
            except (OSError, ValueError) as error:
                print(f"Left out {path}: {error}", file=sys.stderr)
            bar.update()
    if not parts:
        raise ValueError("No image could be measured.")
    table = _stacked(parts)
    table.meta = {"loops": str(options.loops), **chosen, "width": None if options.width is None else str(options.width)}
    if not options.per_second:
        _warn_of_exposures(list(channels.values()))
    save_table(table, output, options, "rows")
    if options.plot:
        with picture(options, [None]) as (axes,):
            _plot(table, axes)
    return int(len(parts) < len(images))


def _rows(path: Path, smap: Any, loops: Any, chosen: dict[str, Any]) -> Any:
    import astropy.units as u
    import numpy as np

    from ..._image.exposure import exposure_seconds

    table = wtmm.measure_loops(smap, loops, **chosen).summary
    wavelength = smap.wavelength
    is_known = wavelength is not None and wavelength.unit.is_equivalent(u.AA) and wavelength.value > 0
    about = {
        "image": str(path),
        "date": smap.date.utc.isot,
        "wavelength": wavelength.to(u.AA) if is_known else np.nan * u.AA,
        "exposure": exposure_seconds(smap) * u.s,
        "loop": np.arange(len(loops)),
    }
    table.add_columns(list(about.values()), indexes=[0] * len(about), names=list(about))
    return table


def _stacked(parts: list[Any]) -> Any:
    """Join the images' rows. If their units differ, a column of its own names them."""
    from astropy.table import vstack

    parts = [part.copy() for part in parts]
    if len({part["brightness"].unit for part in parts}) > 1:
        for part in parts:
            part["unit"] = str(part["brightness"].unit)
            for name in IN_IMAGE_UNIT:
                part.replace_column(name, part[name].value)
    return vstack(parts)


def _warn_of_exposures(channels: list[Any]) -> None:
    if any(exposures.are_uneven() for exposures in channels):
        message = "The exposure times differ, and the brightness is in counts. For light curves, add --per-second."
        warnings.warn(message, wtmm.WTMMWarning, stacklevel=1)
    if any(exposures.seem_lost() for exposures in channels):
        message = "The images state no exposure time, and their level jumps as if it changed. Set EXPTIME in each."
        warnings.warn(message, wtmm.WTMMWarning, stacklevel=1)


def _plot(table: Any, axes: Any) -> None:
    """Draw each loop's brightness, image by image."""
    import numpy as np

    for loop in np.unique(table["loop"]):
        rows = table[table["loop"] == loop]
        values, errors = (np.asarray(rows[name]) for name in ("brightness", "brightness_error"))
        axes.errorbar(np.arange(len(rows)), values, errors, marker=".", linewidth=0.8)
    unit = table["brightness"].unit
    axes.set(xlabel="Image, in the order given", ylabel="Brightness" + (f" [{unit}]" if str(unit or "") else ""))
    axes.xaxis.get_major_locator().set_params(integer=True)
