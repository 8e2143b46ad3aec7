"""From a set of loops and a Map to what the photometry works on, and back to a set."""

from collections.abc import Sequence
from typing import Any

import astropy.units as u
import numpy as np
from sunpy.map import GenericMap

from .._curves import Curves, EvenSamples
from .._curves.splines import smooth_curves
from .._curveset import curves_of
from .._geometry import Geometry
from .._photometry.fitting import NARROWEST, WIDER, Channel, first_sigmas
from .._photometry.profiles import FIT_REACH, FWHM_PER_SIGMA
from .._photometry.tubes import Axes
from .._sampling.strips import Patch, normals
from ..loopset import LoopSet

# A loop's σ is first looked for from this many pixels, in steps of this ratio, up to the larger of these two sizes.
FINEST_TRIAL, TRIAL_RATIO, WIDEST_TRIAL = 0.8, 1.3, (3 * u.pix, 4 * u.arcsec)
# In pixels: curves are followed this far beyond the image.
MARGIN = 2
# In pixels: an axis is smoothed over this length, which takes out the steps of a curve through whole pixels.
AXIS_SMOOTHING = 2.0


def samples_in(pixels: np.ndarray, starts: np.ndarray, geometry: Geometry) -> EvenSamples:
    """Give smooth axes, with samples one ``pixel_size`` apart, on the parts of curves that lie in an image."""
    box = np.array([[-MARGIN, -MARGIN], np.add(geometry.shape[::-1], MARGIN - 1)]) * geometry.stretch
    samples = EvenSamples.of(pixels * geometry.stretch, starts, 1.0, box)
    smooth = smooth_curves(np.ascontiguousarray(samples.points.T), samples.starts, AXIS_SMOOTHING)
    return samples._replace(points=smooth.T / geometry.stretch)


def channel_of(
    smap: GenericMap, geometry: Geometry, points: np.ndarray, starts: np.ndarray, sigmas: np.ndarray, zoom: float = 1.0
) -> Channel:
    """Ready a Map for loops of about these σ, or NaN. ``zoom`` is the unit of σ in the Map's own ``pixel_size``."""
    stretch_x, stretch_y = geometry.stretch
    axes = Axes(points, zoom * normals(points, starts, geometry), starts, (stretch_x / zoom, stretch_y / zoom))
    widest = np.nan_to_num(zoom * sigmas, nan=_trial_sigmas(geometry)[-1]).max()
    return Channel(Patch.around(smap, points, FIT_REACH * WIDER[-1] * widest), axes)


def known_sigmas(curves: Curves, geometry: Geometry) -> np.ndarray:
    """Give the σ in pixels that a set's loops had in their own image, which says what structure is meant; or NaN."""
    if "width" not in curves.per_curve:
        return np.full(len(curves), np.nan)
    sigmas = (curves.per_curve["width"] / geometry.pixel_size).to_value(u.one) / FWHM_PER_SIGMA
    return np.clip(sigmas, 2 * NARROWEST, max(geometry.shape))


def completed(sigmas: np.ndarray, channels: Sequence[Channel], geometry: Geometry) -> np.ndarray:
    """Look in the images for the σ that are not known."""
    if not np.isnan(sigmas).any():
        return sigmas
    return np.where(np.isnan(sigmas), first_sigmas(channels, _trial_sigmas(geometry)), sigmas)


def measured_set(
    loops: LoopSet, pixels: np.ndarray, geometry: Geometry, values: Curves, settings: dict[str, Any]
) -> LoopSet:
    """Give loops at their ``pixels`` in an image, with new values, and with all that was known of them before."""
    given = curves_of(loops)
    per_point = {"x": pixels[:, 0], "y": pixels[:, 1], **values.per_point}
    per_point |= {name: given.per_point[name] for name in ["error"] if name in given.per_point}
    per_curve = {
        **values.per_curve,
        **{key: each for key, each in given.per_curve.items() if key not in values.per_curve},
    }
    # An archive's stamp vouches for a detection, not for what is made of it.
    earlier = {name: value for name, value in loops.settings.items() if name != "source"}
    origin = {"curves_from": earlier.get("curves_from", earlier["method"])}
    return LoopSet(Curves(given.starts, per_point, per_curve), geometry, earlier | settings | origin)


def _trial_sigmas(geometry: Geometry) -> np.ndarray:
    """List the σ, in pixels, that loops may have in an image."""
    widest = geometry.sizes_in_pixels(WIDEST_TRIAL, "width").max()
    widest = min(widest, max(min(geometry.shape) / 20, WIDEST_TRIAL[0].value))
    return FINEST_TRIAL * TRIAL_RATIO ** np.arange(round(np.log(widest / FINEST_TRIAL) / np.log(TRIAL_RATIO)) + 1)
