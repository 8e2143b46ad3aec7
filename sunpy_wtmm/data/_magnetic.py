"""A simulated region whose loops are the lines of a known magnetic field, and its magnetogram. Lengths are in Mm."""

from collections.abc import Callable

import astropy.units as u
import numpy as np
import sunpy.map
from astropy.time import Time
from scipy.spatial import KDTree
from sunpy.map import GenericMap

from .._curves import arc_lengths, evenly_spaced
from .._curves.stacked import dot, unit_vectors
from .._geometry import Geometry
from .._runtime.options import require_angle, whole_number
from ..field._model.tracing import FINE, Directions, trace
from ._model import CENTRE, POINTS_PER_LOOP, SOLAR_RADIUS, ModelLoop
from ._simulated import AIA_PIXEL, TIME, SimulatedRegion, Telescope

# From Stonyhurst points, along the last axis, to the field there in gauss.
Field = Callable[[np.ndarray], np.ndarray]

UP = CENTRE / SOLAR_RADIUS
WEST = unit_vectors(np.cross([0, 0, 1], UP))
AXES = np.array([WEST, np.cross(UP, WEST), UP])
# In 1/Mm. With more, a linear force-free field reverses within the region.
USUAL_TWIST, LARGEST_TWIST = 0.008 / u.Mm, 0.02
# The magnetograph: its pixel, its field of view in arcsec, and its noise in gauss.
PIXEL, FIELD_OF_VIEW, NOISE = 2 * u.arcsec, 560.0, 5.0
# Loops stay this near the region's middle, so that the image holds them, and this far from each other.
REACH, LEAST_GAP = 110.0, 4.0
SHORTEST, LONGEST = 60.0, 320.0


def simulated_magnetic_region(
    *, seed: int = 0, count: int = 24, twist: u.Quantity = USUAL_TWIST, longitude: u.Quantity = 0 * u.deg
) -> tuple[SimulatedRegion, GenericMap]:
    """
    Simulate an active region whose loops are magnetic field lines, and its magnetogram.

    The field is linear force-free, from six buried sources. The image is as for `simulated_region`.

    Parameters
    ----------
    seed : int, optional
        The same seed gives the same region.
    count : int, optional
        How many loops, if the region has room for them.
    twist : `~astropy.units.Quantity`, optional
        α in curl B = αB, up to 0.02 / Mm of either sign. 0 gives a potential field.
    longitude : `~astropy.units.Quantity`, optional
        The observer's Stonyhurst longitude. The region is at 8° west.

    Returns
    -------
    region : `SimulatedRegion`
        The EUV image, and its true loops.
    magnetogram : `~sunpy.map.GenericMap`
        The field towards the same observer, in gauss, with noise. It has pixels of 2 arcsec, and is upside down as
        HMI's are.

    Examples
    --------
    >>> from sunpy_wtmm import data
    >>> region, magnetogram = data.simulated_magnetic_region(count=5)
    >>> len(region.loops), magnetogram.unit
    (5, Unit("G"))
    """
    seed, count = whole_number(seed, "seed", 0), whole_number(count, "count", 0)
    require_angle(longitude, "longitude")
    if not (isinstance(twist, u.Quantity) and twist.isscalar and twist.unit.is_equivalent(u.Mm**-1)):
        raise TypeError(f"twist must be a single inverse length, such as 0.01 / u.Mm, but is {twist!r}.")
    if not abs(twist) <= LARGEST_TWIST / u.Mm:
        raise ValueError(f"twist must be within ±{LARGEST_TWIST} / Mm, but is {twist}.")
    field = linear_force_free(seed, twist.to_value(u.Mm**-1))
    region = Telescope(seed, longitude, AIA_PIXEL, 1.0).observe(loops_of(field, seed, count))
    return region, magnetogram_of(field, seed, longitude)


