import astropy.units as u
import numpy as np
import pytest
import sunpy.map
from drawn import ARCS, FWHM, PIXEL, SHAPE, X, Y, arc, as_map, line, noisy_map, pixels, tubes, with_data
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import cKDTree

import sunpy_wtmm as wtmm
from sunpy_wtmm._curves import evenly_spaced
from sunpy_wtmm._guided.order import doubling_back

ARC = ARCS[0]


def clicks_on(curve, smap, seed=0, count=6):
    points = curve[np.linspace(0, len(curve) - 1, count).astype(int)]
    return smap.wcs.pixel_to_world(*(points + np.random.default_rng(seed).normal(0, 1.5, points.shape)).T)


def offsets(loop, curve):
    """Give the distances from the true axis, without the ends, which stop where the clicks do."""
    return cKDTree(curve).query(pixels(loop)[0])[0][5:-5]


@settings(max_examples=8)
@given(radius=st.floats(15, 85), first=st.floats(0, 360), turn=st.floats(90, 200), seed=st.integers(0, 99))
def test_any_arc_is_found_from_rough_points(radius, first, turn, seed):
    curve = arc(110, 100, radius, first, first + turn)
    smap = noisy_map(tubes([curve], sigma=1.5), seed)
    points = clicks_on(curve, smap, seed)
    loop = wtmm.trace_loop(smap, points)
    assert np.median(offsets(loop, curve)) < 0.3
    assert loop[0][0].separation(points[0]) < 6 * PIXEL
    assert loop[0][-1].separation(points[-1]) < 6 * PIXEL


def test_a_hairpin_is_not_blown_up_to_a_circle():
    parts = [line([104, 50], [104, 99.9]), arc(100, 100, 4, 0, 180), line([96, 99.9], [96, 92])]
    hairpin = evenly_spaced(np.concatenate(parts), 0.1)
    smap = noisy_map(tubes([hairpin], sigma=1, peak=60))
    worst = [offsets(wtmm.trace_loop(smap, clicks_on(hairpin, smap, seed)), hairpin).max() for seed in range(10)]
    assert np.percentile(worst, 80) < 3


@pytest.mark.parametrize("sigma", [0.8, 2, 5, 10])
def test_thin_and_wide_loops_get_their_width_and_brightness(sigma):
    smap = noisy_map(tubes([ARC], sigma))
    loop = wtmm.trace_loop(smap, clicks_on(ARC, smap))
    assert np.median(offsets(loop, ARC)) < 0.1 + 0.07 * sigma
    assert u.allclose(loop.summary["width"], FWHM * sigma * PIXEL, rtol=0.07)
    assert u.allclose(loop.summary["brightness"], 120 * u.DN, rtol=0.07)


def test_keeps_to_a_faint_loop_where_brighter_ones_cross_and_it_fades():
    peak = np.where(np.abs(np.arange(len(ARC)) - 750) < 100, 0, 40)
    others = [line([20, 110], [110, 198]), arc(120, 96, 72, 20, 120)]
    smap = noisy_map(tubes([ARC], 1.5, peak) + tubes(others, 1.5, 160))
    assert offsets(wtmm.trace_loop(smap, clicks_on(ARC, smap)), ARC).max() < 2


def test_stated_errors_match_the_offsets():
    scaled = []
    for seed in range(4):
        smap = noisy_map(tubes([ARC], peak=20), seed)
        loop = wtmm.trace_loop(smap, clicks_on(ARC, smap, seed))
        scaled.extend(offsets(loop, ARC) / (loop.samples(0)["error"] / PIXEL).to_value(u.one)[5:-5])
    assert 0.4 < np.sqrt(np.mean(np.square(scaled))) < 1.5


def test_a_loop_along_the_border_is_seen():
    curve = line([20, 3], [200, 6])
    smap = noisy_map(tubes([curve], 1.2))
    loop = wtmm.trace_loop(smap, smap.wcs.pixel_to_world([20, 110, 200], [5, 6.5, 8]))
    assert np.median(offsets(loop, curve)) < 0.3


