"""Continuing a curve in space down to the surface, for its length from footpoint to footpoint. Lengths are in Mm."""

import numpy as np

from .._curves import arc_lengths, interpolate_rows
from .._curves.stacked import unit_vectors

SAMPLES = 60
# A leg goes on as the circle does that fits these shares of the curve next to it. The spread shows how sure that is.
FITTED_SHARES = (0.5, 0.75, 1.0)
# A leg is followed for at most this many times the length seen, in this many steps.
LONGEST_LEG, LEG_STEPS = 1.0, 200
# The error of a leg's length, as a share of it, even where all circles agree: field lines straighten as they come down.
LEG_ERROR = 0.15
# An end this near the surface, or within its error of it, is a foot whichever way it heads.
ON_THE_GROUND = 2.0
# An end whose error is larger than this share of the length seen shows no direction.
VAGUE_END = 0.25


def full_length(points: np.ndarray, errors: np.ndarray, radius: float) -> tuple[float, float]:
    """Give the length from surface to surface and its standard error, or NaN if an end cannot be brought down."""
    arc = arc_lengths(points)
    if not max(errors[0], errors[-1]) < VAGUE_END * arc[-1]:
        return np.nan, np.nan
    even = interpolate_rows(np.linspace(0, arc[-1], SAMPLES), arc, points)
    first, first_error = _leg(even[::-1], errors[0], radius)
    last, last_error = _leg(even, errors[-1], radius)
    # The legs straighten alike, so that their errors add up. A wrong depth changes the part seen, too.
    return arc[-1] + first + last, float(np.hypot(first_error + last_error, 2 * errors.mean()))


def _leg(curve: np.ndarray, error: float, radius: float) -> tuple[float, float]:
    """Measure the way from a curve's last point to the surface, and its error."""
    height = np.linalg.norm(curve[-1]) - radius
    if height < max(ON_THE_GROUND, error):
        return max(height, 0.0), error
    travelled = np.linspace(0, LONGEST_LEG * arc_lengths(curve)[-1], LEG_STEPS)
    legs = []
    for share in FITTED_SHARES:
        heights = np.linalg.norm(_continued(curve[-round(share * len(curve)) :], travelled), axis=1) - radius
        if (below := np.argmax(heights < 0)) > 0:
            legs.append(np.interp(0, heights[[below, below - 1]], travelled[[below, below - 1]]))
    if len(legs) <= len(FITTED_SHARES) / 2:
        return np.nan, np.nan
    leg = float(np.median(legs))
    # The flatter a leg comes down, the more an error of height lengthens it.
    return leg, float(np.linalg.norm([LEG_ERROR * leg, np.ptp(legs) / 2, error * leg / height]))


def _continued(curve: np.ndarray, travelled: np.ndarray) -> np.ndarray:
    """Go on from the last point along the circle that best fits the curve."""
    middle = curve.mean(axis=0)
    plane = np.linalg.svd(curve - middle, full_matrices=False)[2][:2]
    x, y = plane @ (curve - middle).T
    # Written as y = a (x² + y²) + b x + c, a circle may also be a straight line.
    a, b, _ = np.linalg.lstsq(np.column_stack([x**2 + y**2, x, np.ones_like(x)]), y, rcond=None)[0]
    gradient = np.array([2 * a * x[-1] + b, 2 * a * y[-1] - 1])
    curvature = 2 * a / np.linalg.norm(gradient)
    inwards = -unit_vectors(gradient) @ plane
    onwards = unit_vectors(np.array([-gradient[1], gradient[0]])) @ plane
    onwards *= np.sign(onwards @ (curve[-1] - curve[-len(curve) // 4]))
    turned = curvature * travelled
    ahead = travelled * np.sinc(turned / np.pi)
    aside = travelled * np.sin(turned / 2) * np.sinc(turned / (2 * np.pi))
    return curve[-1] + np.outer(ahead, onwards) + np.outer(aside, inwards)