def buried_sources(seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Draw two groups of three sources. Give their places along `AXES` from the region's middle, and their charges."""
    rng = np.random.default_rng([seed, 3])
    signs, tilt = np.repeat([1.0, -1.0], 3), rng.uniform(-0.6, 0.6)
    places = np.outer(signs, [42 * np.cos(tilt), 42 * np.sin(tilt)]) + rng.normal(0, 16, (6, 2))
    return np.column_stack([places, -rng.uniform(16, 26, 6)]), 3e5 * signs * np.tile(rng.uniform(0.6, 1.4, 3), 2)


def linear_force_free(seed: int, alpha: float) -> Field:
    """Give the field of point sources with one α, in the closed form of Chiu and Hilton (1977)."""
    places, charges = buried_sources(seed)

    def field(points: np.ndarray) -> np.ndarray:
        x, y, z = np.moveaxis(((points - CENTRE) @ AXES.T)[..., None, :] - places, -1, 0)
        off_axis, r = x**2 + y**2 + 1e-9, np.sqrt(x**2 + y**2 + z**2)
        cos, sin = np.cos(alpha * r), np.sin(alpha * r)
        outward = cos / r**3 + alpha * (np.sin(alpha * z) - sin * z**2 / r**2) / off_axis
        around = alpha * (np.cos(alpha * z) - cos * z / r) / off_axis
        upward = z * (cos / r**3 + alpha * sin / r**2)
        return np.stack([x * outward - y * around, y * outward + x * around, upward], axis=-2) @ charges @ AXES

    return field


def loops_of(field: Field, seed: int, count: int) -> list[ModelLoop]:
    """Light up closed field lines, more of them where more flux leaves the surface."""
    rng = np.random.default_rng([seed, 4])
    up = unit_vectors(CENTRE + rng.uniform(-REACH, REACH, (4000, 2)) @ AXES[:2])
    radial = dot(field(SOLAR_RADIUS * up), up)
    feet = rng.choice(len(up), 300, replace=False, p=np.abs(radial) / np.abs(radial).sum())

    def field_of(lines: np.ndarray) -> Directions:
        return lambda points: np.sign(radial[feet[lines], None]) * unit_vectors(field(points))

    paths = trace(field_of, (SOLAR_RADIUS + 0.01) * up[feet], SOLAR_RADIUS, FINE)
    loops: list[ModelLoop] = []
    for path in paths.points[paths.has_landed]:
        if len(loops) == count:
            break
        if not SHORTEST < arc_lengths(path)[-1] < LONGEST or np.abs((path - CENTRE) @ AXES[:2].T).max() > REACH:
            continue
        xyz = evenly_spaced(path, arc_lengths(path)[-1] / (POINTS_PER_LOOP - 1))
        tree = KDTree(xyz)
        if all(np.median(tree.query(other.xyz[::10])[0]) > LEAST_GAP for other in loops):
            normal = unit_vectors(np.cross(xyz[-1] - xyz[0], xyz[len(xyz) // 2] - xyz[0]))
            loops.append(ModelLoop(xyz, rng.uniform(0.45, 1.2), 25 * 5 ** rng.random(), normal))
    return loops


def magnetogram_of(field: Field, seed: int, longitude: u.Quantity) -> GenericMap:
    """Observe the field along the sight line, on the surface. Off the disk it is NaN."""
    header, _ = Telescope(seed, longitude, PIXEL, 1.0, roll=180, field=FIELD_OF_VIEW).header(Time(TIME))
    header = {key: value for key, value in header.items() if not key.startswith("wave")} | {"bunit": "G"}
    shape = header["naxis2"], header["naxis1"]
    geometry = Geometry.of_map(sunpy.map.Map(np.empty(shape), header))
    view = geometry.viewpoint
    places, off_disk = view.places(geometry.to_angles(np.indices(shape[::-1], float).T))
    gauss = dot(field(places), unit_vectors(view.distance * view.axes[2] - places))
    gauss += np.random.default_rng([seed, 5]).normal(0, NOISE, shape)
    return sunpy.map.Map(np.where(off_disk, np.nan, gauss).astype(np.float32), header)
