import pickle
import weakref

import astropy.units as u
import matplotlib.pyplot as plt
import numpy as np
import pytest
from astropy.time import Time
from drawn import ARCS, PIXEL, X, Y, as_loops, as_map, tubes, with_data
from sunkit_image.time_lag import time_lag

import sunpy_wtmm as wtmm

START = Time("2014-03-01T12:00")
WIDTH = 12 * u.pix
TUBE = tubes(ARCS[:1])


@pytest.fixture(scope="module")
def smap():
    return as_map(X + 0.5 * Y + 1)


@pytest.fixture(scope="module")
def loop(smap):
    return as_loops(ARCS[:1], smap)


def at(seconds, data, **header):
    return as_map(data, time=START + seconds * u.s, **header)


def test_a_tube_becomes_its_profile(loop):
    strip = wtmm.straighten(as_map(TUBE + 10 + X / 1e6), loop, width=WIDTH)
    [along], [across] = strip.axis_world_coords("along"), strip.axis_world_coords("across")
    assert strip.unit == u.DN
    assert u.allclose(along[-1], loop.summary["length"][0], rtol=1e-3)
    assert u.allclose(across, np.arange(-6, 7) * PIXEL)
    profile = 10 + 120 * np.exp(-0.5 * (np.arange(-6, 7) / 2) ** 2)
    assert np.abs(strip.data[3:-3] - profile).max() < 0.5


def test_each_sample_knows_its_place_on_the_sky_also_in_a_slice(smap, loop):
    strip = wtmm.straighten(smap, loop, width=WIDTH)
    for part in (strip, strip[30:60, 2:5], strip[:, 1], pickle.loads(pickle.dumps(strip))[7]):
        [sky] = part.axis_world_coords("helioprojective.lon")
        x, y = smap.wcs.world_to_pixel(sky)
        np.testing.assert_allclose(part.data, x + 0.5 * y + 1, atol=1e-3)


def test_across_counts_to_the_left_on_the_sun_even_in_a_mirrored_image(smap, loop):
    mirrored = with_data(smap, smap.data[:, ::-1])
    mirrored.meta["cdelt1"] *= -1
    plain, other = (wtmm.straighten(each, loop, width=WIDTH) for each in (smap, mirrored))
    np.testing.assert_allclose(other.data, plain.data, atol=1e-3)
    # The arc runs anticlockwise, so at its top the left is downwards.
    assert (np.diff(plain.data[plain.shape[0] // 2]) < 0).all()


def test_samples_with_no_data_are_masked(smap, loop):
    strip = wtmm.straighten(with_data(smap, smap.data, mask=X > 150), loop, width=WIDTH)
    assert strip.mask[0].all()
    assert not strip.mask[-1].any()
    assert (strip.mask == np.isnan(strip.data)).all()


def test_a_sequence_is_sorted_per_second_and_turned_with_the_sun(smap, loop):
    maps = [at(3600 * hour, (X + 1.0) * time, exposure=time * u.s) for hour, time in [(2, 3), (0, 1), (1, 2)]]
    cube = wtmm.straighten(maps, loop, width=WIDTH)
    [times] = cube.axis_world_coords("time")
    np.testing.assert_allclose((times - START).to_value(u.h), [0, 1, 2], atol=1e-6)
    assert cube.unit == u.DN / u.s
    # The Sun turns by about 9 arcsec an hour here.
    np.testing.assert_allclose(np.diff(cube.data[:, 100, 6]), 15, atol=1)
    assert abs(cube[1].global_coords["time"] - times[1]) < 1 * u.ms
    assert cube.crop([None, None, times[1], None], [None, None, times[2], None]).shape[0] == 2


def test_maps_are_taken_one_at_a_time(smap, loop):
    seen = []

    def frames():
        for second in range(6):
            data = smap.data + second
            seen.append(weakref.ref(data))
            assert sum(each() is not None for each in seen) <= 3
            yield at(second, data)

    assert wtmm.straighten(frames(), loop, width=WIDTH).shape[0] == 6


@pytest.mark.parametrize("part", [np.s_[0], np.s_[:, :, 6], np.s_[:, 50], np.s_[0, :, 6], np.s_[:, 50, 6]])
def test_slices_plot(smap, loop, part):
    cube = wtmm.straighten([at(12 * i, smap.data + i) for i in range(3)], loop, width=WIDTH)[part]
    axes = cube.plot()
    plt.gcf().canvas.draw()
    drawn = axes.images[0].get_array() if len(cube.shape) == 2 else axes.lines[0].get_ydata()
    np.testing.assert_allclose(drawn, cube.data)


def test_two_channels_give_sunkit_image_their_time_lag(loop):
    def channel(peak_time):
        maps = (at(t, 10 + X / 1e3 + TUBE * np.exp(-(((t - peak_time) / 40) ** 2))) for t in range(0, 300, 20))
        return wtmm.straighten(maps, loop, width=4 * u.pix)

    early, late = channel(120), channel(160)
    [times] = early.axis_world_coords_values("time")
    assert u.allclose(np.abs(time_lag(early.data, late.data, times)), 40 * u.s)


def test_refusals(smap, loop):
    with pytest.raises(ValueError, match="one loop"):
        wtmm.straighten(smap, loop + loop, width=WIDTH)
    with pytest.raises(TypeError, match="needs a unit"):
        wtmm.straighten(smap, loop, width=12)
    with pytest.raises(ValueError, match="above 0"):
        wtmm.straighten(smap, loop, width=0 * u.pix)
    with pytest.raises(ValueError, match="outside every image"):
        wtmm.straighten(as_map(smap.data, centre=(500, -300)), loop, width=WIDTH)
    with pytest.raises(ValueError, match="no maps"):
        wtmm.straighten([], loop, width=WIDTH)
    with pytest.raises(ValueError, match="mistyped point"):
        wtmm.straighten(smap, smap.wcs.pixel_to_world([10, 1e6], [10, 20]), width=WIDTH)
    with pytest.raises(ValueError, match="fewer frames"):
        wtmm.straighten([smap] * 5000, loop, width=400 * u.pix)


def test_points_that_are_nan_are_left_out(smap):
    whole, holed = (smap.wcs.pixel_to_world([20, 60, x, 140], [50, 50, 50, 50]) for x in (100, np.nan))
    np.testing.assert_allclose(*(wtmm.straighten(smap, each, width=WIDTH).data for each in (whole, holed)))


@pytest.mark.parametrize("frames", [0, 1, 3])
def test_the_cube_is_saved_with_its_coordinates(smap, loop, frames):
    asdf = pytest.importorskip("asdf")
    pytest.importorskip("ndcube.asdf")
    cube = wtmm.straighten([at(12 * i, smap.data + i) for i in range(frames)] or smap, loop, width=WIDTH)
    asdf.AsdfFile({"cube": cube, "part": cube[..., 10:30, 2:]}).write_to("strip.asdf")
    with asdf.open("strip.asdf") as file:
        for back, saved in ((file["cube"], cube), (file["part"], cube[..., 10:30, 2:])):
            np.testing.assert_array_equal(back.data, saved.data)
            for found, wanted in zip(back.axis_world_coords_values(), saved.axis_world_coords_values(), strict=True):
                assert u.allclose(found, wanted)
        assert file["cube"].meta["date"] == cube.meta["date"]
        assert file["cube"].axis_world_coords("helioprojective.lon")[0].obstime == smap.date
