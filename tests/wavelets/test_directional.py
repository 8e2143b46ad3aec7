import numpy as np
import pytest
from scipy import ndimage

from sunpy_wtmm._wavelets.directional import IMAGE_REACH, Transform
from sunpy_wtmm._wavelets.filter_bank import BLOCK, filter_blocks

NOISE = np.random.default_rng(0).normal(size=(256, 256)).astype(np.float32)


def clutter_over_plain_mean(image):
    band, _ = Transform(None, 0.0, 1).of_image(image, widest=2, halved=False)[1]
    activity, _ = filter_blocks(band.image, band.sigma, 1)
    means = ndimage.gaussian_filter(activity, IMAGE_REACH / BLOCK, axes=(1, 2))
    return band.clutter / np.sort(means, axis=0)[3]


def test_in_pure_noise_the_clutter_is_the_plain_mean():
    assert clutter_over_plain_mean(NOISE).mean() == pytest.approx(1, abs=0.02)


def test_beside_a_bright_knot_the_clutter_is_far_below_the_plain_mean():
    y, x = np.indices(NOISE.shape, np.float32) - 128
    ratio = clutter_over_plain_mean(NOISE + 100 * np.exp(-(x**2 + y**2) / 8))
    assert ratio[128 // BLOCK, (128 + 16) // BLOCK] < 0.6
