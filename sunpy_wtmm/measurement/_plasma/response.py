"""How much light each Map gets from plasma of each temperature."""

import warnings
from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

import astropy.units as u
import numpy as np
from astropy.table import Table
from scipy.interpolate import PchipInterpolator
from scipy.io import readsav
from sunpy.map import GenericMap

from ..._geometry import Geometry
from ..._image import measured_values
from ..._image.exposure import exposure_seconds
from ..._image.units import is_rate, unit_of
from ..._runtime.extras import import_extra
from ..._wavelets.noise import pixel_noise
from ...exceptions import WTMMWarning
from .channels import channel_name, is_aia

AIA_PIXEL = 0.6 * u.arcsec
AIA_UNIT = u.DN * u.cm**5 / u.s / u.pix
# In log T. AIA's table goes further, but cooler plasma is not optically thin, and hotter hardly shows.
AIA_RANGE = (5.5, 7.4)
# In log T: responses are interpolated in steps of this size.
STEP = 0.01
# The pixels of AIA's level 1 differ from the nominal size by up to 2%, and are not binned.
BINNED = 1.1
# A photon gives about this many DN, over its wavelength in Å. So a sum of pixels has that variance per DN.
DN_TIMES_WAVELENGTH = 200
# In these channels noise outweighs structure. Its variance is over 0.6 of the above in sums, and under 0.2 in means.
FAINT_CHANNELS, NOISE_OF_SUMS = ("94 Å", "131 Å", "335 Å"), 0.37
# In seconds, for rates that no longer state theirs.
USUAL_EXPOSURE = 2.9

Channels = Mapping[str, tuple[GenericMap, Geometry]]


class Response(NamedTuple):
    """The rate in a pixel of each Map, for an emission measure of 1 cm⁻⁵ at each temperature."""

    log_t: np.ndarray
    rates: np.ndarray
    """With a row for each channel."""
    searched: tuple[float, float]
    """The range of log T in which a loop is looked for."""
    settings: dict[str, Any]


class _Curve(NamedTuple):
    log_t: np.ndarray
    values: u.Quantity | np.ndarray


def response_of(channels: Channels, table: Any, degradation: Any, binning: str | None) -> Response:
    """Take each channel's response from the user's table, or else from AIA's, and scale it to the Map."""
    if binning not in (None, "mean", "sum"):
        raise ValueError(f"binning must be 'mean' or 'sum', not {binning!r}.")
    curves = {} if table is None else _read_table(table)
    from_aia = {name: channel for name, channel in channels.items() if name not in curves}
    for name, (smap, _) in from_aia.items():
        if not is_aia(smap) or name not in _aia_curves():
            raise ValueError(
                f"There is no response to temperature for {name} of {smap.instrument or 'a Map with no INSTRUME'}. "
                "Only AIA's 94, 131, 171, 193, 211 and 335 Å are known. Leave the Map out, or give its response "
                f"as a column of response={f', which has {list(curves)}' if curves else ''}."
            )
    ageing = _degradations(degradation, channels, from_aia)
    binning = _binning(from_aia, binning)
    for name, (_, geometry) in from_aia.items():
        pixels = (geometry.pixel_sizes.value.prod() / AIA_PIXEL.value**2) if binning == "sum" else 1
        curves[name] = _Curve(_aia_curves()[name].log_t, _aia_curves()[name].values * pixels)

    low, high = max(curves[name].log_t[0] for name in channels), min(curves[name].log_t[-1] for name in channels)
    searched = (max(low, AIA_RANGE[0]), min(high, AIA_RANGE[1])) if from_aia else (low, high)
    if searched[1] - searched[0] < 0.3:
        raise ValueError("The responses must share a range of temperature of a factor of 2 or more. Extend the table.")
    log_t = np.arange(low, high + STEP / 2, STEP)
    rates = [
        ageing[name] * PchipInterpolator(curves[name].log_t, _in_unit_of(smap, curves[name].values, name))(log_t)
        for name, (smap, _) in channels.items()
    ]
    settings = {"channels": list(channels), "degradation": list(ageing.values()), "binning": binning}
    return Response(log_t, np.array(rates), searched, settings | {"own_response": len(from_aia) < len(channels)})


@cache
def _aia_curves() -> dict[str, _Curve]:
    # This path is all that demregpy's versions 0.6 and 1.0 have in common.
    table = readsav(str(import_extra("demregpy.tresp", "plasma", "AIA's response to temperature").aia_tresp))
    log_t = np.round(table["logt"].astype(float), 4)
    rows = zip(table["channels"], table["tr"], strict=True)
    return {channel_name(name.decode()): _Curve(log_t, values.astype(float) * AIA_UNIT) for name, values in rows}


