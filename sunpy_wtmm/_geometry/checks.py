"""Checks of the Maps and coordinates that users pass."""

from typing import Any

from astropy.coordinates import SkyCoord
from sunpy.map import GenericMap, MapSequence


def require_map(smap: Any, name: str = "smap") -> None:
    """Refuse anything but a single Map."""
    if isinstance(smap, MapSequence):
        raise TypeError(f"{name} must be a single sunpy Map. Take one from the MapSequence, or use track_loops.")
    if not isinstance(smap, GenericMap):
        raise TypeError(
            f"{name} must be a sunpy Map, not {type(smap).__name__}. "
            "Make one with sunpy.map.Map(path) or sunpy.map.Map(data, header)."
        )


def require_curve(curve: Any, name: str) -> None:
    """Refuse anything but a row of coordinates."""
    if not isinstance(curve, SkyCoord):
        raise TypeError(f"{name} must be a SkyCoord, not {type(curve).__name__}. Use smap.wcs.pixel_to_world(x, y).")
    if curve.ndim != 1 or len(curve) < 2:
        raise ValueError(f"{name} must be a row of two or more points, but has shape {curve.shape}.")
