"""
The modulus maxima of McAteer et al. (2010): the points on the zero contours of N where N′ < 0.

The contours come from marching squares. scikit-image's version joins its segments in Python, which alone takes longer
than all of edge detection may. A maximum is named by the pixel side that it lies on: ``2 * pixel`` for the side towards
the next column, and ``2 * pixel + 1`` for that towards the next row.
"""

from typing import NamedTuple

import numpy as np

from .._runtime.compiled import compiled, inlined
from .._runtime.threads import map_on_threads
from .._wavelets.gaussian import derivative_reach, derivatives, window

# Nine derivatives of a strip this large stay in the processor's cache. The result does not depend on it.
STRIP_PIXELS = 60_000
# A sharp edge has N′ = -2 |∇f|⁴ / σ². Peaks much flatter than that are rounding errors on a slope.
FLATTEST_PEAK = 1e-3
# A side's cubic and its cells reach this many pixels from it. Pixels are numbered with a rim of this width.
_RIM = 2
_DERIVATIVES = ("x", "y", "xx", "xy", "yy", "xxx", "xxy", "xyy", "yyy")


class EdgeMaxima(NamedTuple):
    """All maxima of an image, in the order of their sides."""

    sides: np.ndarray
    """Two rows: the side of each, and the next side along its contour, which may hold no maximum."""
    points: np.ndarray
    """Four rows: x, y, and the size and direction of the smoothed image's gradient."""


def find_maxima(image: np.ndarray, sigma: float, allowed: np.ndarray, threads: int) -> EdgeMaxima:
    """Find the maxima between ``allowed`` pixels, strip by strip."""
    height, width = image.shape
    step, allowed = max(8 * _RIM, STRIP_PIXELS // width), np.pad(allowed, _RIM)

    def in_strip(top: int) -> EdgeMaxima:
        bottom = min(top + step, height)
        strip = window(image, slice(top, bottom), slice(0, width), derivative_reach(sigma) + _RIM)
        by_name = derivatives(strip, sigma, 3)
        f = tuple(by_name[name].ravel() for name in _DERIVATIVES)
        n, n_prime = np.empty((2, len(f[0])), np.float32)
        evaluate_test(f, FLATTEST_PEAK / sigma**2, n, n_prime)
        is_maximum, row = np.empty(2 * len(n), bool), allowed.shape[1]
        _mark(n, n_prime, allowed[top : bottom + 2 * _RIM].ravel(), row, is_maximum)
        sides = np.flatnonzero(is_maximum[2 * _RIM * row : -2 * _RIM * row]) + 2 * _RIM * row
        found = EdgeMaxima(np.empty((2, len(sides)), np.int32), np.empty((4, len(sides)), np.float32))
        _describe(sides, n, f[0], f[1], row, top, found)
        _, _, fx, fy = found.points
        fx[:], fy[:] = np.sqrt(fx * fx + fy * fy), np.arctan2(fy, fx)
        return found

    strips = map_on_threads(in_strip, range(0, height, step), threads)
    return EdgeMaxima(*map(np.hstack, zip(*strips, strict=True)))


@compiled
def evaluate_test(f: tuple[np.ndarray, ...], flattest: float, n: np.ndarray, n_prime: np.ndarray) -> None:
    """Fill in N = ∇(M²)·T, and N′ = ∇N·T less the flattest peak allowed, from the nine derivatives."""
    f_x, f_y, f_xx, f_xy, f_yy, f_xxx, f_xxy, f_xyy, f_yyy = f
    for i in range(len(n)):
        fx, fy = float(f_x[i]), float(f_y[i])
        hx, hy = fx * f_xx[i] + fy * f_xy[i], fx * f_xy[i] + fy * f_yy[i]
        third = fx * fx * (fx * f_xxx[i] + 3 * fy * f_xxy[i]) + fy * fy * (fy * f_yyy[i] + 3 * fx * f_xyy[i])
        squared = fx * fx + fy * fy
        n[i] = 2 * (fx * hx + fy * hy)
        n_prime[i] = 4 * (hx * hx + hy * hy) + 2 * third + flattest * squared * squared


@compiled
def _mark(n: np.ndarray, n_prime: np.ndarray, allowed: np.ndarray, width: int, is_maximum: np.ndarray) -> None:
    for direction in range(2):
        stride = width if direction else 1
        other_n, other_prime, other_allowed = n[stride:], n_prime[stride:], allowed[stride:]
        for i in range(len(other_n)):
            crosses = (n[i] > 0) != (other_n[i] > 0)
            peaks = n_prime[i] * abs(other_n[i]) + other_prime[i] * abs(n[i]) < 0
            is_maximum[2 * i + direction] = crosses & peaks & allowed[i] & other_allowed[i]


@compiled
def _describe(
    sides: np.ndarray, n: np.ndarray, fx: np.ndarray, fy: np.ndarray, width: int, top: int, out: EdgeMaxima
) -> None:
    """Find where N vanishes on each side of a strip, and the gradient there from a cubic through four pixels."""
    names, points, row = out.sides, out.points, 0
    for k in range(len(sides)):
        names[0, k], names[1, k] = sides[k] + 2 * top * width, _next_side(n, width, sides[k]) + 2 * top * width
        pixel, vertical = sides[k] >> 1, sides[k] & 1
        stride = width if vertical else 1
        t = float(n[pixel]) / (float(n[pixel]) - n[pixel + stride])
        while pixel >= (row + 1) * width:
            row += 1
        points[0, k], points[1, k] = pixel - row * width - _RIM + t * (1 - vertical), top + row - _RIM + t * vertical
        a, d = -t * (t - 1) * (t - 2) * (1 / 6), (t + 1) * t * (t - 1) * (1 / 6)
        b, c = (t + 1) * (t - 1) * (t - 2) / 2, -(t + 1) * t * (t - 2) / 2
        points[2, k] = a * fx[pixel - stride] + b * fx[pixel] + c * fx[pixel + stride] + d * fx[pixel + 2 * stride]
        points[3, k] = a * fy[pixel - stride] + b * fy[pixel] + c * fy[pixel + stride] + d * fy[pixel + 2 * stride]


@inlined
def _next_side(n: np.ndarray, width: int, side: int) -> int:
    """Find the side through which the contour leaves the next cell, keeping N > 0 always on the same hand."""
    pixel, vertical = side >> 1, side & 1
    along, across = (width, 1) if vertical else (1, width)
    positive = n[pixel] > 0
    shift = across if positive != (vertical == 1) else -across
    first_turns = (n[pixel + shift] > 0) != positive
    second_turns = (n[pixel + along + shift] > 0) == positive
    if first_turns and second_turns:
        # A saddle: the cell's mean says which pair of corners is connected.
        mean = (n[pixel] + n[pixel + along + shift]) + (n[pixel + along] + n[pixel + shift])
        first_turns = (mean > 0) != positive
    if first_turns or second_turns:
        corner = pixel if first_turns else pixel + along
        return 2 * (corner if shift > 0 else corner + shift) + 1 - vertical
    return 2 * (pixel + shift) + vertical
