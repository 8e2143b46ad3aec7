"""
Examples for the classifier of feet and of whole loops.

The feet of drawn loops are known. In real regions a magnetogram, which the tracer never sees, stands in: a foot is in
strong field, and a whole loop joins opposite polarities.
"""

from collections.abc import Sequence

import numpy as np
import sunpy.map
from astropy.io import fits
from scipy import ndimage
from scipy.spatial import cKDTree
from sunpy.coordinates import sun

from sunpy_wtmm._curves import evenly_spaced
from sunpy_wtmm._network import Features, Network
from sunpy_wtmm._tracer.complete.feet import by_loop

from ..registry import path_of

# In gauss: the least field at a foot.
STRONG_FIELD = 30
# In the Map's pixels: a curve is on a loop within this distance.
ON_LOOP = 2.0
# A curve is whole if it covers this share of a loop, and so much of it lies on that loop. Below the last share it is
# not; those between do not count.
WHOLE, PURE, PART = 0.85, 0.8, 0.75
# An end is a foot within this share of the loop's length from the true one, or within so many pixels.
AT_FOOT, LEAST_AT_FOOT = 0.1, 6.0
# The magnetograms are coarse and days off, so that about half of the whole loops fail their test. Those that pass
# count for the others too.
REAL_WHOLE_WEIGHT = 2.0
# In pixels: a shorter curve spans too few cells of a synoptic map to be tested by it.
LONG = 60


def drawn_answers(curves: Sequence[np.ndarray], loops: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Give rows of whether each end is a foot and whether its curve is whole, and rows of their weights."""
    is_foot, is_whole, counts = np.zeros((len(curves), 2)), np.zeros(len(curves)), np.ones(len(curves))
    loops = [evenly_spaced(loop, 1.0) for loop in loops]
    points, owners = np.concatenate(loops), np.repeat(np.arange(len(loops)), [len(loop) for loop in loops])
    everywhere = cKDTree(points)
    for number, curve in enumerate(evenly_spaced(curve, 1.0) for curve in curves):
        near = cKDTree(curve).sparse_distance_matrix(everywhere, ON_LOOP, output_type="ndarray")
        is_on = np.zeros((len(curve), len(loops)), bool)
        is_on[near["i"], owners[near["j"]]] = True
        best = is_on.sum(axis=0).argmax()
        covered = np.sum(owners[np.unique(near["j"])] == best) / len(loops[best])
        is_whole[number] = covered >= WHOLE and is_on[:, best].mean() >= PURE
        counts[number] = is_whole[number] or covered < PART or is_on[:, best].mean() < PURE
        to_feet = np.linalg.norm(curve[[0, -1], None] - loops[best][[0, -1]], axis=2).min(axis=1)
        is_foot[number] = is_on.any() & (to_feet < max(AT_FOOT * len(loops[best]), LEAST_AT_FOOT))
    return np.array([is_foot.ravel(), is_whole.repeat(2)]), np.array([np.ones(is_foot.size), counts.repeat(2)])


def real_answers(curves: Sequence[np.ndarray], gauss: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the same from the radial field under each pixel."""
    ends = np.concatenate([curve[[0, -1]] for curve in curves])
    field = ndimage.map_coordinates(gauss, ends.T[::-1], order=1, mode="nearest").reshape(-1, 2)
    is_foot = np.abs(field) > STRONG_FIELD
    is_whole = (is_foot.all(axis=1) & (field.prod(axis=1) < 0)).repeat(2)
    weights = np.array([np.ones(is_foot.size), np.where(is_whole, REAL_WHOLE_WEIGHT, 1)])
    return np.array([is_foot.ravel(), is_whole]), weights


def field_under(name: str) -> np.ndarray:
    """Give HMI's radial field under each pixel of an image, from the synoptic map of its rotation; 0 off the disk."""
    smap = sunpy.map.Map(path_of(name))
    surface = sunpy.map.all_coordinates_from_map(smap).heliographic_stonyhurst
    # A synoptic map shows each place as it was on the central meridian, at this fractional rotation.
    rotation = sun.carrington_rotation_number(smap.date) - surface.lon.deg / 360
    number = int(np.nanmedian(rotation))
    field = np.nan_to_num(fits.getdata(path_of(f"synoptic/hmi_{number}.fits"))).astype(float)
    # Time runs from right to left. The rows span sine latitudes from -1 to 1, whatever CDELT2 says.
    column = (number + 1 - rotation) * field.shape[1] - 1
    row = (np.sin(surface.lat.rad) + 1) / 2 * len(field) - 0.5
    return np.where(np.isfinite(row), ndimage.map_coordinates(field, np.nan_to_num([row, column]), order=1), 0)


def report(tests: Sequence[tuple[Network, tuple[Features, np.ndarray, np.ndarray]]]) -> None:
    """Print how networks do on the long curves of real regions, one network and one image to a region."""
    rows = []
    for network, (features, answers, weights) in tests:
        foot_odds, whole_odds = by_loop(np.where(weights[0] > 0, network.answer(features), -np.inf))
        is_foot, is_whole = answers.reshape(2, -1, 2)
        starts_at_foot = np.where(foot_odds[:, 0] >= foot_odds[:, 1], *is_foot.T)
        table = np.column_stack([is_foot.sum(axis=1) == 1, starts_at_foot, whole_odds > 0, is_whole[:, 0]])
        rows.append(table[features["length"][::2] > np.log(LONG)])
    has_one_foot, starts_at_foot, is_called_whole, is_whole = np.concatenate(rows).T.astype(bool)
    print(f"In regions left out of the fit, of {len(is_whole) / len(tests):.0f} long curves a region:")
    print(f"  {is_whole.sum() / len(tests):.1f} join opposite polarities")
    print(f"  {is_called_whole.sum() / len(tests):.1f} are called whole")
    print(f"  {is_whole[is_called_whole].mean():.2f} of those called whole join opposite polarities")
    print(f"  {starts_at_foot[has_one_foot].mean():.2f} of those with one end in strong field start there", flush=True)
