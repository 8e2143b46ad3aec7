"""From a sequence and its loops to a table of the waves that run along them."""

from collections.abc import Iterable
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import QTable
from astropy.time import Time
from sunpy.map import GenericMap

from ..._image.exposure import Exposures
from ..._sampling.paths import centred_offsets
from ...loopset import LoopSet, loops_for_sequence
from .._ranges import checked_periods, checked_range, require_enough_frames
from .._reading import LoopPaths, Reader
from .._time_distance import mean_across
from .detrending import Band
from .evidence import WaveTest
from .ridges import measured_ridges
from .stretches import clearest_wave, stretches_of

KM_PER_S = u.km / u.s
# Ridges whose slope is less certain than this share of it are not one wave.
LARGEST_ERROR = 0.4
UNITS = {
    "evidence": u.one,
    "speed": KM_PER_S,
    "speed_error": KM_PER_S,
    "period": u.s,
    "period_error": u.s,
    "amplitude": u.one,
    "from_distance": u.Mm,
    "to_distance": u.Mm,
    "Tx": u.arcsec,
    "Ty": u.arcsec,
    "crest": u.s,
    "slowest": KM_PER_S,
    "fastest": KM_PER_S,
    "shortest_period": u.s,
    "longest_period": u.s,
}


def find_propagating_waves(
    maps: Iterable[GenericMap],
    loops: LoopSet | SkyCoord,
    *,
    periods: Any = None,
    speeds: Any = (25, np.inf) * KM_PER_S,
    width: u.Quantity = 11 * u.pix,
    solar_rotation: bool = True,
    remove_jitter: bool = True,
    per_second: bool | None = None,
    progress: bool | None = None,
) -> QTable:
    """
    Find out along which loops disturbances of brightness run, such as slow magnetoacoustic waves, and how fast.

    Each loop's time-distance diagram is divided by its running mean, and searched for slanted ridges on stretches of
    20 pixels and more. A train of uneven pulses counts as well as a sine. A flicker in step, a standing wave, changing
    moss, jitter and changes of exposure do not. Flowing blobs do, and so may broad patches that brighten in turn;
    :doc:`/how_to/running_waves` says what to check.

    Parameters
    ----------
    maps : `~sunpy.map.MapSequence` or iterable of `~sunpy.map.GenericMap`
        Ten or more from one observer, in any order and with any gaps. They are taken once, one at a time.
    loops : `~sunpy_wtmm.LoopSet` or `~astropy.coordinates.SkyCoord`
        As seen in any one of them, best the middle one.
    periods : pair of `~astropy.units.Quantity`, optional
        The shortest and the longest period to search. The most is from three frames to half the longest run of frames.
        The default is that, but no longer than 20 minutes or twelve frames, whichever is more.
    speeds : pair of `~astropy.units.Quantity`, optional
        The lowest and the highest projected speed to search, in either direction. Below about 25 km/s, strands that
        drift across a loop also make ridges.
    width : `~astropy.units.Quantity`, optional
        Average the brightness over this width across each loop, in pixels or as an angle. Slow waves fill several
        strands of a fan, so the default is wider than one loop. Narrow it to tell close neighbours apart.
    solar_rotation : bool, optional
        Whether loops on the disk turn with the Sun. Set it to `False` for images that have been derotated but carry
        their own times.
    remove_jitter : bool, optional
        Whether to follow the pointing by the moss and bright points round the loops, if there are enough.
    per_second : bool, optional
        As for `time_distance`.
    progress : bool, optional
        Whether to show a progress bar. The default shows one in a terminal or a notebook.

    Returns
    -------
    `~astropy.table.QTable`
        A row per loop, for its clearest wave. The wave's columns are NaN or masked unless it is ``significant``.

        ======================================= ========================================================================
        ``loop``                                The loop's index
        ``significant``                         Whether it shows plain ridges, at odds of over 100 to 1 for a wave
        ``evidence``                            The natural logarithm of those odds
        ``speed``, ``speed_error``              In the plane of the sky; positive from the first point to the last
        ``period``, ``period_error``            Of the strongest sine in the train. At ``longest_period``, a lower limit
        ``amplitude``                           That of a sine of the same power, as a share of all the light within
                                                ``width``, background included
        ``from_distance``, ``to_distance``      Where the wave enters and leaves the stretch on which it was measured,
                                                as distances from the loop's first point
        ``Tx``, ``Ty``                          The middle of that stretch, in the frame of ``loops``
        ``crest``                               When the highest crest passes that middle
        ``slowest``, ``fastest``                The speeds that could have been found. A faster wave crosses the loop in
                                                under two frames. NaN if the loop is too short, or was not seen
        ``shortest_period``, ``longest_period`` The periods that were searched
        ======================================= ========================================================================

    See Also
    --------
    sunpy_wtmm.tracking.TimeDistance.detrended : Shows the ridges.
    sunpy_wtmm.visualization.plot_waves : Draws the waves as arrows.
    find_oscillations : For loops that sway.

    Examples
    --------
    >>> from sunpy_wtmm import data, find_propagating_waves
    >>> frames = data.simulated_slow_waves(frames=30, count=2)
    >>> table = find_propagating_waves([frame.map for frame in frames], frames[0].loops)
    >>> bool(table["significant"][0]), table["period"][0].round(-2)
    (True, <Quantity 200. s>)
    """
    periods = None if periods is None else checked_periods(periods)
    speeds = checked_range(speeds, KM_PER_S, "speeds", "[25, 300] * u.km / u.s") * KM_PER_S
    maps, loops = loops_for_sequence(maps, loops, solar_rotation=solar_rotation)
    if not len(loops):
        return _table([], Time("2000-01-01"))
    paths, exposures = LoopPaths.of(loops, solar_rotation), Exposures(per_second)
    offsets = centred_offsets(max(round(paths.geometry.span_in_pixels(width, "width")), 1))
    reader = Reader(paths, offsets[-1], remove_jitter, exposures)
    frames = reader.frames(maps, progress, "Sampling the loops")
    rows = {index: mean_across(frame.strips(offsets)).astype(np.float32) for index, frame in frames}
    times, factors = reader.times(any(np.isfinite(row).any() for row in rows.values())), exposures.factors().value

    order = [index for index in times.argsort() if index in rows and np.isfinite(rows[index] * factors[index]).any()]
    require_enough_frames(len(order))
    start, seconds = times[order[0]], (times[order] - times[order[0]]).sec
    brightness = np.array([rows.pop(index) * np.float32(factors[index]) for index in order])
    test = WaveTest.of(seconds, Band.of(seconds, periods))
    diagrams = enumerate(np.split(brightness, paths.starts[1:-1], axis=1))
    return _table([_row(test, diagram, paths, index, speeds) for index, diagram in diagrams], start)


