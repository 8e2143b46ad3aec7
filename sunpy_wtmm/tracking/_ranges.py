"""Checks of what is to be searched."""

from typing import Any

import astropy.units as u
import numpy as np

from ._oscillations.series import as_quantity
from ._timing import FEWEST_POINTS


def checked_range(limits: Any, unit: u.UnitBase, name: str, example: str) -> tuple[float, float]:
    """Convert an option that gives the least and the most of something."""
    complaint = f"{name} must be the lowest and the highest value, such as {example}."
    pair = as_quantity(limits, complaint)
    if pair.shape != (2,) or not pair.unit.is_equivalent(unit):
        raise TypeError(complaint)
    lowest, highest = pair.to_value(unit)
    if not 0 <= lowest < highest:
        raise ValueError(f"{name} must be the lowest and then a higher value, neither below 0, not {pair}.")
    return float(lowest), float(highest)


def checked_periods(periods: Any) -> tuple[float, float]:
    """Convert the option ``periods`` to the shortest and the longest, in seconds."""
    return (0.0, np.inf) if periods is None else checked_range(periods, u.s, "periods", "[1, 10] * u.min")


def require_enough_frames(count: int) -> None:
    """Refuse a sequence that is too short to search."""
    if count < FEWEST_POINTS:
        raise ValueError(f"The search needs at least {FEWEST_POINTS} frames, not {count}. Use more.")
