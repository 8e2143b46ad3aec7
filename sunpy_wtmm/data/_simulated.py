"""Simulated observations: one image, a stereoscopic pair, and a sequence with an oscillating loop."""

from dataclasses import dataclass, replace

import astropy.units as u
import numpy as np
import sunpy.map
from astropy.coordinates import SkyCoord
from astropy.time import Time
from sunpy.coordinates import HeliographicStonyhurst, Helioprojective
from sunpy.map import GenericMap
from sunpy.util import MetaDict

from .._curves import Curves
from .._geometry import Geometry
from .._runtime.options import positive_quantity, require_angle, whole_number
from ..loopset import LoopSet
from ._model import CENTRE, POINTS_PER_LOOP, SOLAR_RADIUS, ModelLoop, model_loops, render, stonyhurst

TIME = "2011-02-15T00:00:00"
# In arcseconds.
FIELD_OF_VIEW = 307.2
AIA_PIXEL = 0.6 * u.arcsec
PARTICLE_HITS = 20
READ_NOISE = 1.5


@dataclass(frozen=True)
class SimulatedRegion:
    """
    A simulated image, and the truth behind it.

    Examples
    --------
    >>> from sunpy_wtmm import data
    >>> region = data.simulated_region(count=3)
    >>> len(region.loops), region.loops_3d[0].frame.name
    (3, 'heliographic_stonyhurst')
    """

    map: GenericMap
    """The image, in photons."""
    loops: LoopSet
    """The true axes in the image, including stretches too faint or too crowded to see."""
    loops_3d: tuple[SkyCoord, ...]
    """The same axes in three dimensions."""


def simulated_region(
    *,
    seed: int = 0,
    count: int = 24,
    longitude: u.Quantity = 0 * u.deg,
    pixel_size: u.Quantity = AIA_PIXEL,
    exposure: float = 1.0,
) -> SimulatedRegion:
    """
    Simulate an EUV image of an active region.

    Its loops are leaning arches that fade with height, over a diffuse corona with moss, photon noise and particle
    hits. The region is at 8° west, 15° north, and the image spans 307 arcseconds.

    Parameters
    ----------
    seed : int, optional
        The same seed gives the same region.
    count : int, optional
        How many loops.
    longitude : `~astropy.units.Quantity`, optional
        The observer's Stonyhurst longitude. The Sun hides nothing in this model, so keep within 90° of the region.
    pixel_size : `~astropy.units.Quantity`, optional
        The default is that of AIA.
    exposure : float, optional
        1 gives about 100 photons per pixel of background.

    Returns
    -------
    `SimulatedRegion`

    Examples
    --------
    >>> from sunpy_wtmm import data
    >>> data.simulated_region(seed=1).map.data.shape
    (512, 512)
    """
    require_angle(longitude, "longitude")
    return Telescope(seed, longitude, pixel_size, exposure).observe(_loops(seed, count))


def simulated_pair(
    separation: u.Quantity = 25 * u.deg,
    *,
    seed: int = 0,
    count: int = 24,
    pixel_size: u.Quantity = AIA_PIXEL,
    exposure: float = 1.0,
) -> tuple[SimulatedRegion, SimulatedRegion]:
    """
    Simulate one region as seen by two spacecraft, which differ in distance and roll as STEREO A and B do.

    Parameters
    ----------
    separation : `~astropy.units.Quantity`, optional
        Their difference in longitude.
    seed, count, pixel_size, exposure : optional
        As for `simulated_region`.

    Returns
    -------
    tuple of `SimulatedRegion`
        The western and the eastern view. Both list the loops in the same order.

    Examples
    --------
    >>> import astropy.units as u
    >>> from sunpy_wtmm import data
    >>> ahead, behind = data.simulated_pair(40 * u.deg)
    >>> round(float(ahead.map.observer_coordinate.lon.deg))
    20
    """
    require_angle(separation, "separation")
    loops = _loops(seed, count)
    ahead = Telescope(seed, separation / 2, pixel_size, exposure, distance=0.96, roll=5)
    behind = Telescope(seed, -separation / 2, pixel_size, exposure, distance=1.05, roll=-8)
    return ahead.observe(loops), behind.observe(loops, shot=1)


