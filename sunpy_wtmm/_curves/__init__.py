"""Many curves in flat arrays; resampling, tangents and smoothing."""

from .flat import (
    Curves,
    EvenPoints,
    arc_lengths,
    cells_at,
    directions,
    evenly_spaced,
    interpolate_rows,
    starts_from_sizes,
)

__all__ = [
    "Curves",
    "EvenPoints",
    "arc_lengths",
    "cells_at",
    "directions",
    "evenly_spaced",
    "interpolate_rows",
    "starts_from_sizes",
]
