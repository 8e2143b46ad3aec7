"""The one rule about exposure: counts are divided by it, and nothing else is."""

import re
import warnings
from typing import Any

import astropy.units as u
import numpy as np
from sunpy.map import GenericMap

from ..exceptions import WTMMWarning

COUNT_UNITS = (u.DN, u.ct, u.ph, u.electron, u.adu)
# What a BUNIT that astropy cannot read may say, as in "Corrected DN", "counts/sec" or "unknown".
COUNT_WORDS = re.compile(r"(?!.*log).*\b(dn|count|ct|photon|electron|adu)s?\b")
RATE_WORDS = re.compile(r".*\b(s|sec|second|cps)s?\b")
NO_UNIT_WORDS = ("", "none", "unknown", "n/a")
# Exposures must differ by this factor before the images can show whether their values follow them.
TELLING_RATIO = 1.3
# An image's level is judged from about this many pixels a side.
LEVEL_SAMPLES = 48


class Exposures:
    """
    Notes the Maps of a sequence as they pass, and then says what to multiply each one's values by.

    With ``per_second=None``, counts are divided. Values with no unit are taken for counts, unless the images show that
    they do not follow the exposure. True divides all that is not yet a rate, and False nothing.
    """

    def __init__(self, per_second: bool | None = None) -> None:
        if per_second is not None and not isinstance(per_second, bool | np.bool_):
            raise TypeError(f"per_second must be True, False or None, not {per_second!r}.")
        self._per_second = per_second
        self._seconds: list[float] = []
        self._levels: list[float] = []

    def add(self, smap: GenericMap) -> None:
        """Note the next Map, whose unit must be that of the first."""
        if not self._seconds:
            self._unit = smap.unit
            self._unit_words = "" if self._unit is not None else str(smap.meta.get("bunit") or "").strip().lower()
            # Helioviewer's pictures are already scaled for display, whatever their headers say.
            self._is_picture = "helioviewer" in smap.meta
        self._seconds.append(exposure_seconds(smap))
        self._levels.append(_level(smap.data) if self._per_second is None else np.nan)

    def factors(self) -> u.Quantity:
        """Give, in the order of `add`, the factors from plain values to Quantities; NaN for a frame to be blanked."""
        seconds, unit = np.array(self._seconds), self._unit or u.one
        if not self._divides(seconds):
            return np.ones(len(seconds)) * unit
        if (bad := np.flatnonzero(np.isnan(seconds))).size:
            warnings.warn(
                f"No exposure time above 0 is stated for frame {', '.join(map(str, bad))}, which is left blank. "
                "Set its EXPTIME, or pass per_second=False to keep all values as they are.",
                WTMMWarning,
                stacklevel=3,
            )
        return 1 / seconds * (unit / u.s)

    def _divides(self, seconds: np.ndarray) -> bool:
        if _powers(self._unit).get(u.s, 0) < 0 or RATE_WORDS.match(self._unit_words):
            return False
        if self._per_second is not None:
            if self._per_second and np.isnan(seconds).all():
                raise ValueError("No exposure time above 0 is stated. Set EXPTIME, or leave out per_second.")
            return bool(self._per_second)
        if np.isnan(seconds).all() or self._is_picture:
            return False
        if self._unit is None:
            may_be_counts = self._unit_words in NO_UNIT_WORDS or bool(COUNT_WORDS.match(self._unit_words))
            return may_be_counts and not self._ignores_exposure(seconds)
        if not is_counts(self._unit):
            return False
        if self._ignores_exposure(seconds):
            warnings.warn(
                f"The frames are in {self._unit}, and are divided by their exposure times, but their brightness does "
                "not follow those. If they are rates or ratios already, pass per_second=False.",
                WTMMWarning,
                stacklevel=4,
            )
        return True

    def _ignores_exposure(self, seconds: np.ndarray) -> bool:
        """Tell whether the images' level is much steadier as it is than per second."""
        levels = np.array(self._levels)
        known = (levels > 0) & (seconds > 0)
        levels, seconds = np.log(levels[known]), np.log(seconds[known])
        if not known.any() or np.ptp(seconds) < np.log(TELLING_RATIO):
            return False
        return bool(2 * np.std(levels) < np.std(levels - seconds))


def is_counts(unit: u.UnitBase) -> bool:
    """Tell whether values in a unit grow with the exposure time."""
    powers = _powers(unit)
    return u.s not in powers and any(powers.get(count) == 1 for count in COUNT_UNITS)


def exposure_seconds(smap: GenericMap) -> float:
    """Give a Map's exposure time, or NaN if it states none that can be used."""
    try:
        seconds = float(smap.exposure_time.to_value(u.s))
    except (AttributeError, TypeError, ValueError):
        return np.nan
    return seconds if 0 < seconds < np.inf else np.nan


def _powers(unit: u.UnitBase | None) -> dict[u.UnitBase, float]:
    parts = (unit or u.one).decompose()
    return dict(zip(parts.bases, parts.powers, strict=True))


def _level(data: Any) -> float:
    rows, columns = (size // LEVEL_SAMPLES + 1 for size in data.shape)
    sample = np.abs(np.asarray(data[::rows, ::columns], float))
    sample = sample[np.isfinite(sample) & (sample > 0)]
    return float(np.median(sample)) if sample.size else np.nan
