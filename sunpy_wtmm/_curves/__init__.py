"""Many curves in flat arrays; resampling, tangents and smoothing."""

from .flat import (
    Curves,
    arc_lengths,
    cells_at,
    directions,
    evenly_spaced,
    interpolate_rows,
    medians,
    starts_from_sizes,
)
from .resampling import EvenPoints, EvenSamples

__all__ = [
    "Curves",
    "EvenPoints",
    "EvenSamples",
    "arc_lengths",
    "cells_at",
    "directions",
    "evenly_spaced",
    "interpolate_rows",
    "medians",
    "starts_from_sizes",
]
