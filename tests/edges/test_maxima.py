import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import polynomial
from scipy.signal import convolve2d
from scipy.spatial import cKDTree
from skimage.measure import find_contours

from sunpy_wtmm._edges import maxima
from sunpy_wtmm._edges.chains import chain_maxima
from sunpy_wtmm._wavelets.gaussian import derivative_reach, derivatives, extend

NOISE = np.random.default_rng(1).normal(size=(90, 80)).astype(np.float32)
INSIDE = np.pad(np.ones((86, 76), bool), 2)


@given(st.integers(0, 10**6))
def test_formulas_are_the_derivatives_along_the_gradient(seed):
    """Expand N = ∇(M²)·T and N′ = ∇N·T by exact algebra on a polynomial."""
    f = np.random.default_rng(seed).normal(size=(4, 4))

    def d(p, name):
        for letter in name:
            p = np.pad(
                polynomial.polyder(p, axis="xy".index(letter)), [(0, int(letter == "x")), (0, int(letter == "y"))]
            )
        return p

    def along_gradient(p):
        return sum(convolve2d(d(p, name), d(f, name)) for name in "xy")

    n = along_gradient(sum(convolve2d(d(f, name), d(f, name)) for name in "xy"))
    at_origin = tuple(
        np.float32([d(f, name)[0, 0]]) for name in ("x", "y", "xx", "xy", "yy", "xxx", "xxy", "xyy", "yyy")
    )
    ours = np.empty((2, 1), np.float32)
    maxima.evaluate_test(at_origin, 0.0, *ours)
    np.testing.assert_allclose(ours[:, 0], [n[0, 0], along_gradient(n)[0, 0]], rtol=1e-4, atol=1e-4)


def test_chains_are_ordered_parts_of_the_zero_contours():
    f = derivatives(extend(NOISE, derivative_reach(2.0)), 2.0, 2)
    n = f["x"] ** 2 * f["xx"] + 2 * f["x"] * f["y"] * f["xy"] + f["y"] ** 2 * f["yy"]
    contours = cKDTree(np.concatenate(find_contours(n.astype(float), 0))[:, ::-1])
    found = maxima.find_maxima(NOISE, 2.0, INSIDE, 1)
    chains = chain_maxima(found)
    assert len(chains) > 20
    assert chains.starts[-1] > 0.95 * found.points.shape[1]
    for index in range(len(chains)):
        assert contours.query(chains.xy(index))[0].max() < 1e-3
        assert np.abs(np.diff(chains.xy(index), axis=0)).max() <= 1


def test_strips_leave_no_seam(monkeypatch):
    whole = maxima.find_maxima(NOISE, 2.0, INSIDE, 1)
    monkeypatch.setattr(maxima, "STRIP_PIXELS", 22 * 80)
    for in_strips, at_once in zip(maxima.find_maxima(NOISE, 2.0, INSIDE, 3), whole, strict=True):
        np.testing.assert_array_equal(in_strips, at_once)
