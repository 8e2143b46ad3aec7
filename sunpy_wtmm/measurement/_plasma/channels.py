"""Which channel a Map shows, and whether a set of Maps can give temperatures."""

import re
import warnings
from collections.abc import Iterable
from numbers import Real
from typing import Any

import astropy.units as u
import numpy as np
from sunpy.map import GenericMap, MapSequence

from ..._geometry import Geometry, require_map
from ..._image.differences import warn_if_difference
from ..._image.exposure import exposure_seconds
from ..._image.units import is_picture, is_rate, may_be_counts
from ...exceptions import WTMMWarning

# Two give a ratio that several temperatures suit, and no misfit to tell them apart.
FEWEST_CHANNELS = 3
# Loops change within this time, and pixels that differ by this factor show one loop with different widths.
LONGEST_SPAN, PIXEL_RATIO = 5 * u.min, 1.25
WAVELENGTH_NAME = re.compile(r"(?:aia|a)?[ _]?(\d+(?:\.\d*)?) ?(?:å|a|aa|angstrom)?")


def channel_name(key: Any) -> str:
    """Spell a wavelength, in any unit or as a number of Å, or the name of a filter, in one way."""
    if isinstance(key, u.Quantity) and key.unit.is_equivalent(u.AA):
        key = float(key.to_value(u.AA))
    if isinstance(key, str) and (match := WAVELENGTH_NAME.fullmatch(key.strip().lower())):
        key = float(match[1])
    return f"{float(key):.0f} Å" if isinstance(key, Real) else str(key).strip()


def is_aia(smap: GenericMap) -> bool:
    """Tell whether a Map is from SDO's AIA."""
    return smap.instrument.upper().startswith("AIA")


def checked_channels(maps: Iterable[GenericMap]) -> dict[str, tuple[GenericMap, Geometry]]:
    """Give each channel's Map and geometry by its name, in an order that does not depend on the user's."""
    if isinstance(maps, GenericMap | str) or not isinstance(maps, Iterable | MapSequence):
        raise TypeError(f"maps must be a list of Maps, one for each channel, not {type(maps).__name__}.")
    channels: dict[str, tuple[GenericMap, Geometry]] = {}
    for index, smap in enumerate(maps):
        require_map(smap, f"Map {index}")
        _require_counts(smap, f"Map {index}")
        if smap.measurement is None:
            raise ValueError(f"Map {index} does not say which channel it shows. Set its WAVELNTH and WAVEUNIT.")
        if (name := channel_name(smap.measurement)) in channels:
            raise ValueError(f"Two of the Maps show {name}. Give one for each channel.")
        channels[name] = smap, Geometry.of_map(smap)
        if not channels[name][1].is_on_sky:
            raise ValueError(f"Map {index} is not helioprojective. Use the original images, not projections of them.")
        warn_if_difference(smap)
    if len(channels) < FEWEST_CHANNELS:
        raise ValueError(
            f"A temperature needs Maps of at least {FEWEST_CHANNELS} channels, but there are {len(channels)}. "
            "With AIA, give all of 94, 131, 171, 193, 211 and 335 Å."
        )
    _warn_if_unlike([geometry for _, geometry in channels.values()])
    return dict(sorted(channels.items(), key=lambda item: (len(item[0]), item[0])))


def _require_counts(smap: GenericMap, name: str) -> None:
    if is_picture(smap):
        raise ValueError(
            f"{name} is an 8-bit picture, whose grey levels are not in proportion to the light. Use the FITS files."
        )
    if is_rate(smap):
        return
    if not may_be_counts(smap):
        raise ValueError(f"{name} is in {smap.meta.get('bunit')}, which is neither counts nor a rate. Use DN or DN/s.")
    if np.isnan(exposure_seconds(smap)):
        raise ValueError(f"{name} states no exposure time above 0. Set its EXPTIME or, for rates, its BUNIT to DN/s.")


def _warn_if_unlike(geometries: list[Geometry]) -> None:
    span = np.ptp([geometry.date.mjd for geometry in geometries]) * u.day
    if span > LONGEST_SPAN:
        message = f"The Maps were taken over {span.to(u.min):.0f}, in which loops change. Use Maps closer in time."
        warnings.warn(message, WTMMWarning, stacklevel=4)
    sizes = u.Quantity([geometry.pixel_size for geometry in geometries])
    if sizes.max() > PIXEL_RATIO * sizes.min():
        warnings.warn(
            f"The Maps' pixels range from {sizes.min():.2f} to {sizes.max():.2f}, but each loop is measured at one "
            "width, so a narrow one will be too faint in the coarser Maps. Bin the finer ones to match.",
            WTMMWarning,
            stacklevel=4,
        )
