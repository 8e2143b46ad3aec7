"""Strips along a loop, and its brightness and width."""

from ._measure import measure_loops
from ._straighten import straighten

__all__ = ["measure_loops", "straighten"]
