"""Joining the pieces of one loop, and parting loops that only share a footpoint."""

import cmath
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from .._curves import cells_at
from .._wavelets.directional import Band
from .._wavelets.filter_bank import BLOCK
from .tubes import FLUX, SIGMA, X, Y, median

# In pixels: an end's last stretch is the least sure, so it is judged from this far back, over twice the baseline.
SETBACK, BASELINE = 12.0, 16.0
# In pixels: the longest bridge between two such places, and the length that costs 1.
LONGEST_BRIDGE, BRIDGE_PER_COST = 80.0, 35.0
# The mismatches that each cost 1: from a common circle, and in turning, both in radians; in curvature, per pixel; and
# in the logarithms of flux and width. The first three are allowed twice as much where the curvature is TIGHT.
OFF_CIRCLE, TURNING, CURVATURE, FLUX_RATIO, WIDTH_RATIO = 0.1, 0.15, 0.012, 0.8, 0.4
TIGHT = 0.02
# Pieces that dim towards their ends meet at a loop's top; those that do not may meet at a footpoint. The sum of the
# two logarithms that is free, and the cost per unit above it.
FREE_BRIGHTENING, BRIGHTENING_COST = -0.6, 8.0
HIGHEST_COST = 7.0
# A curve has run through a footpoint where both the clutter and its own flux are this many times those on either side.
FOOTPOINT_CLUTTER, FOOTPOINT_FLUX = 1.5, 1.7
FEWEST_POINTS = 6


class _Ends(NamedTuple):
    """End ``2 i`` is the first of tube ``i``, and end ``2 i + 1`` its last. Directions point outwards."""

    x: np.ndarray
    y: np.ndarray
    angle: np.ndarray
    curvature: np.ndarray
    log_flux: np.ndarray
    log_width: np.ndarray
    brightening: np.ndarray
    setback: np.ndarray


def join(tubes: list[np.ndarray]) -> Iterator[tuple[list[int], np.ndarray]]:
    """Link ends that continue each other, the best first. Yield each group's indices and its joined tube."""
    described = [_describe_end(tube[:, ::way]) for tube in tubes for way in (1, -1)]
    ends = _Ends(*np.reshape(described, (-1, len(_Ends._fields))).T)
    partner: dict[int, int] = {}
    far_end = [end ^ 1 for end in range(len(described))]
    for a, b in _continuations(ends):
        if a not in partner and b not in partner and far_end[a] != b:
            partner[a], partner[b] = b, a
            far_a, far_b = far_end[a], far_end[b]
            far_end[far_a], far_end[far_b] = far_b, far_a
    for end in range(len(described)):
        if end not in partner and end < far_end[end]:
            yield _walk(tubes, ends, partner, end)


def _point(tube: np.ndarray, index: int) -> complex:
    return complex(tube[X, index], tube[Y, index])


