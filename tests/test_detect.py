import astropy.units as u
import numpy as np
import pytest
import sunpy.map
from drawn import (
    ARCS,
    FWHM,
    PIXEL,
    X,
    Y,
    arc,
    as_loops,
    as_map,
    assert_finds,
    finds,
    line,
    noisy_map,
    pixels,
    tubes,
    with_data,
)
from scipy import ndimage
from scipy.spatial import cKDTree
from scipy.special import ndtr

import sunpy_wtmm as wtmm
from sunpy_wtmm._image.ripple import remove_ripple
from sunpy_wtmm._io.images import read_map
from sunpy_wtmm._wavelets import filter_bank


@pytest.mark.parametrize("noise", [True, False])
@pytest.mark.parametrize("sigma", [1, 2, 4, 7])
def test_axis_width_and_brightness(sigma, noise):
    image = tubes(ARCS[:1], sigma)
    smap = noisy_map(image) if noise else as_map(image)
    loops = wtmm.detect_loops(smap)
    assert_finds(loops, ARCS[:1], smap)
    assert u.allclose(loops.summary["width"], FWHM * sigma * PIXEL, rtol=0.08)
    assert u.allclose(loops.summary["brightness"], 120 * u.DN, rtol=0.08)


@pytest.mark.parametrize("peak", [60, 400])
@pytest.mark.parametrize("radius", [5, 8, 12])
def test_an_evenly_filled_tube_is_one_loop(radius, peak):
    from_axis = cKDTree(ARCS[0]).query(np.stack([X, Y], axis=-1))[0]
    depth = np.sqrt(np.clip(1 - (from_axis / radius) ** 2, 0, 1))
    smap = noisy_map(peak * ndimage.gaussian_filter(depth, 0.8))
    assert_finds(wtmm.detect_loops(smap), ARCS[:1], smap, offset=0.5)


def test_thin_and_wide_loops_in_one_call_and_the_range_of_widths():
    smap = noisy_map(tubes(ARCS[:1], 6) + tubes(ARCS[1:], 1.1))
    assert_finds(wtmm.detect_loops(smap), ARCS, smap)
    assert_finds(wtmm.detect_loops(smap, min_width=4 * u.arcsec), ARCS[:1], smap)
    assert_finds(wtmm.detect_loops(smap, max_width=5 * u.pix), ARCS[1:], smap)


@pytest.mark.parametrize(("pixel", "sigma"), [(0.2, 3), (0.2, 12), (1.6, 1), (1.6, 3), (2.4, 1), (2.4, 3)])
def test_axis_width_and_brightness_in_other_pixels(pixel, sigma):
    smap = noisy_map(tubes(ARCS[:1], sigma), pixel=pixel * u.arcsec)
    loops = wtmm.detect_loops(smap)[:1]
    assert_finds(loops, ARCS[:1], smap, offset=max(0.5, sigma / 12) * pixel / 0.6)
    assert u.allclose(loops.summary["width"], FWHM * sigma * pixel * u.arcsec, rtol=0.08)
    assert u.allclose(loops.summary["brightness"], 120 * u.DN, rtol=0.08)


def test_short_tight_loops_are_found_once_each():
    curves = [arc(40 + 70 * k, 90, radius, 0, 180) for k, radius in enumerate([8, 11, 15])]
    smap = noisy_map(tubes(curves, sigma=1.1))
    loops = wtmm.detect_loops(smap)
    assert len(loops) == 3
    assert wtmm.compare_loops(loops, as_loops(curves, smap)).whole_loop_f1 > 0.8


def test_the_bends_of_a_small_flat_loop_are_not_cut():
    curve = arc(0, 0, 1, 0, 180) * [30, 12] + [110, 90]
    [points] = pixels(wtmm.detect_loops(noisy_map(tubes([curve], sigma=1.1))))
    misses = np.hypot(*(points[:, None] - curve).T).min(axis=0)
    assert np.median(misses) < 0.1


