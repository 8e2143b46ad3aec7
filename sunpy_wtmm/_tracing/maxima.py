"""The test for modulus maxima of McAteer et al. (2010): N = 0 and N′ < 0."""

from typing import NamedTuple

import numpy as np

from .._compiled import compiled
from .._threads import map_on_threads
from .._wavelets.gaussian import derivative_reach, derivatives, extend

# Nine derivatives of a strip this large stay in the processor's cache.
STRIP_PIXELS = 100_000
# A sharp edge has N′ = -2 |∇f|⁴ / σ². Peaks much flatter than that are rounding errors on a slope.
FLATTEST_PEAK = 1e-3


class MaximaFields(NamedTuple):
    """The gradient of the smoothed image, N, and N′ less the flattest peak allowed."""

    fx: np.ndarray
    fy: np.ndarray
    n: np.ndarray
    n_prime: np.ndarray


def maxima_fields(image: np.ndarray, sigma: float, threads: int) -> MaximaFields:
    """Evaluate the test at every pixel."""
    reach = derivative_reach(sigma)
    extended = extend(image, reach)
    fields = MaximaFields(*(np.empty(image.shape, np.float32) for _ in MaximaFields._fields))
    height = max(1, STRIP_PIXELS // image.shape[1])

    def fill(top: int) -> None:
        rows = slice(top, top + height)
        f = derivatives(extended[top : top + height + 2 * reach], sigma, 3)
        fields.fx[rows], fields.fy[rows] = f["x"], f["y"]
        ordered = tuple(f[name].ravel() for name in ("x", "y", "xx", "xy", "yy", "xxx", "xxy", "xyy", "yyy"))
        evaluate_test(ordered, FLATTEST_PEAK / sigma**2, fields.n[rows].ravel(), fields.n_prime[rows].ravel())

    map_on_threads(fill, range(0, len(image), height), threads)
    return fields


@compiled
def evaluate_test(f: tuple[np.ndarray, ...], flattest: float, n: np.ndarray, n_prime: np.ndarray) -> None:
    """Fill in N = ∇(M²)·T and N′ = ∇N·T from the nine derivatives."""
    f_x, f_y, f_xx, f_xy, f_yy, f_xxx, f_xxy, f_xyy, f_yyy = f
    for i in range(len(n)):
        fx, fy = float(f_x[i]), float(f_y[i])
        hx, hy = fx * f_xx[i] + fy * f_xy[i], fx * f_xy[i] + fy * f_yy[i]
        third = fx * fx * (fx * f_xxx[i] + 3 * fy * f_xxy[i]) + fy * fy * (fy * f_yyy[i] + 3 * fx * f_xyy[i])
        squared = fx * fx + fy * fy
        n[i] = 2 * (fx * hx + fy * hy)
        n_prime[i] = 4 * (hx * hx + hy * hy) + 2 * third + flattest * squared * squared
