"""The published method: the wavelet transform of an image, and the chains of its modulus maxima."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import astropy.units as u
import numpy as np
import sunpy.map
from scipy import ndimage
from skimage import measure
from sunpy.map import GenericMap

from ._curves import Curves
from ._edges.edges import EdgeFinder
from ._edges.reshaping import smooth_chains, split_at_turns
from ._geometry import Geometry
from ._image import CleanImage, clean_image
from ._runtime.limits import require_at_most
from ._runtime.options import number_between, require_angle, whole_number
from ._runtime.threads import thread_count
from ._wavelets.gaussian import derivative_reach, derivatives, extend
from ._wavelets.noise import transform_noise
from ._wavelets.scales import modulus_per_gradient, paper_scale, sigma_of
from .loopset import LoopSet

__all__ = ["WaveletTransform", "detect_edges", "label_edges", "wavelet_scales", "wavelet_transform"]

# Twelve octaves already span the largest image.
MOST_OCTAVES = 100
PAPER_SCALE = paper_scale(6) * u.pix
# Below this many pixels the Gaussian is too narrow for its third derivative to be sampled.
SMALLEST_SCALE = 3.0
# In standard deviations of the transform of the pixel noise. Few chains of pure noise have a higher mean modulus.
NOISE_THRESHOLD = 3.0
# In σ: the stretch on either side of a point over which a chain's direction is taken.
TURN_REACH = 2.0


@dataclass(frozen=True)
class WaveletTransform:
    """
    The result of `~sunpy_wtmm.wavelet_transform`.

    Examples
    --------
    >>> from sunpy_wtmm import data, wavelet_transform
    >>> wavelet_transform(data.simulated_region().map).argument.unit
    Unit("rad")
    """

    modulus: GenericMap
    """The steepness of the smoothed image, in the image's unit. A unit step gives 0.282 at every scale."""
    argument: GenericMap
    """The uphill direction in radians, anticlockwise from the image's x axis."""


def wavelet_scales(count: int = 50, voices: int = 10) -> u.Quantity:
    """
    Give the scales of McAteer et al. (2010).

    Scale ``i`` is ``(6 / 0.86) * 2**(i / voices)`` pixels. A scale is π√2 times the σ of its Gaussian.

    Parameters
    ----------
    count : int, optional
        How many scales.
    voices : int, optional
        How many scales to a factor of two.

    Returns
    -------
    `~astropy.units.Quantity`
        The scales in pixels.

    Examples
    --------
    >>> from sunpy_wtmm import wavelet_scales
    >>> wavelet_scales()[[0, 6, 49]].round(1)
    <Quantity [  7. ,  10.6, 208.3] pix>
    """
    count, voices = whole_number(count, "count", 1), whole_number(voices, "voices", 1)
    require_at_most(count, MOST_OCTAVES * voices, what="count", unit="scales", cure="Larger ones fit no image.")
    return [paper_scale(index, voices) for index in range(count)] * u.pix


def wavelet_transform(smap: GenericMap, scale: u.Quantity = PAPER_SCALE) -> WaveletTransform:
    """
    Compute the gradient of an image smoothed at one scale.

    Parameters
    ----------
    smap : `~sunpy.map.GenericMap`
        The image.
    scale : `~astropy.units.Quantity`, optional
        In pixels or as an angle. The default is the paper's scale 6, "about 11 pixels", a Gaussian σ of 2.38.

    Returns
    -------
    `~sunpy_wtmm.edges.WaveletTransform`
        The Maps ``modulus`` and ``argument``. They are NaN where the image has no data.

    Examples
    --------
    >>> import astropy.units as u
    >>> from sunpy_wtmm import data, wavelet_transform
    >>> wavelet_transform(data.simulated_region().map, 8 * u.arcsec).modulus.data.shape
    (512, 512)
    """
    image = clean_image(smap)
    sigma = single_sigma(image.geometry, scale)
    if sigma > max(image.array.shape):
        raise ValueError(f"A scale of {scale} is far larger than the image. Choose a smaller one.")
    gradient = derivatives(extend(image.array, derivative_reach(sigma)), sigma, 1)
    for component in gradient.values():
        if image.missing is not None:
            component[image.missing] = np.nan
    fx, fy = (_on_map_grid(gradient[name], image) for name in "xy")
    modulus = np.hypot(fx, fy) * (modulus_per_gradient(sigma) * image.gain)
    header = image.geometry.to_header()
    return WaveletTransform(
        sunpy.map.Map(modulus, {**header, **({"BUNIT": smap.meta["bunit"]} if "bunit" in smap.meta else {})}),
        sunpy.map.Map(np.arctan2(fy, fx), {**header, "BUNIT": "rad"}),
    )