def _describe_end(tube: np.ndarray) -> tuple[float, ...]:
    size, spacing = tube.shape[1], abs(_point(tube, 1) - _point(tube, 0)) + 1e-9
    setback = min(round(SETBACK / spacing), size // 4)
    base = max(1, min(round(BASELINE / spacing), (size - 1 - setback) // 2))
    a, b, c = (_point(tube, setback + k * base) for k in range(3))
    turn = cmath.phase((a - b) * (b - c).conjugate())
    sigma, flux = (sum(tube[row, setback : setback + 2 * base + 1].tolist()) / (2 * base + 1) for row in (SIGMA, FLUX))
    log_flux, log_typical, log_width = map(math.log, (flux + 1e-12, median(tube[FLUX]) + 1e-12, sigma + 0.5))
    direction, curvature = cmath.phase(a - b) + turn / 2, turn / (base * spacing)
    return a.real, a.imag, direction, curvature, log_flux, log_width, log_flux - log_typical, setback


def _continuations(ends: _Ends) -> list[list[int]]:
    i, j = cKDTree(np.column_stack([ends.x, ends.y])).query_pairs(LONGEST_BRIDGE, output_type="ndarray").T
    chord = ends.x[j] - ends.x[i] + 1j * (ends.y[j] - ends.y[i])
    gap = np.abs(chord) + 1e-9
    # On a circle, the chord makes the same angle with both ends.
    leaving, arriving = (
        np.angle(chord * np.exp(-1j * ends.angle[i])),
        np.angle(-np.exp(1j * ends.angle[j]) * chord.conj()),
    )
    curvature = (ends.curvature[i] - ends.curvature[j]) / 2
    slack = 1 + np.abs(curvature) / TIGHT
    mismatches = [
        (leaving - arriving) / (OFF_CIRCLE * slack + 2 / gap),
        (leaving + arriving - curvature * gap) / (TURNING * slack),
        (ends.curvature[i] + ends.curvature[j]) / (CURVATURE * slack),
        (ends.log_flux[i] - ends.log_flux[j]) / FLUX_RATIO,
        (ends.log_width[i] - ends.log_width[j]) / WIDTH_RATIO,
    ]
    cost = np.sum(np.square(mismatches), axis=0) + gap / BRIDGE_PER_COST
    cost += BRIGHTENING_COST * np.maximum(ends.brightening[i] + ends.brightening[j] - FREE_BRIGHTENING, 0)
    good = np.flatnonzero((cost < HIGHEST_COST) & (np.abs(leaving) < 1) & (np.abs(arriving) < 1))
    return np.column_stack([i, j])[good[np.argsort(cost[good], kind="stable")]].tolist()


def _walk(tubes: list[np.ndarray], ends: _Ends, partner: dict[int, int], entry: int) -> tuple[list[int], np.ndarray]:
    members, parts = [], []
    while True:
        tube, exit_ = tubes[entry // 2][:, :: -1 if entry % 2 else 1], entry ^ 1
        head, tail = (int(ends.setback[end]) if end in partner else 0 for end in (entry, exit_))
        members.append(entry // 2)
        parts.append(tube[:, head : tube.shape[1] - tail])
        if exit_ not in partner:
            return members, np.concatenate(parts, axis=1)
        entry = partner[exit_]
        parts.append(_bridge(ends, exit_, entry, parts[-1][:, -1:]))


def _bridge(ends: _Ends, start: int, stop: int, last_point: np.ndarray) -> np.ndarray:
    """Span two ends with a cubic that keeps both their directions."""
    a, b = (complex(ends.x[end], ends.y[end]) for end in (start, stop))
    t = np.linspace(0, 1, 10)[1:-1]
    bulge = (1 - t) * np.exp(1j * ends.angle[start]) + t * np.exp(1j * ends.angle[stop])
    z = a + (b - a) * t * t * (3 - 2 * t) + abs(b - a) * t * (1 - t) * bulge
    bridge = np.repeat(last_point, len(t), axis=1)
    bridge[X], bridge[Y] = z.real, z.imag
    return bridge


def split_at_footpoints(tube: np.ndarray, band: Band) -> list[np.ndarray]:
    """Cut a tube where it is brightest amid moss or converging loops: a loop is not brightest in its middle."""
    clutter = band.clutter.flat[cells_at(band.clutter.shape, *(tube[:2] / band.step + 0.5) / BLOCK)]
    lowest = np.maximum(np.minimum.accumulate(clutter), np.minimum.accumulate(clutter[::-1])[::-1])
    raised = np.flatnonzero(clutter > FOOTPOINT_CLUTTER * lowest)
    if not len(raised):
        return [tube]
    flux, cut = tube[FLUX], raised[np.argmax(clutter[raised])]
    beside = max(np.sort(side)[len(side) // 4] for side in (flux[:cut], flux[cut:]))
    if ndimage.maximum_filter1d(flux, 2 * FEWEST_POINTS + 1)[cut] <= FOOTPOINT_FLUX * beside:
        return [tube]
    parts = (part for part in np.split(tube, [cut], axis=1) if part.shape[1] >= FEWEST_POINTS)
    return [piece for part in parts for piece in split_at_footpoints(part, band)]
