"""A simulated sequence in which pulses of brightness run up the loops."""

from dataclasses import replace

import astropy.units as u
import numpy as np
import sunpy.map

from .._curves import arc_lengths
from .._curveset import curves_of
from .._geometry import Geometry, carry
from .._runtime.options import positive_quantity, whole_number
from ..loopset import LoopSet
from ._model import model_loops
from ._simulated import SimulatedRegion, Telescope

# In Mm: the waves fade by a factor e over this length, as real ones do within a wavelength or two.
DAMPING_LENGTH = 45.0
# The standard deviation of the pulses' heights, as a share, and of their times, in periods.
UNEVENNESS = 0.3, 0.06


def simulated_slow_waves(
    *,
    seed: int = 0,
    count: int = 4,
    frames: int = 40,
    cadence: u.Quantity = 24 * u.s,
    period: u.Quantity = 200 * u.s,
    speed: u.Quantity = 130 * u.km / u.s,
    amplitude: float = 0.15,
) -> list[SimulatedRegion]:
    """
    Simulate a sequence in which trains of uneven pulses run up loops 0, 2, 4 and so on, from their first points.

    The region is seen from 38° to its east, and turns with the Sun. ``loops_3d`` is that of the first frame throughout.

    Parameters
    ----------
    seed, count : int, optional
        As for `simulated_region`.
    frames : int, optional
        How many images.
    cadence, period : `~astropy.units.Quantity`, optional
        The time between images, and the mean time between pulses.
    speed : `~astropy.units.Quantity`, optional
        Along the loops in three dimensions. Projection lowers the speed seen.
    amplitude : float, optional
        At the foot, as a share of the loop's own light. The background lowers the share seen.

    Returns
    -------
    list of `SimulatedRegion`

    Examples
    --------
    >>> from sunpy_wtmm import data
    >>> len(data.simulated_slow_waves(frames=2))
    2
    """
    seed, count = whole_number(seed, "seed", 0), whole_number(count, "count", 1)
    for name, value, unit in [("cadence", cadence, u.s), ("period", period, u.s), ("speed", speed, u.km / u.s)]:
        positive_quantity(value, unit, name)
    if not 0 <= amplitude <= 0.5:
        raise ValueError(f"amplitude must be a share between 0 and 0.5, not {amplitude}.")
    loops, telescope = model_loops(seed, count), Telescope(seed, -30 * u.deg, 0.8 * u.arcsec, 6.0, field=220)
    sequence = []
    for frame in range(whole_number(frames, "frames", 1)):
        lit = []
        for index, loop in enumerate(loops):
            along = arc_lengths(loop.xyz)
            cycles = ((frame * cadence - along * u.Mm / speed) / period).to_value(u.one)
            wave = amplitude * np.exp(-along / DAMPING_LENGTH) * _pulses(cycles, [seed, index]) * (index % 2 == 0)
            lit.append(replace(loop, brightness=150 * (1 + wave)))
        sequence.append(_turned(telescope.observe(lit, shot=frame), telescope, frame * cadence))
    return sequence


def _pulses(cycles: np.ndarray, seed: list[int]) -> np.ndarray:
    """Give a cosine whose height and phase change at random from one cycle to the next."""
    changes, knots = np.random.default_rng(seed).normal(0, UNEVENNESS, (101, 2)).T, np.arange(101)
    height, delay = (np.interp(cycles, knots, each, period=101) for each in changes)
    return (1 + height) * np.cos(2 * np.pi * (cycles - delay))


def _turned(region: SimulatedRegion, telescope: Telescope, elapsed: u.Quantity) -> SimulatedRegion:
    """Give an image the header of a later time, at which the telescope has followed the Sun's rotation."""
    header, _ = telescope.header(region.map.date + elapsed)
    unturned = Geometry.of_map(sunpy.map.Map(region.map.data, header))
    moved = carry(region.map.reference_coordinate, unturned) - u.Quantity(region.map.reference_pixel).value
    header["crpix1"], header["crpix2"] = header["crpix1"] - moved[0], header["crpix2"] - moved[1]
    smap = sunpy.map.Map(region.map.data, header)
    return replace(
        region, map=smap, loops=LoopSet(curves_of(region.loops), Geometry.of_map(smap), region.loops.settings)
    )