def test_a_ring_is_traced_once_round_at_most():
    smap = noisy_map(tubes([arc(110, 100, 40, 0, 360)]))
    assert 0.85 < wtmm.detect_loops(smap).summary["length"].sum() / (2 * np.pi * 40 * PIXEL) < 1.1


def test_sizes_that_the_user_gives_are_in_the_map_s_own_pixels():
    smap = noisy_map(tubes(ARCS[:1], 4) + tubes(ARCS[1:], 1.1), pixel=1.6 * u.arcsec)
    assert len(wtmm.detect_loops(smap, min_width=6 * u.pix, min_length=100 * u.pix)) == 1
    assert len(wtmm.detect_loops(smap, min_length=200 * u.pix)) == 1


@pytest.mark.parametrize("header", [{"cdelt1": 1e-3, "cdelt2": 1e-3}, {"dsun_obs": 1.0}])
def test_a_header_that_misstates_the_pixel_s_size_on_the_sun_does_not_matter(arcs, header):
    loops = wtmm.detect_loops(sunpy.map.Map(arcs.data, arcs.meta | header))
    np.testing.assert_allclose(np.concatenate(pixels(loops)), np.concatenate(pixels(wtmm.detect_loops(arcs))), atol=0.5)


def test_a_crop_changes_nothing_away_from_it(region):
    cropped = region.map.submap([3, 1] * u.pix, top_right=[508, 511] * u.pix)
    assert wtmm.compare_loops(wtmm.detect_loops(cropped), wtmm.detect_loops(region.map)).whole_loop_f1 > 0.97


def test_tight_bend_is_not_pulled_inwards():
    [points] = pixels(wtmm.detect_loops(noisy_map(tubes([arc(100, 90, 25, -20, 200)]))))
    assert np.median(np.hypot(*(points - [100, 90]).T)) == pytest.approx(25, abs=0.15)


@pytest.mark.parametrize("degrees", [15, 40, 90])
def test_loops_keep_their_identity_through_a_crossing(degrees):
    ways = [90 * np.array([np.cos(angle), np.sin(angle)]) for angle in np.radians([20, 20 + degrees])]
    curves = [line(-way, way) + np.array([112, 100]) for way in ways]
    smap = noisy_map(tubes(curves[:1]) + tubes(curves[1:], peak=80))
    assert_finds(wtmm.detect_loops(smap), curves, smap)


def test_faint_loop_is_found_in_the_clutter_of_bright_ones():
    bright = [line((10, 60 + k), (214, 150 - k)) for k in (-20, 30, 80)]
    faint = line((70, 40), (160, 165))
    light = tubes(bright, peak=400) + tubes([faint], peak=20)
    maps = [noisy_map(light, seed) for seed in range(20)]
    # In one image of twenty, the noise breaks it at a crossing.
    assert sum(finds(wtmm.detect_loops(smap), [*bright, faint], smap) for smap in maps) >= 17


def test_a_streak_along_the_detector_s_rim_is_left_out():
    at_rim, inside = (noisy_map(tubes([line((x, 10), (x, 190))], sigma=4)) for x in (202, 150))
    assert (len(wtmm.detect_loops(at_rim)), len(wtmm.detect_loops(inside))) == (0, 1)


@pytest.mark.parametrize(("sigma", "most"), [(1.5, 2), (4, 2)])
def test_the_shoulders_of_a_dark_lane_are_no_loops(sigma, most):
    # Unfiltered, every such image has several. Filtered, a thin lane keeps some in about one image of twenty.
    lane = 600 - tubes(ARCS[:1], sigma, peak=500)
    assert sum(len(wtmm.detect_loops(noisy_map(lane, seed))) > 0 for seed in range(24)) <= most


def test_faint_top_is_bridged():
    smap = noisy_map(tubes(ARCS[:1], peak=120 * np.clip(np.abs(np.linspace(-1, 1, 1500)) - 0.08, 0, 1)))
    assert_finds(wtmm.detect_loops(smap), ARCS[:1], smap)


