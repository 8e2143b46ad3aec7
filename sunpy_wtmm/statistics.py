"""The paper's statistics of chains: their lengths, and how their modulus changes with scale."""

from dataclasses import dataclass

import astropy.units as u
import numpy as np
from astropy.table import QTable
from sunpy.map import GenericMap

from ._curveset import curves_of
from ._edges.edges import EdgeFinder
from ._edges.maxima_lines import maxima_line_slopes
from ._image import clean_image
from ._runtime.threads import map_on_threads, thread_count
from ._wavelets.scales import SCALE_PER_SIGMA
from .edges import modulus_threshold, sigmas_of, wavelet_scales
from .loopset import LoopSet, geometry_of, require_loops

__all__ = ["LengthStatistics", "length_statistics", "scaling_indices", "scan_scales"]

PAPER_MIN_LENGTH = 70 * u.pix
# Multiples of the chains' own scale: one octave, beyond which neighbouring structures merge.
DEFAULT_SCALE_RATIOS = 2 ** np.linspace(0, 1, 6)


@dataclass(frozen=True)
class LengthStatistics:
    """
    The result of `~sunpy_wtmm.length_statistics`.

    Examples
    --------
    >>> from sunpy_wtmm import data, length_statistics
    >>> length_statistics(data.simulated_region().loops).longest.unit
    Unit("pix")
    """

    count: int
    """How many curves are longer than the minimum."""
    longest: u.Quantity
    """The arc length of the longest of all curves, in the unit of the minimum; 0 if there is none."""
    slope: float
    """The power-law index of the cumulative length distribution; NaN for fewer than two curves."""
    slope_error: float
    """The standard error of the slope."""


def length_statistics(loops: LoopSet, *, min_length: u.Quantity = PAPER_MIN_LENGTH) -> LengthStatistics:
    """
    Count the long curves, and fit a power law to their cumulative length distribution.

    The slope is the maximum-likelihood (Hill) estimate ``-n / sum(log(length / min_length))`` from the ``n`` curves
    longer than ``min_length``, and its error is ``abs(slope) / sqrt(n)``. Straight-line fits to the distribution give
    steeper values, so compare slopes only if they come from the same estimator.

    Parameters
    ----------
    loops : `~sunpy_wtmm.LoopSet`
        Edges, axes or tracings. Those that are partly behind the Sun have no length, and are left out.
    min_length : `~astropy.units.Quantity`, optional
        In pixels or as an angle. The default is the paper's.

    Returns
    -------
    `~sunpy_wtmm.statistics.LengthStatistics`
        ``count``, ``longest``, ``slope`` and ``slope_error``.

    Examples
    --------
    >>> from sunpy_wtmm import data, detect_edges, length_statistics
    >>> length_statistics(detect_edges(data.simulated_region().map)).slope < 0
    True
    """
    require_loops(loops, "loops")
    geometry = geometry_of(loops)
    shortest = geometry.in_pixels(min_length, "min_length")
    return _statistics(curves_of(loops).pixel_lengths(geometry.stretch), shortest, min_length)


def _statistics(lengths: np.ndarray, shortest: float, min_length: u.Quantity) -> LengthStatistics:
    if not shortest:
        raise ValueError("min_length must be above 0, because the power law starts there. The paper uses 70 pixels.")
    lengths = lengths[np.isfinite(lengths)]
    long = lengths[lengths > shortest]
    slope = -len(long) / np.log(long / shortest).sum() if len(long) > 1 else np.nan
    error = -slope / np.sqrt(max(len(long), 1))
    return LengthStatistics(len(long), lengths.max(initial=0) * (min_length / shortest), float(slope), float(error))