def _on_map_grid(array: np.ndarray, image: CleanImage) -> np.ndarray:
    if array.shape == image.geometry.shape:
        return array.astype(float)
    zoom = np.diag(image.geometry.stretch[::-1])
    return ndimage.affine_transform(
        array, zoom, output_shape=image.geometry.shape, output=float, order=1, mode="nearest"
    )


def detect_edges(
    smap: GenericMap,
    scale: u.Quantity = PAPER_SCALE,
    *,
    threshold: float | u.Quantity | None = None,
    min_length: u.Quantity = 10 * u.pix,
    central_fraction: float = 1.0,
    max_turn: u.Quantity | None = None,
    smoothing: u.Quantity = 0 * u.pix,
    threads: int | None = None,
) -> LoopSet:
    """
    Find the chains of wavelet modulus maxima, which McAteer et al. (2010) call loops.

    These are edges: they run along a loop's flanks, two to a loop. For one curve on each loop's axis, use
    `~sunpy_wtmm.detect_loops`.

    Parameters
    ----------
    smap : `~sunpy.map.GenericMap`
        The image.
    scale : `~astropy.units.Quantity`, optional
        In pixels or as an angle. The default is the paper's scale 6, "about 11 pixels", a Gaussian σ of 2.38.
    threshold : float or `~astropy.units.Quantity`, optional
        Drop chains whose mean modulus, in the image's unit, is lower. 0 keeps all. The default is three times the
        transform's standard deviation for the image's pixel noise.
    min_length : `~astropy.units.Quantity`, optional
        Drop shorter chains. In pixels or as an angle.
    central_fraction : float, optional
        Use only this share of the image's area, about its centre. The paper kept the central 72% because its
        transform wrapped round; this one does not.
    max_turn : `~astropy.units.Quantity`, optional
        Split chains where they turn by more than this angle within about one scale, as they do round a loop's end.
    smoothing : `~astropy.units.Quantity`, optional
        Smooth the positions along each chain by a Gaussian of this σ, in pixels or as an angle.
    threads : int, optional
        How many threads to use. The default is one per core. The result does not depend on it.

    Returns
    -------
    `~sunpy_wtmm.LoopSet`
        The chains, longest first, with the modulus and argument at each point.

    References
    ----------
    McAteer, Kestener, Arneodo & Khalil 2010, Solar Physics, https://doi.org/10.1007/s11207-010-9530-7

    Examples
    --------
    >>> import astropy.units as u
    >>> from sunpy_wtmm import data, detect_edges
    >>> edges = detect_edges(data.simulated_region().map, max_turn=60 * u.deg)
    >>> edges.samples(0).colnames
    ['distance', 'x', 'y', 'modulus', 'argument']
    """
    threads = thread_count(threads)
    image = clean_image(smap)
    geometry = image.geometry
    sigma = single_sigma(geometry, scale)
    shortest, smoothing_sigma = geometry.in_pixels(min_length, "min_length"), geometry.in_pixels(smoothing, "smoothing")
    central_fraction = number_between(central_fraction, "central_fraction", 0, 1, or_least=False)
    turn = None if max_turn is None else _checked_turn(max_turn)
    weakest = modulus_threshold(image, threshold, sigma)

    chains = EdgeFinder(image.array, image.gaps, sigma).chains(
        sigma, central_fraction=central_fraction, threads=threads
    )
    chains = select_chains(chains, weakest, shortest)
    if turn is not None:
        chains = select_chains(split_at_turns(chains, turn, TURN_REACH * sigma), weakest, shortest)
    if smoothing_sigma:
        chains = select_chains(smooth_chains(chains, smoothing_sigma), weakest, shortest)

    settings = {
        "method": "detect_edges",
        "scale": str(scale),
        "sigma_pixels": sigma,
        "threshold": weakest * image.gain,
        "min_length": str(min_length),
        "central_fraction": central_fraction,
        "max_turn": None if max_turn is None else str(max_turn),
        "smoothing": str(smoothing),
    }
    return LoopSet(_in_map_units(chains, image), geometry, settings)