def _read_table(table: Any) -> dict[str, _Curve]:
    if not isinstance(table, Table | Mapping) or "temperature" not in table.keys():  # noqa: SIM118
        raise TypeError("response must be a table or a dict, with a column 'temperature' and one for each channel.")
    columns = {key: _quantity_or_array(table[key]) for key in table.keys()}  # noqa: SIM118
    temperature = columns.pop("temperature")
    if not isinstance(temperature, u.Quantity) or not temperature.unit.is_equivalent(u.K):
        raise ValueError("The response's temperature needs a unit, as in 10**log_t * u.K.")
    kelvin = temperature.to_value(u.K)
    if (
        kelvin.ndim != 1
        or len(np.unique(kelvin)) < max(len(kelvin), 2)
        or not (np.isfinite(kelvin) & (kelvin > 0)).all()
    ):
        raise ValueError("The response's temperature must be a column of different, finite values above 0.")
    order = np.argsort(kelvin)
    for key, values in columns.items():
        if values.shape != kelvin.shape or not (np.isfinite(values) & (values >= 0)).all() or not values.max() > 0:
            raise ValueError(f"The response of {key} needs a finite value, not below 0, for each temperature.")
    return {channel_name(key): _Curve(np.log10(kelvin[order]), values[order]) for key, values in columns.items()}


def _quantity_or_array(column: Any) -> Any:
    values: np.ndarray = np.array(np.ma.filled(np.ma.asarray(getattr(column, "value", column), float), np.nan))
    return values if getattr(column, "unit", None) is None else values * column.unit


def _in_unit_of(smap: GenericMap, values: Any, name: str) -> np.ndarray:
    """Give a response as plain numbers, in the Map's own unit per second and per cm⁻⁵."""
    if not isinstance(values, u.Quantity):
        return values
    rate = u.DN / u.s if unit_of(smap) in (u.one, u.s**-1) else unit_of(smap) / (u.one if is_rate(smap) else u.s)
    try:
        return values.value * _plainly(values.unit).to(_plainly(rate * u.cm**5))
    except u.UnitsError:
        raise ValueError(
            f"The response of {name} is in {values.unit}, which does not suit a Map in {unit_of(smap)}. "
            f"It must be in {rate * u.cm**5} for each pixel."
        ) from None


def _plainly(unit: u.UnitBase) -> u.UnitBase:
    """Leave out the pixel, which is understood, and take the other names of a DN for it."""
    same = {u.pix: u.one, u.ct: u.DN, u.adu: u.DN}
    return u.CompositeUnit(unit.scale, [same.get(base, base) for base in unit.bases], unit.powers)


def _degradations(degradation: Any, channels: Channels, from_aia: Channels) -> dict[str, float]:
    """Give the share of its first response that each channel still has."""
    if degradation is None and from_aia:
        warnings.warn(
            "No degradation is given, so AIA is taken to be as sensitive as at launch. By 2014 that made emission "
            "measures a quarter too low, and it shifts temperatures too. Pass the factors of aiapy.calibrate."
            "degradation as degradation={wavelength: factor}, or degradation=1 if the Maps are corrected already.",
            WTMMWarning,
            stacklevel=4,
        )
    if isinstance(degradation, Mapping):
        given = {channel_name(key): value for key, value in degradation.items()}
    else:
        given = dict.fromkeys(channels, 1 if degradation is None else degradation)
    if missing := [name for name in from_aia if name not in given]:
        raise ValueError(f"degradation has no factor for {', '.join(missing)}. Give one for each channel.")
    return {name: _factor(given.get(name, 1), name) for name in channels}


def _factor(value: Any, name: str) -> float:
    try:
        factor = float(u.Quantity(value, u.one).value.item())
    except (TypeError, ValueError, AttributeError):
        factor = np.nan
    if not 0 < factor < np.inf:
        raise ValueError(
            f"The degradation of {name} must be one number above 0, but is {value!r}. Give a dict of them."
        )
    return factor


def _binning(from_aia: Channels, binning: str | None) -> str | None:
    """Say whether larger pixels hold the means or the sums of AIA's own, which no header does."""
    binned = {name: smap for name, (smap, each) in from_aia.items() if each.pixel_sizes.max() > BINNED * AIA_PIXEL}
    if binning or not binned:
        return binning
    cure = "binning='sum' for Maps from superpixel, or binning='mean' for those from resample and for synoptic files"
    noise = np.array([_relative_noise(smap) for name, smap in binned.items() if name in FAINT_CHANNELS])
    if not (noise > 0).any():
        raise ValueError(f"The Maps' pixels are larger than AIA's, and may be sums or means of those. Pass {cure}.")
    binning = "sum" if noise[noise > 0].min() > NOISE_OF_SUMS else "mean"
    message = f"The Maps' pixels are larger than AIA's. By their noise they are {binning}s of those. To be sure, pass"
    warnings.warn(f"{message} {cure}.", WTMMWarning, stacklevel=4)
    return binning


def _relative_noise(smap: GenericMap) -> float:
    """Give the variance of a Map's pixels, over what it would be if they were sums of counted photons."""
    values, missing = measured_values(smap)
    if missing.all() or (level := np.median(values[~missing])) <= 0:
        return np.nan
    seconds = np.nan_to_num(exposure_seconds(smap), nan=USUAL_EXPOSURE) if is_rate(smap) else 1
    per_photon = DN_TIMES_WAVELENGTH / smap.wavelength.to_value(u.AA)
    return float(pixel_noise(np.where(missing, 0.0, values), missing) ** 2 * seconds / (per_photon * level))
