import astropy.units as u
import numpy as np
import pytest
from astropy.time import Time
from drawn import ARCS, FWHM, PIXEL, X, Y, arc, as_loops, as_map, assert_same_tables, line, noisy_map, tubes, with_data
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from scipy.spatial import cKDTree
from sunpy.coordinates import propagate_with_solar_surface

import sunpy_wtmm as wtmm

CURVE = ARCS[0][::7]
COLUMNS = ["brightness", "brightness_error", "width", "width_error", "background"]


def measured(smap, curves=(CURVE,), **options):
    return wtmm.measure_loops(smap, as_loops(curves, smap), **options)


@settings(max_examples=8)
@given(st.floats(1, 4), st.floats(-12, 6), st.sampled_from([1, -1]))
def test_a_gaussian_tube_on_a_slope_is_measured_exactly(sigma, exponent, sign):
    scale = 10**exponent
    row = measured(as_map(scale * (sign * tubes(ARCS[:1], sigma) + 200 + 0.3 * X))).summary[0]
    assert row["brightness"].value == pytest.approx(sign * 120 * scale, rel=0.02)
    assert u.allclose(row["width"], FWHM * sigma * PIXEL, rtol=0.02)
    assert row["background"].value == pytest.approx(233 * scale, rel=0.02)


def test_brightness_is_followed_along_the_loop():
    peak = np.linspace(40, 200, len(ARCS[0]))
    points = measured(as_map(tubes(ARCS[:1], peak=peak) + 50 + 0.1 * Y)).samples(0)
    np.testing.assert_allclose(points["brightness"].value[15:-15], peak[::7][15:-15], rtol=0.02)


@pytest.mark.parametrize("other", [arc(110, 100, 75), line([20, 165], [200, 175])], ids=["alongside", "crossing"])
def test_the_set_s_other_loops_are_allowed_for(other):
    smap = as_map(tubes(ARCS[:1], peak=60) + tubes([other], peak=150) + 50 + 0.1 * X)
    alone, together = (measured(smap, curves).samples(0)["brightness"].value for curves in ([CURVE], [CURVE, other]))
    assert np.abs(together[10:-10] - 60).max() < 8 < np.abs(alone[10:-10] - 60).max() / 2


@pytest.mark.parametrize("roughness", [0, 300])
def test_errors_cover_the_scatter_of_an_absent_loop(roughness):
    pulls = []
    for seed in range(6):
        texture = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=X.shape), 3)
        points = measured(noisy_map(200 + roughness * texture, seed), width=5 * u.pix).samples(0)
        pulls.append((points["brightness"] / points["brightness_error"]).value)
        assert u.allclose(points["width"], 5 * PIXEL)
    assert abs(np.mean(pulls)) < 0.3
    assert 0.7 < np.std(pulls) < 1.4


def test_samples_line_up_in_other_pixels_rolls_and_times():
    smap = as_map(tubes(ARCS[:1], 3, np.linspace(60, 180, 1500)) + 50 + 0.1 * X)
    loops, later = as_loops([CURVE], smap), as_map(smap.data, centre=(-132, 250), time=Time("2014-03-01T14:00"))
    with propagate_with_solar_surface():
        later = with_data(later, smap.reproject_to(later.wcs, order="bicubic").data)
    own = wtmm.measure_loops(smap, loops).samples(0)
    for other in (smap.rotate(40 * u.deg), smap.superpixel([2, 1] * u.pix, func=np.mean), later):
        points = wtmm.measure_loops(other, loops).samples(0)
        assert u.allclose(points["distance"], own["distance"], rtol=0.01)
        assert u.allclose(points["brightness"][10:-10], own["brightness"][10:-10], rtol=0.05)


def test_points_with_no_data_are_nan_and_the_result_saves(arcs):
    loops = as_loops([CURVE, ARCS[1][::9]], arcs)
    part = with_data(arcs, arcs.data, mask=np.abs(X - 110) < 8).submap([0, 90] * u.pix, top_right=[170, 199] * u.pix)
    result = wtmm.measure_loops(part, loops)
    blank, x = np.isnan(result.samples(0)["brightness"]), CURVE[:, 0]
    assert blank[(x > 171) | (np.abs(x - 110) < 7)].all()
    assert not blank[x < 98].any()
    assert all(np.isnan(result.summary[name][1]) for name in COLUMNS)
    for name in ("measured.fits", "measured.ecsv", "measured.asdf"):
        result.write(name)
        back = wtmm.LoopSet.read(name)
        assert_same_tables(back.summary, result.summary)
        assert_same_tables(back.samples(0), result.samples(0))


