"""
The sources that the model's field is a sum of: buried magnetic charges, and wires that carry a current.

Both are made of elements. At the offset d, an element has the field (q d + m × d) / (d² + a²)^(3/2): that of a charge
q, or Biot and Savart's for a current m that is spread over a radius a.

The kernels take points as three rows of float32, so that the processor can work on many at once.
"""

from typing import NamedTuple, Self

import numpy as np

from ..._runtime.compiled import compiled

# So many points stay in the processor's fastest cache.
BLOCK = 256


class Sources(NamedTuple):
    """Sources of one kind. Lengths are in Mm, and fields in gauss."""

    elements: np.ndarray
    """With the axes (source, element, value). The values are the place, q, m and a²."""

    @classmethod
    def charges(cls, places: np.ndarray, charges: np.ndarray) -> Self:
        """Make each source of one charge."""
        return cls(np.column_stack([places, charges, np.zeros((len(places), 4))])[:, None].astype(np.float32))

    @classmethod
    def wires(cls, places: np.ndarray, currents: np.ndarray, radii: np.ndarray) -> Self:
        """Make each source of a row of currents."""
        return cls(np.dstack([places, np.zeros_like(radii), currents, radii**2]).astype(np.float32))

    def field(self, points: np.ndarray, strengths: np.ndarray | None = None) -> np.ndarray:
        """Add up the sources' fields. Each point has its own strengths, in the form of `as_rows`; charges need none."""
        if strengths is None:
            return _field_of_charges(as_rows(points), self.elements[:, 0]).T.reshape(points.shape)
        return _field_of_sources(as_rows(points), self.elements, strengths).T.reshape(points.shape)

    def response(self, points: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """Give, along the last axis, each source's field in a direction at each point."""
        return _components(as_rows(points), as_rows(directions), self.elements).T.reshape(*points.shape[:-1], -1)


def as_rows(vectors: np.ndarray) -> np.ndarray:
    """Turn vectors along the last axis into columns of float32."""
    return np.ascontiguousarray(vectors.reshape(-1, vectors.shape[-1]).T, np.float32)


@compiled
def _field_of_charges(points: np.ndarray, charges: np.ndarray) -> np.ndarray:
    field = np.zeros_like(points)
    for start in range(0, points.shape[1], BLOCK):
        x, y, z = points[0, start : start + BLOCK], points[1, start : start + BLOCK], points[2, start : start + BLOCK]
        bx, by, bz = field[0, start : start + BLOCK], field[1, start : start + BLOCK], field[2, start : start + BLOCK]
        for k in range(len(charges)):
            px, py, pz, q = charges[k, 0], charges[k, 1], charges[k, 2], charges[k, 3]
            for i in range(len(x)):
                dx, dy, dz = x[i] - px, y[i] - py, z[i] - pz
                square = dx * dx + dy * dy + dz * dz
                factor = q / (square * np.sqrt(square))
                bx[i] += factor * dx
                by[i] += factor * dy
                bz[i] += factor * dz
    return field


@compiled
def _field_of_sources(points: np.ndarray, elements: np.ndarray, strengths: np.ndarray) -> np.ndarray:
    field = np.zeros_like(points)
    for start in range(0, points.shape[1], BLOCK):
        x, y, z = points[0, start : start + BLOCK], points[1, start : start + BLOCK], points[2, start : start + BLOCK]
        bx, by, bz = field[0, start : start + BLOCK], field[1, start : start + BLOCK], field[2, start : start + BLOCK]
        for k in range(len(elements)):
            strength = strengths[k, start : start + BLOCK]
            for j in range(elements.shape[1]):
                px, py, pz, q, mx, my, mz, aa = elements[k, j]
                for i in range(len(x)):
                    dx, dy, dz = x[i] - px, y[i] - py, z[i] - pz
                    square = dx * dx + dy * dy + dz * dz + aa
                    factor = strength[i] / (square * np.sqrt(square))
                    bx[i] += factor * (q * dx + my * dz - mz * dy)
                    by[i] += factor * (q * dy + mz * dx - mx * dz)
                    bz[i] += factor * (q * dz + mx * dy - my * dx)
    return field


@compiled
def _components(points: np.ndarray, directions: np.ndarray, elements: np.ndarray) -> np.ndarray:
    result = np.zeros((len(elements), points.shape[1]), np.float32)
    x, y, z, ux, uy, uz = points[0], points[1], points[2], directions[0], directions[1], directions[2]
    for k in range(len(elements)):
        row = result[k]
        for j in range(elements.shape[1]):
            px, py, pz, q, mx, my, mz, aa = elements[k, j]
            for i in range(len(x)):
                dx, dy, dz = x[i] - px, y[i] - py, z[i] - pz
                square = dx * dx + dy * dy + dz * dz + aa
                bx, by, bz = q * dx + my * dz - mz * dy, q * dy + mz * dx - mx * dz, q * dz + mx * dy - my * dx
                row[i] += (ux[i] * bx + uy[i] * by + uz[i] * bz) / (square * np.sqrt(square))
    return result