def without_loops(seed):
    rng = np.random.default_rng(seed)
    moss = 60 * np.exp(4 * ndimage.gaussian_filter(rng.normal(size=X.shape), 2)) * ndtr((X - 120) / 8)
    smap = noisy_map(moss + 300 * np.exp(-((X - 50) ** 2 + (Y - 50) ** 2) / 20), seed)
    smap.data[rng.integers(200, size=60), rng.integers(224, size=60)] += 900
    smap.data[120] += 80
    smap.data[:, 30] -= 100
    return smap


def test_moss_points_and_defects_give_no_loop():
    assert not any(len(wtmm.detect_loops(without_loops(seed))) for seed in range(8))


@pytest.mark.parametrize("radius", [0.975, 1.008, 1.06])
def test_the_limb_is_left_out_but_the_same_curve_elsewhere_is_not(radius):
    at_limb = as_map(0.0 * X, centre=(968 * radius, 0))
    sky = at_limb.wcs.pixel_to_world(X, Y)
    height = ((np.hypot(sky.Tx, sky.Ty) - radius * at_limb.rsun_obs) / PIXEL).to_value(u.one)
    rim = 200 * np.exp(-0.5 * (height / 3) ** 2)
    assert len(wtmm.detect_loops(noisy_map(rim, centre=(968 * radius, 0)))) == 0
    assert len(wtmm.detect_loops(noisy_map(rim))) == 1


def test_a_loop_that_stands_on_the_limb_stays():
    sky = as_map(0.0 * X, centre=(975, 0))
    place = sky.wcs.pixel_to_world(X, Y)
    height = ((np.hypot(place.Tx, place.Ty) - 1.005 * sky.rsun_obs) / PIXEL).to_value(u.one)
    loop = arc(108, 100, 60, -85, 85)
    smap = noisy_map(200 * np.exp(-0.5 * (height / 3) ** 2) + tubes([loop]), centre=(975, 0))
    assert_finds(wtmm.detect_loops(smap), [loop], smap)


def test_read_out_ripple_goes_and_a_faint_straight_loop_stays():
    curve = line((15, 20), (210, 170))
    smap = noisy_map(8 * np.sin(0.6 * X + 0.17 * Y) + tubes([curve], peak=30))
    loops = wtmm.detect_loops(smap)
    assert_finds(loops[:1], [curve], smap, offset=0.4)
    # The spectrum's peak describes the ripple poorly at the border, where a stripe or two may stay.
    assert len(loops) <= 3


@pytest.mark.parametrize("degrees", [0, 17, 45])
def test_a_straight_loop_is_not_taken_for_ripple(degrees):
    way = 100 * np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    image = noisy_map(tubes([line(-way, way) + np.array([112, 100])], peak=400)).data.astype(np.float32)
    repaired = image.copy()
    remove_ripple(repaired, threads=1)
    np.testing.assert_array_equal(repaired, image)


def test_dark_threads(arcs):
    negative = with_data(arcs, 500 - arcs.data)
    loops = wtmm.detect_loops(negative, dark=True)
    assert_finds(loops, ARCS, arcs)
    assert np.all(loops.summary["brightness"] < -100 * u.DN)


def test_sensitivity_and_minimum_length(region, arcs):
    few, many = (wtmm.detect_loops(region.map, sensitivity=each) for each in (0.15, 2))
    assert len(few) < len(many)
    assert few.summary["significance"].min() >= 1 / 0.15
    assert_finds(wtmm.detect_loops(arcs, min_length=110 * u.arcsec), ARCS[:1], arcs)


@pytest.mark.parametrize("turns", range(4))
@pytest.mark.parametrize("mirror", [1, -1])
def test_same_loops_whichever_way_the_image_is_stored(region, turns, mirror):
    data = region.map.data[100:400, 60:451]
    y, x = (np.rot90(each[::mirror], turns) for each in np.indices(data.shape, float))
    maps = (as_map(each, centre=(0, 0)) for each in (data, np.rot90(data[::mirror], turns)))
    upright, turned = (pixels(wtmm.detect_loops(each)) for each in maps)
    for a, b in zip(upright, turned, strict=True):
        back = [ndimage.map_coordinates(each, b.T[::-1], order=1, mode="nearest") for each in (x, y)]
        np.testing.assert_allclose(np.transpose(back), np.clip(a, 0, [390, 299]), atol=1e-6)