def test_loops_that_have_set_keep_their_rows(arcs):
    loops = as_loops([CURVE], arcs)
    with pytest.warns(wtmm.WTMMWarning, match="No loop lies"):
        result = wtmm.measure_loops(as_map(arcs.data, time="2014-03-13"), loops)
    assert len(result.samples(0)) == len(CURVE)
    result.write("set.fits")
    assert len(wtmm.LoopSet.read("set.fits")) == 1


def test_per_second_and_no_loops(arcs):
    timed = as_map(arcs.data, exposure=4 * u.s)
    counts, rate = (measured(timed, per_second=each).summary["brightness"] for each in (False, True))
    assert u.allclose(rate, counts / (4 * u.s))
    assert measured(arcs, []).summary.colnames == ["length", *COLUMNS]


def test_refusals(arcs):
    with pytest.raises(TypeError, match="must be a LoopSet"):
        wtmm.measure_loops(arcs, np.ones((5, 2)))
    with pytest.raises(ValueError, match="one for each"):
        measured(arcs, width=[3, 4] * u.pix)
    with pytest.warns(wtmm.WTMMWarning, match="less than this Map can show"):
        measured(arcs, width=0.3 * u.arcsec)


@pytest.mark.parametrize(("peak", "tolerance"), [(300, 0.1), (30, 0.25)], ids=["bright", "faint"])
def test_a_widening_towards_the_top_is_not_smoothed_away(peak, tolerance):
    curve = arc(110, 60, 60, 0, 180)
    sigma = 1.5 * (1 + np.sin(np.linspace(0, np.pi, len(curve))))
    distance, nearest = cKDTree(curve[::5]).query(np.stack([X, Y], axis=-1))
    signal = peak * np.exp(-0.5 * (distance / sigma[::5][nearest]) ** 2)
    widths = [measured(noisy_map(signal, seed), [curve[::10]]).samples(0)["width"].value for seed in range(4)]
    slope = np.polyfit(np.log(sigma[::10]), np.log(widths).mean(axis=0), 1)[0]
    assert slope == pytest.approx(1, abs=tolerance)


@pytest.mark.parametrize("sigma", [4, 9])
def test_a_width_may_be_many_times_the_one_that_the_set_has(sigma):
    narrow = measured(noisy_map(tubes(ARCS[:1], 1)))
    row = wtmm.measure_loops(noisy_map(tubes(ARCS[:1], sigma)), narrow).summary[0]
    assert u.allclose(row["width"], FWHM * sigma * PIXEL, rtol=0.05)
    assert row["brightness"].value == pytest.approx(120, rel=0.06)


def test_an_absent_loop_has_no_known_width():
    points = measured(noisy_map(0 * X)).samples(0)
    assert u.allclose(points["width_error"], points["width"])


def test_a_curve_through_whole_pixels_measures_like_a_smooth_one(arcs):
    steps = np.rint(ARCS[0])
    steps = steps[np.append(True, np.diff(steps, axis=0).any(axis=1))]
    rough, smooth = (measured(arcs, [curve]).summary["width"] for curve in (steps, CURVE))
    assert u.allclose(rough, smooth, rtol=0.03)


def test_a_point_far_outside_costs_nothing_and_spares_the_rest(arcs):
    curve = CURVE.copy()
    curve[100, 1] = 4000
    found, wanted = (measured(arcs, [each]).samples(0)["brightness"] for each in (curve, CURVE))
    assert np.isnan(found[100])
    assert u.allclose(found[:70], wanted[:70], rtol=0.1)


def test_a_loop_whose_fixed_width_is_nan_is_not_measured(arcs):
    summary = measured(arcs, ARCS, width=[np.nan, 2 * FWHM] * u.pix).summary
    assert np.isnan(summary["brightness"][0])
    assert summary["brightness"][1].value == pytest.approx(120, rel=0.1)


def test_what_was_known_of_the_curves_is_kept(arcs):
    loops = wtmm.detect_loops(arcs)
    twice = wtmm.measure_loops(arcs, wtmm.measure_loops(arcs, loops))
    others = [name for name in loops.summary.colnames if name not in COLUMNS]
    assert "significance" in others
    assert_same_tables(twice.summary[others], loops.summary[others])
    assert u.allclose(twice.samples(0)["error"], loops.samples(0)["error"])
    assert (
        twice.settings.items() >= {**loops.settings, "method": "measure_loops", "curves_from": "detect_loops"}.items()
    )
