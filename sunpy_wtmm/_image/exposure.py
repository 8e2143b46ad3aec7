"""The one rule about exposure: counts are divided by it, and nothing else is."""

import warnings

import astropy.units as u
import numpy as np
from sunpy.map import GenericMap

from ..exceptions import WTMMWarning
from .sample import grid_values
from .units import is_picture, is_rate, may_be_counts, unit_of

# In seconds, and not read by sunpy. The first is TRACE's.
OTHER_KEYWORDS = ("sht_mdur", "exposure")
# Exposures must differ by this factor before the images can show whether their values follow them.
TELLING_RATIO = 1.3
# Exposures that differ by more than this factor spoil a light curve in counts.
UNEVEN_RATIO = 1.02
# From one frame to the next, the Sun itself hardly ever changes an image's median by this factor.
JUMP_RATIO = 1.15


class Exposures:
    """
    Notes the Maps of a sequence as they pass, and then says what to multiply each one's values by.

    With ``per_second=None``, counts are divided. Values with no unit are taken for counts, unless the images show that
    they do not follow the exposure. True divides all that is neither a rate nor a picture, and False nothing.
    """

    def __init__(self, per_second: bool | None = None) -> None:
        if per_second is not None and not isinstance(per_second, bool | np.bool_):
            raise TypeError(f"per_second must be True, False or None, not {per_second!r}.")
        self._per_second = per_second
        self._seconds: list[float] = []
        self._levels: list[float] = []
        self._contrasts: list[float] = []

    def add(self, smap: GenericMap) -> None:
        """Note the next Map, whose unit must be that of the first."""
        if not self._seconds:
            self._unit, self._states_unit = unit_of(smap), smap.unit is not None
            self._is_picture, self._is_rate, self._may_be_counts = is_picture(smap), is_rate(smap), may_be_counts(smap)
        self._seconds.append(exposure_seconds(smap))
        if self._per_second is None:
            level, contrast = _level_and_contrast(smap)
            self._levels.append(level)
            self._contrasts.append(contrast)

    def factors(self) -> u.Quantity:
        """Give, in the order of `add`, the factors from plain values to Quantities; NaN for a frame to be blanked."""
        seconds = np.array(self._seconds)
        if not (self._divides_by_default() if self._per_second is None else self._divides_on_request()):
            return np.ones(len(seconds)) * self._unit
        if (bad := np.flatnonzero(np.isnan(seconds))).size:
            _warn(
                f"No exposure time above 0 is stated for frame {', '.join(map(str, bad))}, which is left blank. "
                "Set its EXPTIME, or pass per_second=False to keep all values as they are."
            )
        return 1 / seconds * (self._unit / u.s)

    def are_uneven(self) -> bool:
        """Tell whether the values are counts of different exposures."""
        seconds = [each for each in self._seconds if each > 0]
        differ = bool(seconds) and max(seconds) > UNEVEN_RATIO * min(seconds)
        return differ and self._may_be_counts and (self._states_unit or not self._ignore_exposure(self._contrasts))

    def seem_lost(self) -> bool:
        """Tell whether no exposure time is stated, though the frames' level jumps as if it changed."""
        levels = np.log([each for each in self._levels if each > 0])
        jumps = np.abs(np.diff(levels)) > np.log(JUMP_RATIO)
        return bool(self._may_be_counts and np.isnan(self._seconds).all() and jumps.any())

    def _divides_on_request(self) -> bool:
        if self._per_second and self._is_picture:
            _warn("The values are a picture's grey levels, so they are not divided. For rates, use the FITS files.")
        if not self._per_second or self._is_picture or self._is_rate:
            return False
        if np.isnan(self._seconds).all():
            raise ValueError("No exposure time above 0 is stated. Set EXPTIME, or leave out per_second.")
        return True

    def _divides_by_default(self) -> bool:
        if self.seem_lost():
            _warn(
                "The frames state no exposure time, and their level jumps as if it changed. reproject_to drops it: "
                "use the original Maps, or set each one's EXPTIME. If the jumps are real, pass per_second=False."
            )
        if not self._may_be_counts or np.isnan(self._seconds).all():
            return False
        if self._ignore_exposure(self._contrasts):
            if not self._states_unit:
                return False
            _warn(
                f"The frames are in {self._unit}, and are divided by their exposure times, but their brightness does "
                "not follow those. If they are rates or ratios already, pass per_second=False."
            )
        elif self._ignore_exposure(self._levels):
            _warn(
                "The frames are divided by their exposure times, but hold a level that does not follow those, and "
                "which will now flicker. Subtract the detector's bias first, or pass per_second=False."
            )
        return True

    def _ignore_exposure(self, values: list[float]) -> bool:
        """Tell whether a value of each image is much steadier as it is than per second."""
        known = (np.array(values) > 0) & (np.array(self._seconds) > 0)
        logs, log_seconds = np.log(np.array(values)[known]), np.log(np.array(self._seconds)[known])
        if not known.any() or np.ptp(log_seconds) < np.log(TELLING_RATIO):
            return False
        return bool(2 * np.std(logs) < np.std(logs - log_seconds))


def exposure_seconds(smap: GenericMap) -> float:
    """Give a Map's exposure time, or NaN if it states none that can be used."""
    try:
        stated = smap.exposure_time
        if stated is None:
            stated = next((float(smap.meta[key]) for key in OTHER_KEYWORDS if key in smap.meta), np.nan) * u.s
        seconds = float(stated.to_value(u.s))
    except (AttributeError, TypeError, ValueError):
        return np.nan
    return seconds if 0 < seconds < np.inf else np.nan


def _level_and_contrast(smap: GenericMap) -> tuple[float, float]:
    """Give an image's median, and a spread that no bias alters. A difference image has no level."""
    values = grid_values(smap.data)
    values = values[values != 0]
    if not values.size:
        return np.nan, np.nan
    low, level, high = np.percentile(values, [10, 50, 90])
    return level if low > 0 else np.nan, high - low or abs(level)


def _warn(message: str) -> None:
    warnings.warn(message, WTMMWarning, stacklevel=4)
