"""Temperature and density along given curves."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.table import Table
from sunpy.map import GenericMap

from ..._curves import Curves, EvenSamples
from ..._curveset import curves_of
from ..._geometry import Geometry
from ..._image.exposure import exposure_seconds
from ..._image.units import is_rate
from ..._photometry.fitting import Channel, fit_tubes
from ..._photometry.profiles import FWHM_PER_SIGMA
from ..._runtime.threads import one_blas_thread
from ...exceptions import WTMMWarning
from ...loopset import LoopSet, geometry_of, loops_for_map, pixels_in
from .._axes import channel_of, completed, known_sigmas, measured_set, samples_in
from .channels import checked_channels, is_aia
from .inference import STATUSES, Inferred, infer
from .light import Light
from .response import AIA_PIXEL, Channels, response_of
from .temperature import Grid

# The core of AIA's point spread function falls to 1/e at 4/3 pixels, as aiapy's documentation has it.
AIA_BLUR = FWHM_PER_SIGMA * 4 / 3 / np.sqrt(2) * AIA_PIXEL
# In pixels: a telescope is usually built so that its blur is about this wide.
USUAL_BLUR = 2.0


def measure_plasma(
    maps: Iterable[GenericMap],
    loops: LoopSet | SkyCoord,
    *,
    degradation: Mapping[Any, Any] | float | None = None,
    response: Table | Mapping[Any, Any] | None = None,
    psf: u.Quantity | None = None,
    binning: str | None = None,
) -> LoopSet:
    """
    Measure the temperature and density of each loop, and along it, from Maps of several channels.

    Each loop is fitted in all channels at one width, as by `measure_loops`, so that only its own light counts. That
    light is then fitted by an emission measure with a Gaussian spread in log T. The set's loops are fitted together,
    so pass those that cross or run beside the one you want too.

    Parameters
    ----------
    maps : iterable of `~sunpy.map.GenericMap`
        Three or more channels in any order, in DN or DN/s, each with its own exposure, pointing and time. With AIA,
        give all of 94, 131, 171, 193, 211 and 335 Å. Their headers must align them to a quarter of a loop's width.
    loops : `~sunpy_wtmm.LoopSet` or `~astropy.coordinates.SkyCoord`
        Curves on the loops' axes, as from `detect_loops` or `trace_loop` in any of the channels.
    degradation : dict or float, optional
        For each wavelength, the share of its first sensitivity that the channel still had, as from
        ``aiapy.calibrate.degradation``. Pass 1 for Maps that are corrected already.
    response : `~astropy.table.Table` or dict, optional
        For other instruments: a column ``temperature``, with a unit, and a column for each channel, named by its
        wavelength or by its Map's ``measurement``. Values are in DN cm⁵ s⁻¹ for one of that Map's pixels. Channels of
        AIA that it lacks get AIA's response at launch from demregpy, which is the extra ``plasma``.
    psf : `~astropy.units.Quantity`, optional
        The full width at half maximum of the telescope's blur, in pixels or as an angle. The default is 1.33″ for AIA,
        with the blur of any binning added, and 2 pixels for other instruments.
    binning : {"mean", "sum"}, optional
        Whether pixels that are larger than AIA's hold the means or the sums of those. No header says, so the default
        judges by the noise, and warns.

    Returns
    -------
    `~sunpy_wtmm.LoopSet`
        The same curves. ``samples`` has these columns along each, and ``summary`` for its mean light:

        ========================== ===============================================================================
        ``temperature``            The centre of the Gaussian in log T
        ``density``                Of electrons on the axis, if the tube is full and lies across the sight line
        ``emission_measure``       The integral of the density squared on a sight line through the axis, as seen
        ``width``                  The full width at half maximum, with the telescope's blur
        ``..._error``              Standard errors of those four, without that of the calibration
        ``density_is_lower_limit`` True if the width is not resolved
        ``temperature_spread``     The Gaussian's σ in log T. Up to about 0.1 is one temperature; over 0.2 is many
        ``misfit``                 χ² per degree of freedom. Above about 3, no such Gaussian suits the light
        ``status``                 In ``summary`` only: "ok", or why the temperature and density are NaN
        ========================== ===============================================================================

        The reasons are "no data" in at least one channel, "too faint" against the background, "ambiguous" if very
        different temperatures fit, and "out of range" of the response. ``summary`` also has ``smoothing``, the angle
        to either side over which the values in ``samples`` are averaged, and keeps the input's other columns.

    Raises
    ------
    ValueError
        For fewer than three channels, a channel with no response, or 8-bit pictures.

    Warns
    -----
    `~sunpy_wtmm.WTMMWarning`
        If AIA's response is used and ``degradation`` is left out.

    Notes
    -----
    A loop of finer strands is denser than stated, by the inverse root of their filling factor.
    :doc:`/how_to/dem` has this and the other limits.

    Examples
    --------
    Three made-up channels, and loops that are brightest in the one that peaks at 1 MK:

    >>> import astropy.units as u
    >>> import numpy as np
    >>> from sunpy.map import Map
    >>> from sunpy_wtmm import data, measure_plasma
    >>> region, log_t = data.simulated_region(count=5), np.linspace(5.5, 7, 31)
    >>> maps, response = [], {"temperature": 10**log_t * u.K}
    >>> for wavelength, peak, light in [(131, 5.8, 0.6), (171, 6.0, 1), (195, 6.2, 0.6)]:
    ...     maps.append(Map(light * region.map.data, {**region.map.meta, "wavelnth": wavelength, "exptime": 1}))
    ...     response[wavelength] = 1e-24 * np.exp(-0.5 * ((log_t - peak) / 0.19) ** 2)
    >>> plasma = measure_plasma(maps, region.loops, response=response)
    >>> plasma.summary["temperature"].round(1)
    <Quantity [1., 1., 1., 1., 1.] MK>
    """
    channels = checked_channels(maps)
    smap, geometry = min(channels.values(), key=lambda channel: round(channel[1].pixel_size.value, 2))
    loops = loops_for_map(smap, loops)
    blur = _blur(psf, channels, geometry)
    scaled = response_of(channels, response, degradation, binning)

    given = curves_of(loops)
    samples = samples_in(pixels_in(loops, geometry), given.starts, geometry)
    along = whole = Inferred.unknown(0)
    if len(samples.points):
        sigmas = known_sigmas(given, geometry)[samples.owners]
        images = _images(channels, geometry, samples, sigmas)
        fit = fit_tubes(images, completed(sigmas, images, geometry))
        per_second = np.array([1 if is_rate(each) else 1 / exposure_seconds(each) for each, _ in channels.values()])
        light = Light.of(images[0].axes, fit, per_second)
        pixel = _pixel_in_cm(geometry, light.axes.means(samples.points.T).T)
        with one_blas_thread():
            along, whole = infer(light, fit, Grid.of(scaled), blur, pixel)

    per_point, per_curve = along.at_own_points(samples), whole.of_curves(samples, len(loops))
    if len(loops) and (per_curve.status == STATUSES.index("no data")).all():
        message = "No loop lies on the data of all these Maps, so all values are NaN. Check their pointing and masks."
        warnings.warn(message, WTMMWarning, stacklevel=2)
    summary = _columns(per_curve, geometry) | {
        "smoothing": per_curve.reach * geometry.pixel_size,
        "status": np.array(STATUSES)[per_curve.status.astype(int)],
    }
    settings = {"method": "measure_plasma", "psf": str(blur * FWHM_PER_SIGMA * geometry.pixel_size), **scaled.settings}
    values, own = Curves(given.starts, _columns(per_point, geometry), summary), geometry_of(loops)
    return measured_set(loops, pixels_in(loops, own), own, values, settings)


def _blur(psf: u.Quantity | None, channels: Channels, geometry: Geometry) -> float:
    """Give the σ of the telescope's blur, in pixels."""
    if psf is not None:
        return geometry.span_in_pixels(psf, "psf") / FWHM_PER_SIGMA
    if not all(is_aia(smap) for smap, _ in channels.values()):
        return USUAL_BLUR / FWHM_PER_SIGMA
    core, own_pixel = (geometry.in_pixels(size, "psf") for size in (AIA_BLUR / FWHM_PER_SIGMA, AIA_PIXEL))
    # A pixel blurs by a twelfth of its side squared, and AIA's own is in the core already.
    return float(np.sqrt(core**2 + max(1 - own_pixel**2, 0) / 12))


