"""A loop laid out straight, in one image or along a sequence."""

from collections.abc import Iterable, Sized
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.time import Time
from ndcube import NDCube
from sunpy.map import GenericMap

from .._geometry import Geometry, require_curve
from .._image.exposure import Exposures
from .._image.frames import frames_with_progress
from .._runtime.limits import require_at_most
from .._sampling.paths import SkyPath, centred_offsets
from ..loopset import LoopSet
from ._strip_wcs import strip_wcs

# A cube of more samples, 2 GiB, is more likely a slip than a wish.
MOST_SAMPLES = 2**28


def straighten(
    maps: GenericMap | Iterable[GenericMap],
    loop: SkyCoord | LoopSet,
    *,
    width: u.Quantity,
    solar_rotation: bool = True,
    per_second: bool | None = None,
    progress: bool | None = None,
) -> NDCube:
    """
    Resample the strip round a loop, so that the loop runs straight down its middle.

    Samples are a pixel of the first Map apart, and are interpolated by cubic splines. The strip's far side is squeezed
    where the loop bends, and folds over if half of ``width`` is more than the bend's radius.

    Parameters
    ----------
    maps : `~sunpy.map.GenericMap`, `~sunpy.map.MapSequence` or iterable of `~sunpy.map.GenericMap`
        One image, or several of one channel in any order. They are taken one at a time, so a generator needs the
        memory of one image only.
    loop : `~astropy.coordinates.SkyCoord` or `~sunpy_wtmm.LoopSet`
        Points along the loop in any solar frame, or a set of one loop, as from `trace_loop`.
    width : `~astropy.units.Quantity`
        From one side of the strip to the other, in pixels or as an angle.
    solar_rotation : bool, optional
        Whether the parts of the loop on the disk turn with the Sun, from the loop's own time.
    per_second : bool, optional
        Whether to divide by the exposure times. The default leaves one Map as it is, and treats several as
        `time_distance` does: it divides counts, such as DN, but not rates, radiances or ratios.
    progress : bool, optional
        Whether to show a progress bar. The default shows one for a sequence, in a terminal or a notebook.

    Returns
    -------
    `~ndcube.NDCube`
        With the axes (along, across) for one Map, and (time, along, across) for several. Samples with no data are NaN
        and masked. ``axis_world_coords`` knows ``"along"``, the angle from the loop's first point; ``"across"``, the
        angle to its left; ``"time"``; and ``"helioprojective.lon"``, each sample's position in the earliest Map.
        ``meta`` has that Map's ``date`` and, as ``scale``, the length that an angle spans at the loop.

    Notes
    -----
    The cube can be sliced on all axes. `~ndcube.NDCube.crop` takes times only, because ndcube would ask for a sky
    position with every distance. With ndcube 2.4 or later, ``asdf.AsdfFile({"strip": cube}).write_to(path)`` saves it.

    The cube may take up to 2 GiB.

    Examples
    --------
    >>> import astropy.units as u
    >>> from sunpy_wtmm import data, straighten
    >>> region = data.simulated_region(count=5)
    >>> strip = straighten(region.map, region.loops[0], width=20 * u.pix)
    >>> strip.shape[1]
    21
    >>> [sky] = strip.axis_world_coords("helioprojective.lon")
    >>> sky.shape == strip.shape
    True
    """
    loop = _single_curve(loop)
    is_single = isinstance(maps, GenericMap)
    frames = (
        [(maps, Geometry.of_map(maps))]
        if is_single
        else frames_with_progress(maps, progress, "Straightening", differences=True)
    )
    exposures = Exposures(False if is_single and per_second is None else per_second)
    frame_count = len(maps) if isinstance(maps, Sized) else 1
    strips: list[np.ndarray] = []
    geometries = []
    for smap, geometry in frames:
        if not strips:
            path = SkyPath.through(loop, geometry, "loop", solar_rotation=solar_rotation)
            offsets = _offsets(width, geometry)
        _require_room(len(path.distance) * len(offsets), max(frame_count, len(strips) + 1))
        strips.append(path.strip_in(smap, geometry, offsets))
        geometries.append(geometry)
        exposures.add(smap)
    if all(np.isnan(strip).all() for strip in strips):
        raise ValueError("The loop lies outside every image, or only on masked pixels. Check its coordinates.")

    times = Time([geometry.date for geometry in geometries])
    order, factors = times.argsort(), exposures.factors()
    data = np.array([strips[index] * factors.value[index] for index in order])
    angles, frame = path.strip_on_sky(geometries[order[0]], offsets)
    wcs = strip_wcs(offsets.value, path.distance.value, angles, frame, times[order])
    cube = NDCube(data, wcs, mask=np.isnan(data), unit=factors.unit, meta={"date": times.min(), "scale": path.scale})
    return cube[0] if is_single else cube


def _single_curve(loop: Any) -> SkyCoord:
    if isinstance(loop, LoopSet):
        if len(loop) != 1:
            raise ValueError(f"loop must be one loop, but the set has {len(loop)}. Choose one, as in loops[0].")
        return loop[0]
    require_curve(loop, "loop")
    return loop


def _require_room(samples: int, frames: int) -> None:
    # The coordinates of a strip take as much memory as about this many frames.
    size, cure = samples * (frames + 16), "Take a smaller width, or fewer frames."
    require_at_most(size, MOST_SAMPLES, what="The cube with its coordinates", unit="samples", cure=cure)


def _offsets(width: u.Quantity, geometry: Geometry) -> u.Quantity:
    pixels = geometry.in_pixels(width, "width")
    if not 0 < pixels <= 2 * max(geometry.shape):
        raise ValueError(f"width must be above 0 and fit the image, but is {width}.")
    # An odd number, so that the middle column lies on the loop.
    return centred_offsets(2 * max(int(pixels / 2 + 0.5), 1) + 1) * geometry.pixel_size