def test_same_loops_for_any_tiles_and_threads(region, monkeypatch):
    expected = np.concatenate(pixels(wtmm.detect_loops(region.map, threads=1)))
    monkeypatch.setattr(filter_bank, "TILE", 25)
    np.testing.assert_array_equal(np.concatenate(pixels(wtmm.detect_loops(region.map, threads=3))), expected)


def test_accuracy_and_stated_errors_on_a_simulated_region(region):
    loops = wtmm.detect_loops(region.map)
    score = wtmm.compare_loops(loops, region.loops)
    assert score.f1 > 0.85
    assert score.whole_loop_f1 > 0.7
    stated = np.median(np.concatenate([loops.samples(i)["error"] for i in range(len(loops))]))
    assert 0.3 < score.offset / (0.6745 * stated) < 1.5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sensitivity": 0}, "between"),
        ({"min_length": 30}, "unit"),
        ({"min_width": 30 * u.pix, "max_width": 20 * u.pix}, "Raise max_width"),
    ],
)
def test_bad_options_are_named(arcs, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        wtmm.detect_loops(arcs, **options)


def test_trace_has_occults_long_loops_and_no_detector_artefact(real, trace):
    loops, occult = wtmm.detect_loops(trace), wtmm.read_tracings(real("reference/occult2_idl.txt"), trace)
    assert wtmm.compare_loops(loops, occult[occult.summary["length"] > 35 * u.arcsec]).recall > 0.9
    for points in pixels(loops):
        assert np.abs(points[:, 1] - 194).max() > 3, "the bad row"
        assert points.max(axis=0).min() > 100 or points[:, 0].max() > 200, "the ripple in the dark corner"


def test_no_loop_runs_through_the_eastern_spot_of_trace(trace):
    for points in pixels(wtmm.detect_loops(trace)):
        from_spot = np.hypot(*(points - [374, 541]).T)
        assert from_spot.min() > 8 or from_spot[[0, -1]].min() < 30


def test_quiet_sun_has_far_fewer_loops_than_active_regions(real):
    # Half of these cut-outs also served to fit the networks.
    def traced(folder):
        paths = sorted(real(folder).glob("*.fits"))[::3]
        return sum(wtmm.detect_loops(read_map(path)).summary["length"].sum() for path in paths)

    assert traced("aia_quiet") < 0.1 * traced("aia_loops")


def test_the_clear_strands_of_a_small_region_among_quiet_sun_are_kept(real):
    loops = pixels(wtmm.detect_loops(read_map(sorted(real("aia_12s").iterdir())[50])))
    for on_strand in [(112, 263), (143, 262)]:
        assert min(np.hypot(*(points - on_strand).T).min() for points in loops) < 3


def test_the_same_sun_in_euvi_s_pixels_gives_most_of_the_same_loops(paper_region):
    coarse = paper_region.superpixel([3, 3] * u.pix, func=np.mean)
    sharp = wtmm.detect_loops(paper_region)
    score = wtmm.compare_loops(
        wtmm.detect_loops(coarse), sharp[sharp.summary["length"] > 20 * u.arcsec], tolerance=2 * u.arcsec
    )
    assert score.f1 > 0.7


@pytest.mark.parametrize("name", ["aia_193.fits", "eit_171.jp2"])
def test_no_long_curve_follows_the_limb_or_the_border_of_a_full_disk(real, name):
    loops = wtmm.detect_loops(read_map(real(f"full_disk/{name}")))
    long = loops[loops.summary["length"] > 200 * u.arcsec]
    assert len(long) > 3
    for loop, points in zip(long, pixels(long), strict=True):
        radius = np.hypot(loop.Tx.arcsec, loop.Ty.arcsec)
        assert radius.max() < 900 or np.ptp(radius) > 20
        assert np.abs(points - 512).max(axis=1).min() < 480


def test_eight_bit_eui_image(real):
    assert len(wtmm.detect_loops(read_map(real("large/eui_hri_174_2048.jp2")))) > 100
