"""From a sequence of images to tracks: detecting, linking and steadying."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import astropy.units as u
import numpy as np
from astropy.time import Time
from sunpy.map import GenericMap

from ..._curves import Curves
from ..._curveset import curves_of
from ..._geometry import Geometry
from ..._image import measured_values
from ..._image.frames import frames_with_progress
from ..._runtime.options import whole_number
from ...detect import detect_loops
from ...loopset import LoopSet
from .._frames import is_empty, second_look, warn_of_empty_frames
from .linking import link
from .overruns import cut_at_overruns
from .steadying import steadied
from .tracks import TrackSet


def track_loops(
    maps: Iterable[GenericMap],
    *,
    max_shift: u.Quantity = 8 * u.pix,
    max_gap: int = 3,
    min_frames: int = 2,
    solar_rotation: bool = True,
    progress: bool | None = None,
    **options: Any,
) -> TrackSet:
    """
    Detect the loops in a sequence of images, and link them through time.

    Loops are linked by where they lie on the sky, so pointing, exposure and cadence may change. Each track is then
    given the stretch of loop that most of its frames show, and placed in every one of them by registering its
    cross-sections on those of the neighbouring frames. Empty frames are passed over with a warning.

    Parameters
    ----------
    maps : `~sunpy.map.MapSequence` or iterable of `~sunpy.map.GenericMap`
        From one observer, in any order, no two at the same time. They are taken one at a time, so a generator needs
        little memory; its images wait in a temporary file for their second reading.
    max_shift : `~astropy.units.Quantity`, optional
        The furthest that part of a loop may move between frames, in pixels or as an angle. Nearer counts for more.
    max_gap : int, optional
        For how many frames in a row a loop may go undetected and keep its track.
    min_frames : int, optional
        Drop tracks with fewer detections.
    solar_rotation : bool, optional
        Whether loops on the disk turn with the Sun. Set it to `False` for images that have been derotated but carry
        their own times.
    progress : bool, optional
        Whether to show a progress bar. The default shows one in a terminal or a notebook.
    **options
        For `detect_loops`.

    Returns
    -------
    `~sunpy_wtmm.TrackSet`
        The tracks, those with the most frames first.

    See Also
    --------
    measure_motion : For small motions of loops that last, several times faster.

    Examples
    --------
    >>> from sunpy_wtmm import data, track_loops
    >>> tracks = track_loops(frame.map for frame in data.simulated_sequence(frames=3))
    >>> tracks[0].frames
    array([0, 1, 2])
    """
    max_gap, min_frames = whole_number(max_gap, "max_gap", 0), whole_number(min_frames, "min_frames", 1)
    geometries, found = [], {}
    with second_look(maps) as images:
        for index, (smap, geometry) in enumerate(frames_with_progress(maps, progress, "Finding loops")):
            if not geometry.span_in_pixels(max_shift, "max_shift"):
                raise ValueError("max_shift must be above 0.")
            geometries.append(geometry)
            if not is_empty(*measured_values(smap)):
                found[index] = detect_loops(smap, **options)
                images.keep(index, partial(measured_values, smap))
        times = Time([geometry.date for geometry in geometries])
        warn_of_empty_frames([index for index in range(len(times)) if index not in found], times)

        in_order = {int(index): found[index] for index in times.argsort() if index in found}
        curves = _linked(in_order, geometries, max_shift, max_gap, solar_rotation)
        track = curves.per_curve["track"]
        lasting = curves.take(np.flatnonzero(np.bincount(track)[track] >= min_frames))
        curves = steadied(lasting, geometries, images, max_shift, solar_rotation)
    settings = {
        "method": "track_loops",
        "max_shift": str(max_shift),
        "max_gap": max_gap,
        "min_frames": min_frames,
        "solar_rotation": bool(solar_rotation),
        "detection": next(iter(found.values())).settings,
    }
    return TrackSet(curves, geometries, settings)


def _linked(
    found: dict[int, LoopSet], geometries: list[Geometry], max_shift: u.Quantity, max_gap: int, solar_rotation: bool
) -> Curves:
    """Link the loops, which are in order of time, and again once each tracing is cut back to its track's stretch."""
    frames = {index: geometries[index] for index in found}
    curves = Curves.concatenate([curves_of(loops) for loops in found.values()])
    frame = np.repeat(list(found), [len(loops) for loops in found.values()])
    curves = replace(curves, per_curve={"frame": frame, **curves.per_curve})
    curves = _by_track(curves, link(curves, frames, max_shift, max_gap, solar_rotation))

    pieces, is_overrun = cut_at_overruns(curves, geometries, solar_rotation)
    labels = link(pieces, frames, max_shift, max_gap, solar_rotation)
    # An overrun may fill a gap in a track, but overruns alone make none.
    kept = np.flatnonzero(np.isin(labels, labels[~is_overrun]))
    places = {index: place for place, index in enumerate(found)}
    kept = kept[np.argsort([places[index] for index in pieces.per_curve["frame"][kept]], kind="stable")]
    return _by_track(pieces.take(kept), labels[kept])


def _by_track(curves: Curves, labels: np.ndarray) -> Curves:
    """Sort the detections by track, the longest first, while keeping them in order of time."""
    ranks = {label: rank for rank, (label, _) in enumerate(Counter(labels).most_common())}
    track = np.array([ranks[label] for label in labels], np.int64)
    others = {name: column for name, column in curves.per_curve.items() if name != "track"}
    return replace(curves, per_curve={"track": track, **others}).take(np.argsort(track, kind="stable"))
