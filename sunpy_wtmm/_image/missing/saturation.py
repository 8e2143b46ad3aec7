"""
Finding the pixels at the top of the detector's range, or of the range to which an image was clipped.

No header is consulted, as its level would not survive a division by the exposure or a stretch. A crest that is merely
cut off has shoulders, and still shows where its loop is. Charge that bleeds along a flare's columns ends in cliffs,
which no telescope could make, and is no feature of the Sun.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve

from ..sample import Sample, is_noisy
from .gaps import grow, shrink

# The ceiling is the highest value that this many rows reach, so that a few hot pixels do not set it.
CEILING_ROWS = 4
# Flat-fielding spreads AIA's saturated pixels over this share of the ceiling's height above the median.
PLATEAU_DEPTH = 0.07
# A plateau has at least this many pixels, and at most this share of the image.
FEWEST_PIXELS, LARGEST_SHARE = 12, 0.2
# A rim is steep where the first pixel off the plateau lies this share of that height below it, and deep at this share.
STEEP_DROP, DEEP_DROP = 0.25, 0.6
# A steep rim is a cliff if that pixel keeps less than this share of the drop that is complete after FOOT pixels.
CLIFF_REST, FOOT = 0.25, 3
# An uneven plateau is saturated if this share of its rim is steep, although this many of its pixels lie wholly inside:
# a summit so broad would have gentle slopes.
STEEP_SHARE, FEWEST_INNER = 0.15, 4
# It has bled if this share of its rim is cliff, or this share deep cliff, which is what resampling leaves.
CLIFF_SHARE, DEEP_CLIFF_SHARE = 0.35, 0.1
# The square of the rim's length over the area: 16 for a square, 20 for a disc, and over 100 for bleeding columns.
SPIKY = 30
# In pixels: how far beyond a plateau its charge spoils the data if all its rim is cliff, and how far it rings if not.
SHEER_SHARE, SHEER_MARGIN, RESAMPLED_MARGIN = 0.9, 1, 3
# Rebuilding more clipped pixels than this would take longer than finding the loops.
MOST_REBUILT = 20_000


class Saturation(NamedTuple):
    """Two masks that do not overlap."""

    bled: np.ndarray
    clipped: np.ndarray


class _Rim(NamedTuple):
    """Every side of a pixel that faces off a plateau: the pixel's flat index, and how the values fall there."""

    pixels: np.ndarray
    drop: np.ndarray
    is_cliff: np.ndarray


def find_saturation(values: np.ndarray, missing: np.ndarray) -> Saturation | None:
    """Find the plateaus at the top of a noisy image's values, and any that have bled at a lower level."""
    found = _highest_plateaus(values, missing)
    if found is None or not found.bled.any():
        return found
    # Flat-fielding can leave two flares at different levels.
    lower = _highest_plateaus(values, missing | found.bled | found.clipped)
    return found if lower is None else Saturation(found.bled | lower.bled, found.clipped & ~lower.bled)


def _highest_plateaus(values: np.ndarray, missing: np.ndarray) -> Saturation | None:
    median = Sample.of(values, missing).at(0.5)
    known = np.where(missing, values.dtype.type(median), values) if missing.any() else values
    ceiling = float(np.sort(known.max(axis=1))[-CEILING_ROWS:][0])
    high = known >= ceiling - PLATEAU_DEPTH * (ceiling - median)
    places = np.flatnonzero(high)
    if not FEWEST_PIXELS <= len(places) <= LARGEST_SHARE * high.size:
        return None
    is_cut = _piles_up(known.flat[places], ceiling)
    rim = _rim(known, high, places, ceiling - median)
    bled, is_flat = _judge_plateaus(high, rim, is_cut)
    if not (is_cut or is_flat) or not is_noisy(values, missing | high):
        return None
    return Saturation(bled & ~missing, high & ~bled)


def _piles_up(highest: np.ndarray, ceiling: float) -> bool:
    """Tell whether far more pixels lie exactly at the ceiling than at the next value below it."""
    at_ceiling, below = np.count_nonzero(highest == ceiling), highest[highest < ceiling]
    at_next = np.count_nonzero(below == below.max()) if below.size else 0
    return bool(at_ceiling >= max(FEWEST_PIXELS, 3 * at_next))


