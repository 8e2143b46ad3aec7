"""
The coordinates of a straightened strip, made of standard parts so that ASDF can hold them.

The sky positions are part of the WCS itself, because ndcube's extra coordinates do not survive slicing when they span
two axes.
"""

import operator
from functools import reduce
from typing import Any

import astropy.units as u
import gwcs
import numpy as np
from astropy.modeling import Model, models
from astropy.time import Time
from gwcs import coordinate_frames as frames
from sunpy.coordinates import Helioprojective

# Tables carry on beyond their ends, where a plot's border lies.
CONTINUED: dict[str, Any] = {"bounds_error": False, "fill_value": None}


def strip_wcs(across: np.ndarray, along: np.ndarray, sky: np.ndarray, frame: Helioprojective, times: Time) -> gwcs.WCS:
    """
    Take angles in arcsec; ``sky`` has the shape (along, across, 2).

    The pixel axes are across, along and time. The world axes are these, then Tx and Ty.
    """
    tables = (across, along, (times - times[0]).sec)
    time = frames.TemporalFrame(times[0], unit=(u.s,), axes_order=(2,), axes_names=("time",), name="time")
    world = [_distance_frame("across", 0), _distance_frame("along", 1), time, _sky_frame(frame)]
    pixels = [np.arange(len(table), dtype=float) for table in tables]
    on_sky = [models.Tabular2D(pixels[:2], angles, **CONTINUED) for angles in sky.T.copy()]
    transform = models.Mapping((0, 1, 2, 0, 1, 0, 1)) | reduce(operator.and_, [*map(_lookup, pixels, tables), *on_sky])
    transform.inverse = models.Mapping((0, 1, 2), n_inputs=5) | reduce(operator.and_, map(_lookup, tables, pixels))

    names = ("across", "along", "time")
    grid = frames.CoordinateFrame(3, ["PIXEL"] * 3, (0, 1, 2), unit=[u.pix] * 3, axes_names=names, name="pixel")
    wcs = gwcs.WCS(transform, input_frame=grid, output_frame=frames.CompositeFrame(world, name="world"))
    wcs.pixel_shape = tuple(map(len, pixels))
    return wcs


def _lookup(known: np.ndarray, values: np.ndarray) -> Model:
    return models.Shift(values[0] - known[0]) if len(known) == 1 else models.Tabular1D(known, values, **CONTINUED)


def _distance_frame(name: str, axis: int) -> frames.CoordinateFrame:
    kind = (f"custom:distance.{name}",)
    return frames.CoordinateFrame(
        1, ("SPATIAL",), (axis,), unit=(u.arcsec,), axes_names=(name,), name=name, axis_physical_types=kind
    )


def _sky_frame(frame: Helioprojective) -> frames.CelestialFrame:
    kinds = ("custom:pos.helioprojective.lon", "custom:pos.helioprojective.lat")
    return frames.CelestialFrame(
        (3, 4), frame, unit=(u.arcsec, u.arcsec), axes_names=("Tx", "Ty"), name="sky", axis_physical_types=kinds
    )
