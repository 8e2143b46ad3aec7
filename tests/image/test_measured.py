"""Which pixels count as data: zeros do, padding and saturation do not."""

import astropy.units as u
import numpy as np
import pytest
import sunpy.map
from astropy.io import fits
from drawn import ARCS, X, Y, as_map, assert_finds, line, noisy_map, tubes, with_data
from scipy import ndimage

import sunpy_wtmm as wtmm
from sunpy_wtmm._image import clean_image, measured_values

CEILING = 16383
BLEEDING = (abs(Y - 125) < 40) & (abs(X - 100) < 2) | (abs(Y - 125) < 28) & (abs(X - 112) < 3)
FLARE = BLEEDING | (np.hypot(X - 106, Y - 125) < 11)
LOST_ROW = abs(Y - 0.1 * X - 78) < 1.2


def missing_of(data, **header):
    return measured_values(sunpy.map.Map(data, {**as_map(data).meta, **header}))[1]


def unsharp(data, sigma=5):
    return data - ndimage.gaussian_filter(data.astype(float), sigma)


FLOORS = {
    "unsharp mask": lambda data: unsharp(data).clip(0),
    "smoothed unsharp mask": lambda data: unsharp(ndimage.gaussian_filter(data, 1), 8).clip(0),
    "background subtracted": lambda data: (data - np.percentile(data, 70)).clip(0),
    "clipped from below": lambda data: data.clip(np.percentile(data, 70)),
    "eight bits": lambda data: unsharp(data).clip(0).astype("u1"),
    "few photons": lambda data: np.random.default_rng(0).poisson(0.1 + (data - 175).clip(0) / 20),
}


@pytest.mark.parametrize("floor", FLOORS)
def test_a_floor_that_the_data_reach_is_data(arcs, floor):
    assert not missing_of(FLOORS[floor](arcs.data)).any()


@pytest.mark.parametrize("floor", ["unsharp mask", "smoothed unsharp mask", "background subtracted"])
def test_a_clipped_real_image_keeps_its_pixels(real, floor):
    assert missing_of(FLOORS[floor](fits.getdata(real("aia_loops/04.fits")).astype(float))).mean() < 0.01


def test_a_lost_block_is_padding_although_dark_corona_reaches_zero(arcs):
    data = np.where(X > 160, np.random.default_rng(0).poisson(0.1, X.shape), arcs.data)
    data[50:70, 40:100] = 0
    missing = missing_of(data)
    assert missing[50:70, 40:100].all()
    assert not missing[:, 110:].any()


def test_corners_of_a_rotated_difference_image_are_padding(arcs):
    smap = with_data(arcs, arcs.data - noisy_map(tubes(ARCS), seed=1).data)
    corners = np.isnan(smap.rotate(20 * u.deg).data)
    assert measured_values(smap.rotate(20 * u.deg, missing=0))[1][corners].mean() > 0.95


@pytest.mark.parametrize("mark", [0, -200, -9999, -32768 / 2.9])
def test_an_undeclared_mark_far_below_the_data_is_missing(arcs, mark):
    np.testing.assert_array_equal(missing_of(np.where(LOST_ROW, mark, arcs.data)), LOST_ROW)


@pytest.mark.parametrize(
    ("dtype", "blank", "scale", "zero"),
    [
        ("i2", -32768, 0.25, 0),
        ("i2", 32767, 0.1, 100),
        ("i2", 32767, 1, 32768),
        ("i4", -(2**31), 0.0625, 0),
        ("u1", 255, 2, 0),
        ("u1", 255, 1, 0),
    ],
)
def test_blank_in_a_scaled_file(arcs, dtype, blank, scale, zero):
    stored = np.rint((arcs.data.clip(max=250 * scale if dtype == "u1" else np.inf) - zero) / scale).astype(dtype)
    stored[77, 30] = blank
    unit = fits.PrimaryHDU(stored, arcs.fits_header)
    unit.header.update(BLANK=blank, BSCALE=scale, BZERO=zero)
    unit.writeto("scaled.fits")
    assert measured_values(sunpy.map.Map("scaled.fits"))[1][77, 25:36].tolist() == [False] * 5 + [True] + [False] * 5


def test_blank_does_not_outlive_arithmetic(arcs):
    assert not missing_of(unsharp(arcs.data).clip(0), blank=-32768, bscale=1, bzero=32768).any()


def flaring(arcs):
    return np.where(FLARE, CEILING, arcs.data)


def with_hot_pixel(data):
    data[20, 20] = 65535
    return data


