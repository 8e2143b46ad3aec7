"""
The coordinates of a straightened strip.

The sky positions are part of the WCS itself, because ndcube's extra coordinates do not survive slicing when they span
two axes.
"""

from functools import partial
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.time import Time
from astropy.wcs.wcsapi import BaseLowLevelWCS
from scipy.interpolate import RegularGridInterpolator, make_interp_spline
from sunpy.coordinates import Helioprojective

SKY_NAMES = ("Tx", "Ty")


class StripWCS(BaseLowLevelWCS):
    """The pixel axes are across, along and, if there are times, time. The world axes are these, then Tx and Ty."""

    def __init__(
        self, across: np.ndarray, along: np.ndarray, sky: np.ndarray, frame: Helioprojective, times: Time | None
    ) -> None:
        """Take angles in arcsec; ``sky`` has the shape (along, across, 2)."""
        self._tables = {"across": across, "along": along}
        self._start = None if times is None else times[0]
        if times is not None:
            self._tables["time"] = (times - times[0]).sec
        self._sky = RegularGridInterpolator((along, across), sky, bounds_error=False, fill_value=None)
        self._frame = frame

    @property
    def pixel_n_dim(self) -> int:
        return len(self._tables)

    @property
    def world_n_dim(self) -> int:
        return len(self._tables) + 2

    @property
    def pixel_shape(self) -> tuple[int, ...]:
        return tuple(len(table) for table in self._tables.values())

    @property
    def pixel_axis_names(self) -> list[str]:
        return list(self._tables)

    @property
    def world_axis_names(self) -> list[str]:
        return [*self._tables, *SKY_NAMES]

    @property
    def world_axis_units(self) -> list[str]:
        return ["s" if name == "time" else "arcsec" for name in self.world_axis_names]

    @property
    def world_axis_physical_types(self) -> list[str]:
        own = [name if name == "time" else f"custom:distance.{name}" for name in self._tables]
        return [*own, "custom:pos.helioprojective.lon", "custom:pos.helioprojective.lat"]

    @property
    def axis_correlation_matrix(self) -> np.ndarray:
        on_sky = [name != "time" for name in self._tables]
        return np.vstack([np.eye(self.pixel_n_dim, dtype=bool), on_sky, on_sky])

    @property
    def world_axis_object_components(self) -> list[tuple[Any, ...]]:
        own = [(name, 0, partial(_since, self._start) if name == "time" else "value") for name in self._tables]
        return [*own, ("sky", 0, "Tx.arcsec"), ("sky", 1, "Ty.arcsec")]

    @property
    def world_axis_object_classes(self) -> dict[str, tuple[Any, ...]]:
        classes: dict[str, tuple[Any, ...]] = dict.fromkeys(self._tables, (u.Quantity, (), {"unit": u.arcsec}))
        if self._start is not None:
            classes["time"] = (Time, (), {}, partial(_after, self._start))
        return {**classes, "sky": (SkyCoord, (), {"frame": self._frame, "unit": u.arcsec})}

    def pixel_to_world_values(self, *pixels: Any) -> tuple[np.ndarray, ...]:
        pairs = zip(np.broadcast_arrays(*pixels), self._tables.values(), strict=True)
        world = [_continued(pixel, np.arange(len(table)), table) for pixel, table in pairs]
        sky = self._sky((world[1], world[0]))
        return (*world, sky[..., 0], sky[..., 1])

    def world_to_pixel_values(self, *world: Any) -> tuple[np.ndarray, ...]:
        pairs = zip(np.broadcast_arrays(*world), self._tables.values(), strict=False)
        return tuple(_continued(value, table, np.arange(len(table))) for value, table in pairs)


def _continued(where: np.ndarray, known: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Interpolate linearly, and carry on beyond the ends, where a plot's border lies."""
    if len(known) == 1:
        return where - known[0] + values[0]
    return make_interp_spline(known, values, k=1)(where)


def _since(start: Time, time: Time) -> np.ndarray:
    return (time - start).sec


def _after(start: Time, seconds: Any) -> Time:
    return seconds if isinstance(seconds, Time) else start + u.Quantity(seconds, u.s)