def _images(channels: Channels, geometry: Geometry, samples: EvenSamples, sigmas: np.ndarray) -> list[Channel]:
    """Find the same samples in each Map."""
    x, y = samples.points.T
    curves = LoopSet(Curves(samples.starts, {"x": x, "y": y}), geometry, {})
    return [
        channel_of(
            smap, own, pixels_in(curves, own), samples.starts, sigmas, float(geometry.pixel_size / own.pixel_size)
        )
        for smap, own in channels.values()
    ]


def _pixel_in_cm(geometry: Geometry, places: np.ndarray) -> np.ndarray:
    scales = [geometry.viewpoint.mm_per_arcsec(angles) for angles in geometry.to_angles(places)]
    return (scales * u.Mm / u.arcsec * geometry.pixel_size).to_value(u.cm)


def _columns(found: Inferred, geometry: Geometry) -> dict[str, Any]:
    values = {
        "temperature": (10**found.log_t * u.K).to(u.MK),
        "density": found.density * u.cm**-3,
        "emission_measure": found.emission * u.cm**-5,
        "width": found.sigma * FWHM_PER_SIGMA * geometry.pixel_size,
    }
    shares = (np.log(10) * found.log_t_error, found.density_error, found.emission_error, found.sigma_error)
    columns: dict[str, Any] = {}
    for (name, value), share in zip(values.items(), shares, strict=True):
        columns |= {name: value, f"{name}_error": value * share}
    flags = {"density_is_lower_limit": (found.is_lower_limit > 0) & np.isfinite(found.density)}
    return columns | flags | {"temperature_spread": found.spread, "misfit": found.misfit}
