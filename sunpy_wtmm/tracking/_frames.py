"""What makes images a sequence: one observer, distinct times, and a Sun that turns between them."""

import warnings
from collections.abc import Iterable, Iterator, Sequence, Sized
from typing import Any

import astropy.units as u
import numpy as np
from astropy.coordinates import SkyCoord
from astropy.time import Time
from sunpy.coordinates import HeliographicStonyhurst, Helioprojective, propagate_with_solar_surface
from sunpy.map import GenericMap, MapSequence

from .._geometry import Geometry, require_map, with_depth
from .._runtime.progress import progress_bar
from ..exceptions import WTMMWarning

# Observers near the Earth differ by less than the first; Solar Orbiter at perihelion moves slower than the second.
OBSERVER_SLACK = 0.5 * u.deg
OBSERVER_SPEED = 10 * u.deg / u.day
MOST_NAMED = 5


def checked_frames(maps: Iterable[GenericMap]) -> Iterator[tuple[GenericMap, Geometry]]:
    """Yield each Map with its geometry, and stop at the first that does not belong to the sequence."""
    if isinstance(maps, GenericMap | str) or not isinstance(maps, Iterable | MapSequence):
        raise TypeError(f"maps must be a MapSequence or an iterable of Maps, not {type(maps).__name__}.")
    seen: dict[str, int] = {}
    for index, smap in enumerate(maps):
        require_map(smap, f"Frame {index}")
        geometry = Geometry.of_map(smap)
        if not isinstance(geometry.frame, Helioprojective):
            raise ValueError(f"Frame {index} is not helioprojective. Use the original images, not projections of them.")
        if not seen:
            first, unit, wavelength = geometry, smap.unit, smap.wavelength
        if (earlier := seen.setdefault(geometry.date.isot, index)) != index:
            raise ValueError(f"Frames {earlier} and {index} have the same time, {geometry.date.isot}. Remove one.")
        _require_same_observer(first, geometry, index)
        if smap.unit != unit:
            raise ValueError(f"Frame {index} is in {smap.unit} but frame 0 in {unit}. Calibrate all frames alike.")
        if smap.wavelength != wavelength:
            message = f"The frames mix the wavelengths {wavelength} and {smap.wavelength}, which show different loops."
            warnings.warn(message, WTMMWarning, stacklevel=3)
        yield smap, geometry
    if not seen:
        raise ValueError("There are no maps. Check the list, or the pattern that should have found the files.")


def frames_with_progress(maps: Iterable[GenericMap], progress: bool | None) -> Iterator[tuple[GenericMap, Geometry]]:
    """Do as `checked_frames`, and show how far the work has come."""
    with progress_bar(len(maps) if isinstance(maps, Sized) else None, "frame", progress) as bar:
        for frame in checked_frames(maps):
            yield frame
            bar.update()


def warn_of_empty_frames(empty: list[int], times: Time) -> None:
    """Name the frames that are passed over."""
    if empty:
        names = ", ".join(f"{index} ({times[index].isot})" for index in empty[:MOST_NAMED])
        more = f" and {len(empty) - MOST_NAMED} more" if len(empty) > MOST_NAMED else ""
        message = f"There is no image in frame {names}{more}: all is blank or masked. It counts as a gap."
        warnings.warn(message, WTMMWarning, stacklevel=4)


def _require_same_observer(first: Geometry, other: Geometry, index: int) -> None:
    if not other.viewpoint.is_same_observer(first.viewpoint):
        raise ValueError(
            f"Frame {index} was taken by another observer than frame 0. "
            "Give each spacecraft its own sequence; reconstruct_loops combines two."
        )


def sky_angles(coords: Any) -> np.ndarray:
    """Give helioprojective angles in arcseconds, along the last axis."""
    return np.stack([coords.Tx.to_value(u.arcsec), coords.Ty.to_value(u.arcsec)], axis=-1)


def carried(angles: np.ndarray, source: Helioprojective, target: Helioprojective) -> np.ndarray:
    """Move positions on the disk with the Sun's differential rotation. Those off the limb, or setting, stay."""
    points = SkyCoord(angles[..., 0], angles[..., 1], unit=u.arcsec, frame=source)
    with warnings.catch_warnings(), np.errstate(invalid="ignore"), propagate_with_solar_surface():
        warnings.filterwarnings("ignore", "The conversion of these 2D helioprojective coordinates to 3D is all NaNs")
        moved = points.frame.make_3d().transform_to(target)
        stays = ~(moved.distance < target.observer.radius)
    return np.where(stays[..., None], angles, sky_angles(moved))


def stacked_frame(frames: Sequence[Helioprojective]) -> Helioprojective:
    """Combine frames into one with an array of observers, so that a single transformation serves them all."""
    times = Time([frame.obstime for frame in frames])
    place = [u.Quantity([getattr(frame.observer, name) for frame in frames]) for name in ("lon", "lat", "radius")]
    return Helioprojective(observer=HeliographicStonyhurst(*place, obstime=times), obstime=times, rsun=frames[0].rsun)


def as_sight_lines(coords: SkyCoord, frame: Helioprojective) -> tuple[np.ndarray, Helioprojective]:
    """Give a user's coordinates as angles, with the frame that they hold in: their own if complete, else ``frame``."""
    own = coords.frame
    if not isinstance(own, Helioprojective):
        return sky_angles(with_depth(coords, frame).transform_to(frame, merge_attributes=False)), frame
    is_complete = own.observer is not None and own.obstime is not None
    return sky_angles(own), own.replicate_without_data() if is_complete else frame


def mm_per_arcsec(angles: np.ndarray, frame: Helioprojective) -> float:
    """Give the length that an arcsecond spans at the surface or, off the limb, in the plane of the sky."""
    distance, radius = frame.observer.radius.to_value(u.Mm), frame.rsun.to_value(u.Mm)
    arcsec = np.radians(1 / 3600)
    aside = distance * np.sin(np.linalg.norm(angles) * arcsec)
    return float((np.sqrt(distance**2 - aside**2) - np.sqrt(max(radius**2 - aside**2, 0))) * arcsec)