def _rim(values: np.ndarray, high: np.ndarray, places: np.ndarray, height: float) -> _Rim:
    y, x = np.divmod(places, high.shape[1])
    step_y, step_x = np.array([(0, 1), (0, -1), (1, 0), (-1, 0)]).T[..., None]
    top, first, foot = (
        np.ravel_multi_index((y + reach * step_y, x + reach * step_x), high.shape, mode="clip")
        for reach in (0, 1, FOOT)
    )
    faces_off = ~high.flat[first] & ~high.flat[foot]
    at_top, at_first, at_foot = (values.flat[each[faces_off]].astype(float) for each in (top, first, foot))
    drop = (at_top - at_first) / height
    return _Rim(top[faces_off], drop, (drop > STEEP_DROP) & (at_first - at_foot < CLIFF_REST * (at_top - at_foot)))


def _judge_plateaus(high: np.ndarray, rim: _Rim, is_cut: bool) -> tuple[np.ndarray, bool]:
    """Mark, with a margin, the plateaus that have bled, and tell whether any is too flat for a summit."""
    bled = np.zeros(high.shape, bool)
    if np.count_nonzero(rim.drop > STEEP_DROP) < FEWEST_PIXELS:
        return bled, False
    box = _box_around(high, RESAMPLED_MARGIN)
    labels = np.zeros(high.shape, np.int32)
    labels[box], count = ndimage.label(high[box], np.ones((3, 3)))
    area, inner = (np.bincount(labels[box][mask], minlength=count + 1) for mask in (high[box], shrink(high[box], 3)))
    sides, steep, cliffs, deep_cliffs = (
        np.bincount(labels.flat[rim.pixels], chosen, count + 1)
        for chosen in (None, rim.drop > STEEP_DROP, rim.is_cliff, rim.is_cliff & (rim.drop > DEEP_DROP))
    )
    ends_in_cliffs = (cliffs > CLIFF_SHARE * sides) | (deep_cliffs > DEEP_CLIFF_SHARE * sides)
    # A compact plateau with cliffs all round may just be a bright shape.
    is_shape = ends_in_cliffs & (sides**2 < SPIKY * area)
    is_flat = (inner >= FEWEST_INNER) & (steep > STEEP_SHARE * sides) & ~is_shape
    has_bled = ends_in_cliffs & (area >= FEWEST_PIXELS) & (is_cut | is_flat)
    is_sheer = cliffs > SHEER_SHARE * sides
    for chosen, margin in ((has_bled & is_sheer, SHEER_MARGIN), (has_bled & ~is_sheer, RESAMPLED_MARGIN)):
        if chosen.any():
            bled[box] |= grow(chosen[labels[box]], 2 * margin + 1)
    return bled, bool(is_flat.any())


def _box_around(mask: np.ndarray, margin: int) -> tuple[slice, ...]:
    spans = (np.flatnonzero(mask.any(axis)) for axis in (1, 0))
    return tuple(slice(max(span[0] - margin, 0), span[-1] + margin + 1) for span in spans)


def rebuild_crests(image: np.ndarray, clipped: np.ndarray) -> None:
    """Continue the shoulders over clipped crests, in place, with the least bending. A flat top looks like two loops."""
    # scikit-image's inpaint_biharmonic would cut its result back to the highest known value: the flat top again.
    unknown = np.flatnonzero(clipped)
    if not 0 < len(unknown) <= MOST_REBUILT:
        return
    y, x = np.divmod(np.flatnonzero(grow(clipped, 3)), image.shape[1])
    stencil = [(0, 0, -4.0), (0, 1, 1.0), (0, -1, 1.0), (1, 0, 1.0), (-1, 0, 1.0)]
    places = np.column_stack([np.ravel_multi_index((y + i, x + j), image.shape, mode="clip") for i, j, _ in stencil])
    weights = np.broadcast_to([weight for _, _, weight in stencil], places.shape)
    bending = np.sum(image.flat[places.ravel()].reshape(places.shape) * weights, axis=1)
    rows, members = np.nonzero(clipped.ravel()[places])
    columns = np.searchsorted(unknown, places[rows, members])
    laplacian = sparse.csc_matrix((weights[rows, members], (rows, columns)), shape=(len(places), len(unknown)))
    image.flat[unknown] -= spsolve(laplacian.T @ laplacian, laplacian.T @ bending)
