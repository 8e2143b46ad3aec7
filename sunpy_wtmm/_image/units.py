"""The one rule about what a Map's values are: counts, a rate, another unit, or the grey levels of a picture."""

import re

import astropy.units as u
import numpy as np
from sunpy.map import GenericMap

COUNT_UNITS = (u.DN, u.ct, u.ph, u.electron, u.adu)
# What a BUNIT that astropy cannot read may say, as in "Corrected DN", "counts/sec" or "unknown".
COUNT_WORDS = re.compile(r"(?!.*log).*\b(dn|count|ct|photon|electron|adu)s?\b")
RATE_WORDS = re.compile(r".*\b(s|sec|second|cps)s?\b")
NO_UNIT_WORDS = ("", "none", "unknown", "n/a")


def unit_of(smap: GenericMap) -> u.UnitBase:
    """Give the unit of a Map's values; dimensionless if it states none, or is a picture."""
    return u.one if is_picture(smap) else smap.unit or u.one


def is_picture(smap: GenericMap) -> bool:
    """Tell whether the values were stretched for display. Such files keep the header, and unit, of their original."""
    is_helioviewers = any(key == "helioviewer" or key.startswith("hv_") for key in smap.meta)
    return is_helioviewers or smap.data.dtype == np.uint8


def is_rate(smap: GenericMap) -> bool:
    """Tell whether the header says that the values are per second."""
    return _powers(smap.unit).get(u.s, 0) < 0 or bool(RATE_WORDS.match(_unread_unit(smap)))


def may_be_counts(smap: GenericMap) -> bool:
    """Tell whether the values grow with the exposure time, or the header leaves that open."""
    if is_picture(smap) or is_rate(smap):
        return False
    if smap.unit is None:
        words = _unread_unit(smap)
        return words in NO_UNIT_WORDS or bool(COUNT_WORDS.match(words))
    powers = _powers(smap.unit)
    return u.s not in powers and any(powers.get(count) == 1 for count in COUNT_UNITS)


def _unread_unit(smap: GenericMap) -> str:
    return "" if smap.unit is not None else str(smap.meta.get("bunit") or "").strip().lower()


def _powers(unit: u.UnitBase | None) -> dict[u.UnitBase, float]:
    parts = (unit or u.one).decompose()
    return dict(zip(parts.bases, parts.powers, strict=True))
