"""Checks of options that several functions share."""

import math
from numbers import Integral, Real
from typing import Any

import astropy.units as u


def positive_quantity(value: Any, unit: u.UnitBase, name: str) -> float:
    """Convert an option to a finite number above 0 in ``unit``."""
    if not isinstance(value, u.Quantity) or not value.isscalar or not value.unit.is_equivalent(unit):
        raise TypeError(f"{name} must be a single value with a unit of {unit.physical_type}, but is {value!r}.")
    if not 0 < value.value < math.inf:
        raise ValueError(f"{name} must be finite and above 0, but is {value}.")
    return float(value.to_value(unit))


def require_angle(value: Any, name: str) -> None:
    """Refuse an option that is not a single angle."""
    if not isinstance(value, u.Quantity) or not value.isscalar or not value.unit.is_equivalent(u.deg):
        raise TypeError(f"{name} needs a unit of angle, such as u.deg or u.arcsec, but is {value!r}.")


def number_between(value: Any, name: str, least: float, most: float, *, or_least: bool = True) -> float:
    """Check an option that is a plain number in a range."""
    if not isinstance(value, Real) or not least <= float(value) <= most or (value == least and not or_least):
        limits = f"between {least:g} and {most:g}" if or_least else f"above {least:g} and at most {most:g}"
        raise ValueError(f"{name} must be a number {limits}, not {value!r}.")
    return float(value)


def whole_number(value: Any, name: str, least: int) -> int:
    """Check an option that counts something."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)
