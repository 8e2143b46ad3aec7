"""Strips along a loop, and its brightness and width."""

from ._measure import measure_loops

__all__ = ["measure_loops"]