def test_masked_pixels_are_crossed_and_not_measured(arcs):
    mask = np.hypot(X - 110, Y - 180) < 12
    smap = with_data(arcs, np.where(mask, 1e6, arcs.data), mask=mask)
    loop = wtmm.trace_loop(smap, clicks_on(ARC, smap))
    assert offsets(loop, ARC).max() < 1
    assert 20 <= np.isnan(loop.samples(0)["brightness"]).sum() <= 35


def test_dark_curves_and_the_scale_of_values_change_nothing(arcs):
    points = clicks_on(ARC, arcs)
    bright = wtmm.trace_loop(arcs, points)
    dark = wtmm.trace_loop(with_data(arcs, 1e-9 * (1e4 - arcs.data)), points, dark=True)
    assert np.median(offsets(dark, pixels(bright)[0])) < 0.05
    assert u.allclose(dark.summary["brightness"], -1e-9 * bright.summary["brightness"], rtol=0.01)
    assert u.allclose(dark.summary["significance"], bright.summary["significance"], rtol=0.05)


def test_oblong_pixels(arcs):
    smap = arcs.superpixel([2, 1] * u.pix, func=np.mean)
    loop = wtmm.trace_loop(smap, clicks_on(ARC, arcs))
    assert np.median(cKDTree(ARC).query(np.transpose(arcs.wcs.world_to_pixel(loop[0])))[0]) < 0.3
    assert u.allclose(loop.summary["width"], FWHM * 2 * PIXEL, rtol=0.1)


def test_tolerance_reaches_a_loop_from_further_away(arcs):
    points = arcs.wcs.pixel_to_world(*arc(110, 100, 68)[[0, 300, 600, 900, 1200, -1]].T)
    assert np.median(offsets(wtmm.trace_loop(arcs, points, tolerance=12 * u.arcsec), ARC)) < 0.3


@pytest.mark.parametrize("smap", [noisy_map(np.zeros(SHAPE)), as_map(X + 2.0 * Y)], ids=["noise", "ramp"])
def test_no_loop_gives_a_warning_and_a_low_significance(smap):
    with pytest.warns(wtmm.WTMMWarning, match="No clear loop"):
        loop = wtmm.trace_loop(smap, clicks_on(ARC, smap))
    assert 0 <= loop.summary["significance"][0] < 1


@pytest.mark.parametrize(
    ("x", "options", "cause"),
    [
        ([50, 400], {}, "Point 1 lies outside"),
        ([50, np.nan], {}, "not finite"),
        ([50, 52], {}, "span less than"),
        ([50, 150], {"tolerance": 100 * u.pix}, "tolerance must be"),
    ],
)
def test_bad_points_are_refused(arcs, x, options, cause):
    with pytest.raises(ValueError, match=cause):
        wtmm.trace_loop(arcs, arcs.wcs.pixel_to_world(x, [100, 100]), **options)


def test_no_data_are_refused(arcs):
    with pytest.raises(ValueError, match="no data near"):
        wtmm.trace_loop(sunpy.map.Map(arcs.data, arcs.meta, mask=X < 215), clicks_on(ARC, arcs))


@pytest.mark.parametrize(
    "order", [[0, 1, 3, 2, 4, 5, 6], [0, 2, 4, 6, 3], [1, 0, 2, 3, 4, 5, 6], [0, 4, 2, 6], [0, 1, 2, 7, 4, 5, 6]]
)
def test_points_that_double_back_are_told(order):
    points = np.vstack([ARCS[0][np.linspace(0, 1499, 7).astype(int)], [110, 18]])
    assert doubling_back(points[:7]) is None
    assert doubling_back(points[order]) is not None


def test_the_warning_names_the_point(arcs):
    with pytest.warns(wtmm.WTMMWarning, match="double back at point [23]"):
        wtmm.trace_loop(arcs, clicks_on(ARCS[0], arcs, count=7)[[0, 1, 3, 2, 4, 5, 6]])