def scan_scales(
    smap: GenericMap,
    scales: u.Quantity | None = None,
    *,
    threshold: float | u.Quantity | None = None,
    min_length: u.Quantity = PAPER_MIN_LENGTH,
    threads: int | None = None,
) -> QTable:
    """
    Tabulate the length statistics of an image's edges at many scales.

    Parameters
    ----------
    smap : `~sunpy.map.GenericMap`
        The image.
    scales : `~astropy.units.Quantity`, optional
        In pixels or as angles. The default is the paper's fifty, from `~sunpy_wtmm.wavelet_scales`.
    threshold : float or `~astropy.units.Quantity`, optional
        As for `~sunpy_wtmm.detect_edges`.
    min_length : `~astropy.units.Quantity`, optional
        As for `~sunpy_wtmm.length_statistics`.
    threads : int, optional
        How many threads to use. The default is one per core.

    Returns
    -------
    `~astropy.table.QTable`
        A row per scale: ``scale``, ``count``, ``longest``, ``slope`` and ``slope_error``.

    Examples
    --------
    >>> from sunpy_wtmm import data, scan_scales, wavelet_scales
    >>> scan_scales(data.simulated_region().map, wavelet_scales(5)).colnames
    ['scale', 'count', 'longest', 'slope', 'slope_error']
    """
    threads = thread_count(threads)
    image = clean_image(smap)
    scales = wavelet_scales() if scales is None else scales
    sigmas = sigmas_of(image.geometry, scales, "scales")
    shortest = image.geometry.in_pixels(min_length, "min_length")
    finder = EdgeFinder(image.array, image.gaps, sigmas.max())

    def measure(sigma: float) -> LengthStatistics:
        weakest = modulus_threshold(image, threshold, sigma)
        chains = finder.chains(sigma)
        return _statistics(chains.pixel_lengths()[chains.means("modulus") >= weakest], shortest, min_length)

    table = QTable([vars(row) for row in map_on_threads(measure, sigmas, threads)])
    table.add_column(u.Quantity(scales).ravel(), name="scale", index=0)
    return table


def scaling_indices(smap: GenericMap, edges: LoopSet, scales: u.Quantity | None = None) -> np.ndarray:
    """
    Measure how the modulus of each chain changes with scale, which tells structure from noise.

    Every maximum is followed through ``scales`` by the strongest maximum within 1.5 σ of it. Its index is the slope of
    log modulus on log scale, and the chain's is the median of those. A step gives 0, a line thinner than the wavelet
    -1, white noise -1, and a point -2. A weak chain close beside a strong one takes on the strong one's index.

    Parameters
    ----------
    smap : `~sunpy.map.GenericMap`
        The image in which the edges were found.
    edges : `~sunpy_wtmm.LoopSet`
        From `~sunpy_wtmm.detect_edges`.
    scales : `~astropy.units.Quantity`, optional
        Two or more, in pixels or as angles. The default is the octave above the edges' scale.

    Returns
    -------
    `numpy.ndarray`
        An index per chain; NaN if none of its maxima lasts for two scales.

    Examples
    --------
    >>> from sunpy_wtmm import data, detect_edges, scaling_indices
    >>> smap = data.simulated_region().map
    >>> edges = detect_edges(smap)
    >>> structures = edges[scaling_indices(smap, edges) > -0.8]
    >>> 0 < len(structures) < len(edges)
    True
    """
    image = clean_image(smap)
    require_loops(edges, "edges")
    if edges.settings.get("method") != "detect_edges":
        raise ValueError("edges must come from detect_edges, because only modulus maxima have a scaling index.")
    if not geometry_of(edges).same_grid(image.geometry):
        raise ValueError("The edges were found in another image. Pass the Map that was given to detect_edges.")
    sigma = edges.settings["sigma_pixels"]
    scales = sigma * SCALE_PER_SIGMA * DEFAULT_SCALE_RATIOS * u.pix if scales is None else scales
    sigmas = np.unique(sigmas_of(image.geometry, scales, "scales"))
    if len(sigmas) < 2:
        raise ValueError("A slope needs at least two different scales. Try wavelet_scales()[6:17].")

    points = curves_of(edges).per_point
    x, y = image.from_map_pixels(points["x"], points["y"])
    slopes = maxima_line_slopes(EdgeFinder(image.array, image.gaps, sigmas[-1]), x, y, sigmas)
    per_chain = (slopes[curves_of(edges).rows(index)] for index in range(len(edges)))
    return np.array([np.nanmedian(each) if np.isfinite(each).any() else np.nan for each in per_chain])
