"""Many curves with the same number of points, as one array with the axes (curve, point, coordinate)."""

import numpy as np


def unit_vectors(vectors: np.ndarray) -> np.ndarray:
    """Scale vectors, along the last axis, to a length of 1."""
    return vectors / (np.sqrt(dot(vectors, vectors))[..., None] + 1e-12)


def dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Multiply vectors along the last axis."""
    return np.einsum("...i,...i->...", first, second)


def steps(points: np.ndarray) -> np.ndarray:
    """Measure the distance from each point to the next."""
    chords = np.diff(points, axis=1)
    return np.sqrt(dot(chords, chords)) + 1e-9


def lengths(points: np.ndarray) -> np.ndarray:
    """Measure each curve."""
    return steps(points).sum(axis=1)


def tangents(points: np.ndarray) -> np.ndarray:
    """Give each point's unit tangent."""
    return unit_vectors(np.gradient(points, axis=1))


def at_shares(points: np.ndarray, shares: np.ndarray, values: np.ndarray | None = None) -> np.ndarray:
    """Interpolate the points, or other values given at them, at shares of each curve's length."""
    travelled = np.pad(np.cumsum(steps(points), axis=1), [(0, 0), (1, 0)])
    # With each curve's shares raised above those of the last, one call of interp serves all curves.
    raised = 2 * np.arange(len(points))[:, None]
    known = (travelled / travelled[:, -1:] + raised).ravel()
    columns = np.moveaxis(points if values is None else values, 2, 0)
    return np.stack([np.interp(shares + raised, known, column.ravel()) for column in columns], axis=2)