def label_edges(
    smap: GenericMap,
    scale: u.Quantity = PAPER_SCALE,
    *,
    threshold: float | u.Quantity | None = None,
    min_length: u.Quantity = 10 * u.pix,
    central_fraction: float = 1.0,
    max_turn: u.Quantity | None = None,
    smoothing: u.Quantity = 0 * u.pix,
    threads: int | None = None,
) -> GenericMap:
    """
    Give the edge image in which the Appendix of McAteer et al. (2010) ends, with each chain of pixels labelled.

    The pixels that hold the modulus maxima of `detect_edges` are marked, and `skimage.measure.label` numbers those that
    touch at a side or a corner. So chains that come within a pixel of each other share a label, unless ``max_turn`` is
    given.

    Parameters
    ----------
    smap : `~sunpy.map.GenericMap`
        The image.
    scale, threshold, min_length, central_fraction, max_turn, smoothing, threads : optional
        As for `detect_edges`.

    Returns
    -------
    `~sunpy.map.GenericMap`
        With the image's shape and WCS: integers from 1 up on the chains, and 0 elsewhere. Its data suit
        `skimage.measure.regionprops`, and `LoopSet.from_labels` turns it into curves.

    Examples
    --------
    >>> from skimage.measure import regionprops_table
    >>> from sunpy_wtmm import LoopSet, data, label_edges
    >>> labels = label_edges(data.simulated_region(count=5).map)
    >>> table = regionprops_table(labels.data, properties=["label", "area"])
    >>> len(LoopSet.from_labels(labels)) == len(table["label"])
    True
    """
    chains = detect_edges(
        smap,
        scale,
        threshold=threshold,
        min_length=min_length,
        central_fraction=central_fraction,
        max_turn=max_turn,
        smoothing=smoothing,
        threads=threads,
    ).to_labels()
    # The two sides of a cut at a sharp turn touch, and only their numbers keep them apart.
    marked = chains.data > 0 if max_turn is None else chains.data
    return sunpy.map.Map(measure.label(marked, connectivity=2).astype(np.int32), chains.meta)


def sigmas_of(geometry: Geometry, scales: u.Quantity, name: str) -> np.ndarray:
    """Check an option that lists scales, and convert them to Gaussian σ in pixels."""
    pixels = geometry.sizes_in_pixels(scales, name)
    if not pixels.size or pixels.min() < SMALLEST_SCALE:
        raise ValueError(
            f"{name} must be at least {SMALLEST_SCALE:g} pixels, but is {scales}. "
            "A scale is 4.44 times the σ of its Gaussian; wavelet_scales() lists the paper's."
        )
    return np.array([sigma_of(scale) for scale in pixels])


def single_sigma(geometry: Geometry, scale: u.Quantity) -> float:
    """Check the option ``scale``, and convert it to a Gaussian σ in pixels."""
    return float(sigmas_of(geometry, geometry.in_pixels(scale, "scale") * u.pix, "scale")[0])


def modulus_threshold(image: CleanImage, threshold: Any, sigma: float) -> float:
    """Check the option ``threshold``, and convert it to the clean image's values."""
    if threshold is None:
        return NOISE_THRESHOLD * transform_noise(image.noise, sigma)
    value = threshold.to_value(image.unit) if isinstance(threshold, u.Quantity) else threshold
    if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise ValueError(f"threshold must be 0 or more, or None to follow the noise, not {threshold!r}.")
    return float(value) / image.gain


def select_chains(chains: Curves, weakest: float, shortest: float) -> Curves:
    """Keep the chains that are strong and long enough, longest first."""
    lengths = chains.pixel_lengths()
    kept = np.flatnonzero((chains.means("modulus") >= weakest) & (lengths >= shortest))
    return chains.take(kept[np.argsort(-lengths[kept], kind="stable")])


def _checked_turn(max_turn: u.Quantity) -> float:
    require_angle(max_turn, "max_turn")
    if not 0 < max_turn.to_value(u.deg) <= 180:
        raise ValueError(f"max_turn must be above 0 and at most 180 degrees, but is {max_turn}.")
    return float(max_turn.to_value(u.rad))


def _in_map_units(chains: Curves, image: CleanImage) -> Curves:
    x, y, modulus, argument = (chains.per_point[name].astype(float) for name in ("x", "y", "modulus", "argument"))
    x, y = image.to_map_pixels(x, y)
    modulus *= image.gain
    points = {"x": x, "y": y, "modulus": modulus << image.unit, "argument": argument << u.rad}
    return Curves(
        chains.starts, points, {"modulus": Curves(chains.starts, points).means("modulus"), **chains.per_curve}
    )
