"""Checks of options that several functions share."""

import math
from numbers import Integral
from typing import Any

import astropy.units as u


def positive_quantity(value: Any, unit: u.UnitBase, name: str) -> float:
    """Convert an option to a finite number above 0 in ``unit``."""
    if not isinstance(value, u.Quantity) or not value.isscalar or not value.unit.is_equivalent(unit):
        raise TypeError(f"{name} must be a single value with a unit of {unit.physical_type}, but is {value!r}.")
    if not 0 < value.value < math.inf:
        raise ValueError(f"{name} must be finite and above 0, but is {value}.")
    return float(value.to_value(unit))


def whole_number(value: Any, name: str, least: int) -> int:
    """Check an option that counts something."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)