FLARES = {
    "raw": lambda m: with_data(m, flaring(m).astype(">i2")),
    "per second": lambda m: with_data(m, (flaring(m) / 2.9).astype("f4")),
    "flat-fielded": lambda m: with_data(m, flaring(m) * np.random.default_rng(1).normal(1, 0.01, X.shape)),
    "logarithm": lambda m: with_data(m, np.log(flaring(m))),
    "eight bits": lambda m: with_data(m, (13 * np.sqrt(flaring(m))).clip(max=255).astype("u1")),
    "under a hot pixel": lambda m: with_data(m, with_hot_pixel(flaring(m))),
    "beside NaN": lambda m: with_data(m, np.where(X < 5, np.nan, flaring(m))),
    "along rows": lambda m: with_data(m, flaring(m)).rotate(90 * u.deg, order=0),
    "rotated": lambda m: with_data(m, flaring(m)).rotate(8 * u.deg),
    "rotated linearly": lambda m: with_data(m, flaring(m)).rotate(20 * u.deg, order=1),
    "binned": lambda m: with_data(m, flaring(m)).superpixel([2, 2] * u.pix),
}


@pytest.mark.parametrize("flare", FLARES)
def test_bleeding_is_missing_and_no_loop(arcs, flare):
    smap = FLARES[flare](arcs)
    x, y = np.rint(smap.wcs.world_to_pixel(arcs.wcs.pixel_to_world(X[FLARE], Y[FLARE]))).astype(int)
    assert measured_values(smap)[1][y, x].mean() > 0.99
    assert_finds(wtmm.detect_loops(smap), ARCS, arcs)


def test_two_flares_at_different_levels(arcs):
    data = arcs.data.copy()
    data[100:160, 100:103], data[10:70, 20:23] = 16383, 14000
    assert measured_values(with_data(arcs, data))[1][data > 10000].all()


def test_a_clipped_crest_is_no_measurement_but_still_a_loop(arcs):
    smap = with_data(arcs, arcs.data.clip(max=220))
    missing = measured_values(smap)[1]
    assert missing[smap.data == 220].all()
    assert not missing[smap.data < 210].any()
    assert clean_image(smap).gaps is None
    assert_finds(wtmm.detect_loops(smap), ARCS, arcs)


@pytest.mark.parametrize("sigma", [0.6, 1, 2, 2.7, 4, 8])
@pytest.mark.parametrize("x", [100, 100.5])
def test_an_even_bright_loop_is_not_saturated(sigma, x):
    assert not missing_of(noisy_map(tubes([line((x, 10), (x, 190))], sigma, peak=1e5)).data).any()


def test_a_bright_shape_is_not_saturated():
    assert not missing_of(noisy_map(1e5 * (np.hypot(X - 99, Y - 99) < 30)).data).any()


def test_real_saturation_is_found_and_real_summits_are_left(real):
    for name in ("aia_sequence/19.fits", "aia_sequence/01.fits"):
        values, missing = measured_values(sunpy.map.Map(real(name)))
        assert missing[values > 15500].all()
        assert not missing[values < 15000].any()
    for name in ("aia_12s/60.fits", "aia_loops/02.fits", "aia_quiet/16.fits", "aia_sequence/04.fits"):
        assert not missing_of(fits.getdata(real(name))).any()


@pytest.mark.parametrize("window", [np.s_[120:130, 100:110], np.s_[:30, 200:], np.s_[70:90, 0:300], np.s_[5:5, :]])
def test_a_window_is_a_part_of_the_whole(arcs, window):
    smap = with_data(arcs, np.where(Y < 12, 0, flaring(arcs)), mask=LOST_ROW)
    for part, whole in zip(measured_values(smap, window), measured_values(smap), strict=True):
        np.testing.assert_array_equal(part, whole[window])


@pytest.mark.parametrize(("fill", "cause"), [(np.nan, "NaN"), (0, "padding")])
def test_a_warning_says_why_most_of_an_image_is_set_aside(arcs, fill, cause):
    with pytest.warns(wtmm.WTMMWarning, match=f"7.% of the image is set aside as {cause}") as seen:
        wtmm.detect_edges(with_data(arcs, np.where(Y > 55, fill, arcs.data)))
    assert seen[0].filename == __file__


@pytest.mark.parametrize("name", ["full_disk/aia_171.fits", "full_disk/eit_171.jp2", "aia_sequence/04.fits"])
def test_zero_corners_of_real_images_are_padding_and_little_else_is(real, name):
    data = sunpy.map.Map(real(name)).data[100:500, 100:500].astype(float).clip(0)
    corners, padded = (as_map(data).rotate(10 * u.deg, missing=fill) for fill in (np.nan, 0))
    corners, missing = np.isnan(corners.data), measured_values(padded)[1]
    assert missing[corners].mean() > 0.9
    assert missing[~corners].mean() < 0.05
