import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from sunpy_wtmm._wavelets import gaussian, noise

NOISE = np.random.default_rng(0).normal(size=(300, 310)).astype(np.float32)


@given(st.floats(1.3, 5))
def test_derivatives_agree_with_scipy(sigma):
    reach = gaussian.derivative_reach(sigma)
    for name, ours in gaussian.derivatives(NOISE[:90, :90], sigma, 3).items():
        order = (name.count("y"), name.count("x"))
        theirs = ndimage.gaussian_filter(NOISE[:90, :90], sigma, order=order, truncate=8)[reach:-reach, reach:-reach]
        assert np.abs(ours - theirs).max() < 0.02 * np.abs(theirs).max()


def test_reduced_grids_keep_their_place():
    ramp = np.add.outer(2 * np.arange(65), np.arange(70)).astype(np.float32)
    np.testing.assert_allclose(gaussian.pyramid(ramp, 2, "odd")[2], ramp[::4, ::4], atol=1e-3)


def test_noise_of_pixels_and_of_their_transform():
    assert noise.pixel_noise(3 * NOISE + np.arange(310), None) == pytest.approx(3, rel=0.03)
    measured = gaussian.derivatives(NOISE, 2.0, 1)["x"].std() * 2 / np.sqrt(2)
    assert noise.transform_noise(1, 2.0) == pytest.approx(measured, rel=0.05)


def test_quantum_is_the_step_of_rounded_data_only():
    assert noise.quantum(np.round(20 * NOISE) / 4) == 0.25
    assert noise.quantum(NOISE) < 1e-3
    assert noise.quantum(np.sign(NOISE)) == 0


@given(st.floats(0.8, 9), st.integers(1, 3), st.integers(1, 40))
def test_smoothing_agrees_with_scipy_even_where_it_reaches_across_the_image(sigma, step, rows):
    expected = ndimage.gaussian_filter(NOISE[:rows, :50], sigma, mode="mirror")[::step, ::step]
    np.testing.assert_allclose(gaussian.smooth(NOISE[:rows, :50], sigma, step), expected, atol=2e-3)
