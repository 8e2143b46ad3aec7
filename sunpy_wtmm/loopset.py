"""The curves found in one image."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, Self

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from sunpy.map import GenericMap

from ._curves import Curves, starts_from_sizes
from ._curveset import CurveSet
from ._geometry import Geometry

__all__ = ["LoopSet"]


class LoopSet(CurveSet):
    """The curves found in one image."""

    def __init__(self, curves: Curves, geometry: Geometry, settings: Mapping[str, Any]) -> None:
        super().__init__(curves, settings)
        self._geometry = geometry

    @classmethod
    def from_coords(cls, curves: Iterable[SkyCoord], smap: GenericMap) -> Self:
        """Make a set from your own coordinates."""
        geometry = Geometry.of_map(smap)
        pixels = [np.array(geometry.wcs.world_to_pixel(curve)) for curve in curves]
        x, y = np.hstack([np.empty((2, 0)), *pixels])
        starts = starts_from_sizes([each.shape[1] for each in pixels])
        return cls(Curves(starts, {"x": x, "y": y}), geometry, {"method": "from_coords"})

    def _with_curves(self, curves: Curves) -> Self:
        return type(self)(curves, self._geometry, self._settings)

    def _build_coords(self) -> SkyCoord:
        return self._geometry.to_world(self._curves.per_point["x"], self._curves.per_point["y"])

    @cached_property
    def _steps(self) -> np.ndarray:
        points = self._curves.per_point
        return self._geometry.step_angles(points["x"], points["y"]).to_value(u.arcsec)

    def _summary_columns(self) -> dict[str, Any]:
        return {"length": self._curves.totals(self._steps) * u.arcsec, **self._curves.per_curve}

    def _sample_columns(self, rows: slice) -> dict[str, Any]:
        distance = np.concatenate([[0], np.cumsum(self._steps[rows.start : rows.stop - 1])])
        columns = {name: column[rows] for name, column in self._curves.per_point.items()}
        return {"distance": distance * u.arcsec, **columns, "x": columns["x"] * u.pix, "y": columns["y"] * u.pix}

    def _headline(self) -> str:
        rows, columns = self._geometry.shape
        return f"LoopSet: {len(self)} from {self._settings['method']}, {columns} x {rows} pixels"


def require_loops(loops: Any, name: str) -> None:
    """Refuse anything but a `LoopSet`."""
    if not isinstance(loops, LoopSet):
        raise TypeError(
            f"{name} must be a LoopSet, not {type(loops).__name__}. "
            "Make one with detect_loops(smap) or LoopSet.from_coords(curves, smap)."
        )
