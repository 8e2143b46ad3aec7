"""Strips along a loop, and its brightness, width, temperature and density."""

from ._measure import measure_loops
from ._plasma.plasma import measure_plasma
from ._straighten import straighten

__all__ = ["measure_loops", "measure_plasma", "straighten"]