def _row(test: WaveTest, brightness: np.ndarray, paths: LoopPaths, index: int, speeds: u.Quantity) -> dict[str, Any]:
    """Give one loop's row of the table, without what is unknown."""
    row = {"shortest_period": test.band.shortest * u.s, "longest_period": test.band.longest * u.s}
    relative, distances = test.band.relative(test.t, brightness), paths.distances(index)
    if not (stretches := stretches_of(relative)):
        return row
    sample_per_second = distances[1] / u.s
    slowest = max(speeds[0], np.ptp(stretches[-1]) / test.crossings.max() * sample_per_second)
    fastest = min(speeds[1], np.ptp(stretches[0]) / np.abs(test.crossings).min() * sample_per_second)
    if slowest >= fastest:
        return row
    row |= {"slowest": slowest, "fastest": fastest}
    if (wave := clearest_wave(test, relative, stretches, (speeds / sample_per_second).to_value(u.one))) is None:
        return row

    ridges = measured_ridges(test.t, relative, test.band, wave)
    is_sought = slowest <= abs(ridges.speed) * sample_per_second <= fastest
    is_in_step = np.ptp(wave.edges) / abs(ridges.speed) < np.abs(test.crossings).min()
    if not is_sought or is_in_step or ridges.speed_error > LARGEST_ERROR * abs(ridges.speed):
        return row
    ends = distances[[wave.edges[0], wave.edges[-1] - 1]][:: int(np.sign(ridges.speed))]
    middle = paths.curves[index][(wave.edges[0] + wave.edges[-1]) // 2] * u.arcsec
    return row | {
        "evidence": wave.evidence * u.one,
        "speed": ridges.speed * sample_per_second,
        "speed_error": ridges.speed_error * sample_per_second,
        "period": ridges.period * u.s,
        "period_error": ridges.period_error * u.s,
        "amplitude": ridges.amplitude * u.one,
        "from_distance": ends[0],
        "to_distance": ends[1],
        "Tx": middle[0],
        "Ty": middle[1],
        "crest": ridges.crest * u.s,
    }


def _table(rows: list[dict[str, Any]], start: Time) -> QTable:
    table = QTable({"loop": np.arange(len(rows)), "significant": np.array(["speed" in row for row in rows], bool)})
    for name, unit in UNITS.items():
        column = u.Quantity([row.get(name, np.nan * unit) for row in rows], unit)
        table[name] = column.value if unit == u.one else column
    table["crest"] = start + np.nan_to_num(table["crest"])
    table["crest"][~table["significant"]] = np.ma.masked
    return table
