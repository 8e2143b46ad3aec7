"""Linking each image's loops to those of the images before it."""

from collections import Counter
from collections.abc import Iterable, Sized
from dataclasses import replace
from typing import Any

import astropy.units as u
import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching
from scipy.spatial import cKDTree
from sunpy.map import GenericMap

from .._curves import Curves, EvenPoints
from .._curveset import coords_of, curves_of
from .._runtime.options import whole_number
from .._runtime.progress import progress_bar
from ..detect import detect_loops
from ..loopset import LoopSet, geometry_of
from ._frames import carried, checked_frames, sky_angles
from ._tracks import TrackSet

# In pixels: the spacing at which curves are compared.
SPACING = 2.0
# In units of max_shift: a stretch this far from its earlier self counts half.
HALF_CREDIT = 0.28
PARALLEL = np.cos(np.radians(20))
# The shorter of two curves needs this share of full credit to be the same loop as the other.
LEAST_LIKENESS = 0.2
# Each frame further back counts this much less. Looking past the last frame outlasts one poor tracing.
FORGETTING = 0.6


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

    Loops are linked by where they lie on the sky, so pointing, exposure and cadence may change. Images are taken one
    at a time and only their loops are kept, so a generator of Maps needs little memory.

    Parameters
    ----------
    maps : `~sunpy.map.MapSequence` or iterable of `~sunpy.map.GenericMap`
        From one observer, in any order, no two at the same time.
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

    Examples
    --------
    >>> from sunpy_wtmm import data, track_loops
    >>> tracks = track_loops(frame.map for frame in data.simulated_sequence(frames=3))
    >>> tracks[0].frames
    array([0, 1, 2])
    """
    max_gap, min_frames = whole_number(max_gap, "max_gap", 0), whole_number(min_frames, "min_frames", 1)
    found = []
    with progress_bar(len(maps) if isinstance(maps, Sized) else None, "frame", progress) as bar:
        for smap, geometry in checked_frames(maps):
            if not geometry.in_pixels(max_shift, "max_shift"):
                raise ValueError("max_shift must be above 0.")
            found.append(detect_loops(smap, **options))
            bar.update()
    order = sorted(range(len(found)), key=lambda index: geometry_of(found[index]).date.jd)
    labels = _link([found[index] for index in order], max_shift, max_gap, solar_rotation)
    settings = {
        "method": "track_loops",
        "max_shift": str(max_shift),
        "max_gap": max_gap,
        "min_frames": min_frames,
        "solar_rotation": bool(solar_rotation),
        "detection": found[0].settings,
    }
    curves = Curves.concatenate([curves_of(found[index]) for index in order])
    frames = np.repeat(order, [len(found[index]) for index in order])
    return TrackSet(_by_track(curves, labels, frames, min_frames), [geometry_of(loops) for loops in found], settings)


def _by_track(curves: Curves, labels: np.ndarray, frames: np.ndarray, min_frames: int) -> Curves:
    """Sort the detections by track, the longest first, while keeping them in order of time."""
    ranks = {label: rank for rank, (label, count) in enumerate(Counter(labels).most_common()) if count >= min_frames}
    track = np.array([ranks.get(label, -1) for label in labels], np.int64)
    curves = replace(curves, per_curve={"track": track, "frame": frames, **curves.per_curve})
    return curves.take(np.argsort(track, kind="stable")[np.count_nonzero(track < 0) :])


def _link(sequence: list[LoopSet], max_shift: u.Quantity, max_gap: int, solar_rotation: bool) -> np.ndarray:
    """Give every loop of every frame the label of its track."""
    recent: list[tuple[EvenPoints, np.ndarray]] = []
    labelled, unused = [], 0
    for previous, loops in zip([None, *sequence], sequence, strict=False):
        geometry = geometry_of(loops)
        pixel = geometry.pixel_size.to_value(u.arcsec)
        if solar_rotation and previous is not None:
            recent = _turned(recent, geometry_of(previous).frame, geometry.frame)
        now = EvenPoints.of(sky_angles(coords_of(loops)), curves_of(loops).starts, SPACING * pixel)
        likeness = sparse.csr_array((now.curves, unused))
        for age, (earlier, labels) in enumerate(reversed(recent)):
            i, j, value = _likeness(now, earlier, geometry.in_pixels(max_shift, "max_shift") * pixel)
            likeness += sparse.csr_array((value * FORGETTING**age, (i, labels[j])), shape=likeness.shape)
        labels = _best_assignment(likeness)
        new = labels >= unused
        labels[new] = unused + np.arange(new.sum())
        unused += int(new.sum())
        labelled.append(labels)
        recent = [*recent, (now, labels)][-max_gap - 1 :]
    return np.concatenate(labelled)


def _turned(
    recent: list[tuple[EvenPoints, np.ndarray]], source: Any, target: Any
) -> list[tuple[EvenPoints, np.ndarray]]:
    points = np.concatenate([sighting.points for sighting, _ in recent])
    if not len(points):
        return recent
    parts = np.split(carried(points, source, target), np.cumsum([len(sighting.points) for sighting, _ in recent]))
    return [(each._replace(points=part), labels) for (each, labels), part in zip(recent, parts, strict=False)]


def _likeness(now: EvenPoints, earlier: EvenPoints, reach: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """List pairs of loops that run side by side, with a likeness that is 1 for identical curves."""
    near = cKDTree(now.points).sparse_distance_matrix(cKDTree(earlier.points), reach, output_type="ndarray")
    near = near[np.abs(np.sum(now.directions[near["i"]] * earlier.directions[near["j"]], axis=1)) > PARALLEL]
    near = near[np.argsort(near["v"], kind="stable")]
    near = near[np.unique(near["i"] * earlier.curves + earlier.owners[near["j"]], return_index=True)[1]]
    credit = 1 / (1 + (near["v"] / (HALF_CREDIT * reach)) ** 2)
    pairs, which = np.unique(now.owners[near["i"]] * earlier.curves + earlier.owners[near["j"]], return_inverse=True)
    i, j = np.divmod(pairs, max(earlier.curves, 1))
    sizes = np.array([np.bincount(now.owners)[i], np.bincount(earlier.owners)[j]])
    total = np.minimum(np.bincount(which, credit), sizes.min(axis=0))
    alike = total > LEAST_LIKENESS * sizes.min(axis=0)
    return i[alike], j[alike], (total / np.sqrt(sizes.prod(axis=0)))[alike]


def _best_assignment(likeness: sparse.csr_array) -> np.ndarray:
    """Give each row the column that makes the total largest, or one past the last if it is best left alone."""
    if not likeness.shape[0]:
        return np.empty(0, np.int64)
    choices = sparse.csr_matrix(sparse.hstack([likeness, sparse.eye(likeness.shape[0]) * 1e-9]))
    choices.indices, choices.indptr = choices.indices.astype(np.int32), choices.indptr.astype(np.int32)
    return min_weight_full_bipartite_matching(choices, maximize=True)[1].astype(np.int64)
