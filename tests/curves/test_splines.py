import numba
import numpy as np
import pytest

from sunpy_wtmm._curves.splines import smooth_curve, smooth_values

# The shortest curve that is ever fitted has 4 points.
SIZES = [4, 5, 7, 60]


@numba.njit
def smoothed(xy, weights, stiffness, reach):
    """Call both smoothers, which only compiled code can."""
    curve = xy.copy()
    smooth_curve(curve, weights, stiffness)
    return curve, smooth_values(xy[0], weights, reach)


def least_squares(values, weights, stiffness, order):
    differences = np.diff(np.eye(len(weights)), order, axis=0)
    return np.linalg.solve(np.diag(weights) + differences.T * stiffness @ differences, (weights * values).T).T


@pytest.mark.parametrize("size", SIZES)
def test_smoothers_solve_their_normal_equations(size):
    rng = np.random.default_rng(size)
    xy, weights, stiffness = rng.normal(0, 10, (2, size)), rng.uniform(0.1, 5, size), rng.uniform(1, 1000, size)
    curve, values = smoothed(xy, weights, stiffness, 3.0)
    np.testing.assert_allclose(curve, least_squares(xy, weights, stiffness[1:-2], 3), atol=1e-8)
    np.testing.assert_allclose(values, least_squares(xy[0], weights, 9.0, 1), atol=1e-8)