def simulated_sequence(
    *,
    seed: int = 0,
    count: int = 8,
    frames: int = 30,
    cadence: u.Quantity = 30 * u.s,
    period: u.Quantity = 280 * u.s,
    amplitude: u.Quantity = 2.5 * u.Mm,
    damping_time: u.Quantity = 800 * u.s,
) -> list[SimulatedRegion]:
    """
    Simulate a sequence in which loop 0 sways across its plane in a damped kink oscillation.

    Parameters
    ----------
    seed, count : int, optional
        As for `simulated_region`.
    frames : int, optional
        How many images.
    cadence : `~astropy.units.Quantity`, optional
        The time between images.
    period, amplitude, damping_time : `~astropy.units.Quantity`, optional
        Of the motion of the loop's top, which starts from its rest position. Projection shortens the amplitude seen.

    Returns
    -------
    list of `SimulatedRegion`

    Examples
    --------
    >>> from sunpy_wtmm import data
    >>> maps = [frame.map for frame in data.simulated_sequence(frames=2)]
    >>> round(float((maps[1].date - maps[0].date).sec))
    30
    """
    frames, count = whole_number(frames, "frames", 1), whole_number(count, "count", 1)
    for name, duration in {"cadence": cadence, "period": period}.items():
        positive_quantity(duration, u.s, name)
    # The loop that faces the observer most nearly edge-on shows its sway best, but overlaps itself: take one between.
    swaying, *others = sorted(_loops(seed, count), key=lambda loop: abs(loop.normal @ CENTRE / SOLAR_RADIUS - 0.5))
    mode = np.outer(np.sin(np.linspace(0, np.pi, POINTS_PER_LOOP)), swaying.normal)
    telescope = Telescope(seed, 0 * u.deg, 0.8 * u.arcsec, 3.0)
    sequence = []
    for frame in range(frames):
        elapsed = frame * cadence
        shift = amplitude * np.exp(-float(elapsed / damping_time)) * np.sin(2 * np.pi * float(elapsed / period))
        moved = replace(swaying, xyz=swaying.xyz + shift.to_value(u.Mm) * mode, brightness=100.0)
        sequence.append(telescope.observe([moved, *others], shot=frame, elapsed=elapsed))
    return sequence


def _loops(seed: int, count: int) -> list[ModelLoop]:
    return model_loops(whole_number(seed, "seed", 0), whole_number(count, "count", 0))


@dataclass(frozen=True)
class Telescope:
    """An observer, at a distance in AU and rolled by some degrees, who points at the model's region."""

    seed: int
    longitude: u.Quantity
    pixel_size: u.Quantity
    exposure: float
    distance: float = 1.0
    roll: float = 0.0
    field: float = FIELD_OF_VIEW
    """In arcseconds."""

    def header(self, time: Time) -> tuple[MetaDict, float]:
        """Describe an image, and give its pixel's size at the region in Mm."""
        require_angle(self.pixel_size, "pixel_size")
        if not (0.1 * u.arcsec <= self.pixel_size <= 10 * u.arcsec and self.exposure > 0):
            raise ValueError("pixel_size must be between 0.1 and 10 arcsec, and exposure above 0.")
        observer = HeliographicStonyhurst(self.longitude, 0 * u.deg, self.distance * u.AU, obstime=time)
        target = stonyhurst(CENTRE, time).transform_to(Helioprojective(observer=observer, obstime=time))
        size = round(float(self.field * u.arcsec / self.pixel_size))
        header = sunpy.map.make_fitswcs_header(
            (size, size),
            target,
            scale=np.ones(2) * self.pixel_size / u.pix,
            rotation_angle=self.roll * u.deg,
            instrument="Simulation",
            wavelength=171 * u.AA,
            unit=u.ph,
        )
        return header, self.pixel_size.to_value(u.rad) * target.distance.to_value(u.Mm)

    def observe(self, loops: list[ModelLoop], shot: int = 0, elapsed: u.Quantity = 0 * u.s) -> SimulatedRegion:
        """Take an image. Each shot has its own noise."""
        time = Time(TIME) + elapsed
        header, mm_per_pixel = self.header(time)
        size = header["naxis1"]
        geometry = Geometry.of_map(sunpy.map.Map(np.empty((size, size)), header))
        expected, axes = render(loops, geometry.wcs, time, size, mm_per_pixel, self.seed)

        rng = np.random.default_rng([self.seed, 2, shot])
        photons = rng.poisson(expected * self.exposure) + rng.normal(0, READ_NOISE, expected.shape)
        photons.flat[rng.choice(photons.size, PARTICLE_HITS)] += rng.uniform(200, 1000, PARTICLE_HITS)
        return SimulatedRegion(
            sunpy.map.Map(photons.astype(np.float32), header),
            LoopSet(Curves.from_xy(axes), geometry, {"method": "simulation", "seed": int(self.seed)}),
            tuple(stonyhurst(loop.xyz, time) for loop in loops),
        )
