"""Scoring one set of curves against another."""

from dataclasses import dataclass

import astropy.units as u
import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial import cKDTree

from ._curves import EvenPoints
from ._curveset import curves_of
from ._geometry import Geometry
from ._runtime.limits import require_at_most
from .loopset import LoopSet, geometry_of, pixels_in, require_loops

__all__ = ["Comparison", "compare_loops"]

# Curves that meet at a larger angle cross; they do not coincide.
LARGEST_ANGLE = np.radians(25)
FOUND_COVERAGE = 0.5
# In pixels: fine enough that the spacing of points hardly adds to a distance.
SPACING = 0.5
# In points: a direction is taken over several pixels, so that jagged curves have one.
DIRECTION_REACH = 6
# Pairs of curves, and of points within the tolerance. Either takes a few GB.
MOST_CURVE_PAIRS, MOST_POINT_PAIRS = 100_000_000, 30_000_000


@dataclass(frozen=True, repr=False)
class Comparison:
    """
    The result of `~sunpy_wtmm.compare_loops`. A share of nothing is 0.

    Examples
    --------
    >>> from sunpy_wtmm import compare_loops, data
    >>> loops = data.simulated_region().loops
    >>> compare_loops(loops, loops).f1
    1.0
    """

    precision: float
    """The share of the found length that lies on a reference loop."""
    recall: float
    """The share of the reference length that was found."""
    f1: float
    """The harmonic mean of precision and recall."""
    whole_loop_f1: float
    """The same if each found curve may stand for one reference loop only, so that fragments and jumps cost."""
    offset: u.Quantity
    """The median angle between the found curves and the reference where they coincide; NaN if nowhere."""
    coverage: np.ndarray
    """For each reference loop, the share of its length that was found."""
    found: np.ndarray
    """For each reference loop, whether at least half of it was found."""

    def __repr__(self) -> str:
        return (
            f"<Comparison: precision {self.precision:.2f}, recall {self.recall:.2f}, f1 {self.f1:.2f}, "
            f"whole_loop_f1 {self.whole_loop_f1:.2f}, offset {self.offset:.2f}; "
            f"{self.found.sum()} of {len(self.found)} found>"
        )


def compare_loops(found: LoopSet, reference: LoopSet, *, tolerance: u.Quantity = 2 * u.pix) -> Comparison:
    """
    Measure how well one set of curves reproduces another.

    Two curves coincide where they are within ``tolerance`` of each other and within 25° of parallel.

    Parameters
    ----------
    found, reference : `~sunpy_wtmm.LoopSet`
        From the same view of the Sun. They may come from differently cropped, binned or rotated Maps. If their
        times differ, the reference turns with the Sun.
    tolerance : `~astropy.units.Quantity`, optional
        As an angle, or in pixels of ``found``. Edges lie on a loop's flanks: allow them 4 or 5 pixels from an axis.

    Returns
    -------
    `~sunpy_wtmm.comparison.Comparison`
        Precision, recall, offset, and which reference loops were found.

    Examples
    --------
    >>> from sunpy_wtmm import compare_loops, data, detect_loops
    >>> region = data.simulated_region()
    >>> compare_loops(detect_loops(region.map), region.loops).precision > 0.9
    True
    """
    require_loops(found, "found")
    require_loops(reference, "reference")
    cure = "Compare fewer curves, such as the long ones."
    require_at_most(
        len(found) * len(reference), MOST_CURVE_PAIRS, what="The comparison", unit="pairs of curves", cure=cure
    )
    geometry = geometry_of(found)
    reach = geometry.in_pixels(tolerance, "tolerance")
    ours, theirs = _points(found, geometry), _points(reference, geometry)
    near = _pairs_within(ours, theirs, reach)
    parallel = np.abs(np.sum(ours.directions[near["i"]] * theirs.directions[near["j"]], axis=1)) > np.cos(LARGEST_ANGLE)
    near = np.sort(near[parallel], order="v")
    i, j = near["i"], near["j"]

    matched, nearest = np.unique(i, return_index=True)
    gap, along = ours.points[matched] - theirs.points[j[nearest]], theirs.directions[j[nearest]]
    across = np.abs(gap[:, 0] * along[:, 1] - gap[:, 1] * along[:, 0])
    covered = np.bincount(theirs.owners[np.unique(j)], minlength=len(reference))
    coverage = covered / np.maximum(np.bincount(theirs.owners, minlength=len(reference)), 1)
    precision, recall = _share(len(matched), len(ours.points)), _share(covered.sum(), len(theirs.points))

    shape = (len(found), len(reference))
    overlap = np.minimum(_overlap(i, ours, theirs.owners[j], shape), _overlap(j, theirs, ours.owners[i], shape[::-1]).T)
    paired = overlap[linear_sum_assignment(overlap, maximize=True)].sum()
    return Comparison(
        precision=precision,
        recall=recall,
        f1=_share(2 * precision * recall, precision + recall),
        whole_loop_f1=_share(2 * paired, len(ours.points) + len(theirs.points)),
        offset=(np.median(across) if len(across) else np.nan) * geometry.pixel_size,
        coverage=coverage,
        found=coverage >= FOUND_COVERAGE,
    )


def _share(part: float, whole: float) -> float:
    return float(part / whole) if whole else 0.0


def _points(loops: LoopSet, geometry: Geometry) -> EvenPoints:
    """Resample the stretches of curves that have a position."""
    curves, pixels = curves_of(loops), pixels_in(loops, geometry) * geometry.stretch
    known = np.flatnonzero(np.isfinite(curves.per_point["x"]))
    if not np.isfinite(pixels[known]).all():
        raise ValueError("Some reference loops cannot be seen from the other image. Compare sets from the same view.")
    owners = curves.owners[known]
    starts = np.flatnonzero((np.diff(known, prepend=-2) > 1) | (np.diff(owners, prepend=-1) > 0))
    stretches = EvenPoints.of(pixels[known], np.append(starts, len(known)), SPACING, DIRECTION_REACH)
    return stretches._replace(owners=owners[starts][stretches.owners], curves=len(loops))


def _pairs_within(ours: EvenPoints, theirs: EvenPoints, reach: float) -> np.ndarray:
    our_tree, their_tree = cKDTree(ours.points), cKDTree(theirs.points)
    count, cure = our_tree.count_neighbors(their_tree, reach), "Lower tolerance, or compare fewer curves."
    require_at_most(count, MOST_POINT_PAIRS, what="The comparison", unit="pairs of points", cure=cure)
    return our_tree.sparse_distance_matrix(their_tree, reach, output_type="ndarray")


def _overlap(point: np.ndarray, points: EvenPoints, other: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Count, for each curve and each curve of the other set, the first one's points that lie on the second."""
    counts = np.zeros(shape, np.int32)
    point, other = np.divmod(np.unique(point * shape[1] + other), max(shape[1], 1))
    np.add.at(counts, (points.owners[point], other), 1)
    return counts
