from dataclasses import replace

import astropy.units as u
import matplotlib.pyplot as plt
import numpy as np
import pytest
import sunpy.map
from drawn import as_loops
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy.spatial import cKDTree
from stereo.shapes import arch, misses, xyz

import sunpy_wtmm as wtmm
from sunpy_wtmm._curves import evenly_spaced
from sunpy_wtmm._curveset import curves_of
from sunpy_wtmm.loopset import geometry_of


@pytest.fixture(scope="module")
def smap():
    return wtmm.data.simulated_region(count=0, pixel_size=3 * u.arcsec).map


def deproject(curves, smap):
    return wtmm.deproject_loops(wtmm.LoopSet.from_coords(curves, smap))


@settings(max_examples=10, deadline=None, derandomize=True, phases=[Phase.generate])
@given(st.floats(0, 60), st.floats(25, 70), st.floats(120, 230), st.floats(60, 120))
def test_a_circular_arc_is_recovered(smap, lon, lean, opening, azimuth):
    truth = arch(smap.date, lon=lon, lean=-lean, opening=opening, azimuth=azimuth)
    arcs = deproject([truth], smap)
    [row] = arcs.summary
    if row["status"] == "too straight":
        assert abs(lean - lon) < 12
        return
    assert u.allclose(row["length"], 50 * np.radians(opening) * u.Mm, rtol=0.02)
    assert u.allclose(row["opening_angle"], opening * u.deg, atol=4 * u.deg)
    assert abs(row["inclination"] - lean * u.deg) < min(row["inclination_error"], 2 * u.deg)
    assert misses(arcs[0], truth).max() < 2.5
    assert np.all(misses(arcs[0], truth) * u.Mm < arcs.samples(0)["error"])
    np.testing.assert_allclose(xyz(arcs[0])[0], xyz(truth)[0], atol=0.01)


def test_errors_cover_loops_that_are_no_circles():
    region = wtmm.data.simulated_region(longitude=30 * u.deg, pixel_size=3 * u.arcsec)
    summary = wtmm.deproject_loops(region.loops).summary
    true = [np.linalg.norm(np.diff(xyz(loop), axis=0), axis=1).sum() for loop in region.loops_3d] * u.Mm
    assert np.mean(abs(summary["length"] - true) < 2 * summary["length_error"]) >= 0.85
    assert np.nanmedian(summary["length_error"] / true) < 0.12


@pytest.mark.parametrize("lean", [-70, 60])
def test_a_tall_arch_that_is_seen_from_the_side_is_followed(smap, lean):
    truth = arch(smap.date, lean=lean, opening=140, stretch=1.5)
    arcs = deproject([truth], smap)
    pixels = [np.transpose(smap.wcs.world_to_pixel(each)) for each in (arcs[0], truth)]
    assert cKDTree(evenly_spaced(pixels[1], 0.01)).query(pixels[0])[0].max() < 0.1


@pytest.fixture(scope="module")
def mixed(smap):
    whole = arch(smap.date, lean=50)
    return deproject([whole, whole[45:-45], arch(smap.date), arch(smap.date, lon=88, lean=20)[:110]], smap)


def test_what_cannot_be_fitted_is_nan_with_a_reason(mixed):
    summary = mixed.summary
    assert list(summary["status"]) == [
        "ok",
        "a fragment: it bends too little",
        "too straight",
        "an end is off the limb",
    ]
    for name in set(summary.colnames) - {"status"}:
        assert np.isnan(summary[name]).tolist() == [False, True, True, True]


def test_curves_that_are_no_loops(smap):
    phase = np.linspace(0, 2 * np.pi, 60)
    ring, wave = np.c_[np.cos(phase), np.sin(phase)], np.c_[phase / 3 - 1, np.sin(2 * phase)]
    cut = np.c_[np.cos(phase / 2), np.sin(phase / 2)] * 30 + [50, 0]
    summary = wtmm.deproject_loops(as_loops([50 + 20 * ring, 50 + 20 * wave, cut], smap)).summary
    assert list(summary["status"]) == ["its ends meet", "no arc fits", "a fragment: it leaves the image"]


@pytest.mark.parametrize("suffix", ["fits", "ecsv", "asdf"])
@pytest.mark.parametrize("count", [0, 4])
def test_reasons_and_nan_are_saved(mixed, tmp_path, suffix, count):
    if suffix == "asdf":
        pytest.importorskip("asdf_astropy")
    mixed[:count].write(tmp_path / f"arcs.{suffix}")
    back, expected = wtmm.LoopSet3D.read(tmp_path / f"arcs.{suffix}").summary, mixed[:count].summary
    assert back.colnames == expected.colnames
    for name in expected.colnames:
        np.testing.assert_array_equal(back[name], expected[name])


def test_only_the_fitted_arcs_are_drawn(mixed, smap):
    lines = mixed.plot(plt.figure().add_subplot(projection=smap))
    assert [np.isfinite(path.vertices).all() for path in lines.get_paths()] == [True, False, False, False]
    assert np.isfinite(wtmm.visualization.plot_loops_3d(mixed).get_zlim()).all()
    assert not wtmm.visualization.plot_loops_3d(mixed[1:]).lines
    assert "too straight" in repr(mixed)


def test_no_loops_give_no_arcs(smap):
    assert len(deproject([], smap).summary) == 0


def test_a_detected_curve_gets_a_length_only_if_likely_whole_and_doubt_widens_its_error(smap):
    own = wtmm.LoopSet.from_coords(4 * [arch(smap.date, lean=50)], smap)
    curves = replace(curves_of(own), per_curve={"whole": np.array([np.nan, 0.99, 0.6, 0.4])})
    summary = wtmm.deproject_loops(wtmm.LoopSet(curves, geometry_of(own), own.settings)).summary
    assert list(summary["status"]) == ["ok", "ok", "ok", "a fragment: an end is probably no foot"]
    assert summary["length"][0] == summary["length"][2]
    assert np.all(np.diff(summary["length_error"][:3]) > 0)
    assert np.isnan(summary["length"][3])


def test_a_curve_that_the_sun_hides_in_part(smap):
    own = wtmm.LoopSet.from_coords(2 * [arch(smap.date, lean=50)], smap)
    x, y = (curves_of(own).per_point[name].copy() for name in "xy")
    x[40:50] = y[40:50] = np.nan
    hidden = wtmm.LoopSet(replace(curves_of(own), per_point={"x": x, "y": y}), geometry_of(own), own.settings)
    assert list(wtmm.deproject_loops(hidden).summary["status"]) == ["a fragment: part of it is hidden", "ok"]


@pytest.fixture(scope="module")
def detected():
    region = wtmm.data.simulated_region(count=5, pixel_size=1.2 * u.arcsec, exposure=8)
    return region, wtmm.detect_loops(region.map)


def test_detected_loops_get_lengths_that_survive_measuring_and_joining(detected):
    region, loops = detected
    summary = wtmm.deproject_loops(loops).summary
    given = summary[summary["status"] == "ok"]
    true = [np.linalg.norm(np.diff(xyz(loop), axis=0), axis=1).sum() for loop in region.loops_3d] * u.Mm
    assert len(given) >= 2
    for row, loop in zip(given, loops[summary["status"] == "ok"], strict=True):
        nearest = np.argmin([loop[len(loop) // 2].separation(each).min().deg for each in region.loops])
        assert abs(row["length"] - true[nearest]) < 2 * row["length_error"]
    later = wtmm.deproject_loops(wtmm.measure_loops(region.map, loops) + region.loops).summary
    assert u.allclose(later["length_error"][: len(loops)], summary["length_error"], equal_nan=True)


def test_an_end_at_a_mask_is_no_foot(detected):
    region, loops = detected
    whole = np.flatnonzero(wtmm.deproject_loops(loops).summary["status"] == "ok")[0]
    curve = curves_of(loops).xy(whole)
    y, x = np.indices(region.map.data.shape)
    mask = np.hypot(x - curve[0, 0], y - curve[0, 1]) < np.linalg.norm(curve[len(curve) // 5] - curve[0])
    cut = wtmm.detect_loops(sunpy.map.Map(region.map.data, region.map.meta, mask=mask))
    same = cut[wtmm.compare_loops(loops[[whole]], cut).coverage > 0.7]
    assert len(same)
    assert "ok" not in wtmm.deproject_loops(same).summary["status"]


def test_loops_that_an_earlier_release_detected_give_a_warning(detected):
    region, loops = detected
    old = wtmm.LoopSet(replace(curves_of(loops), per_curve={}), geometry_of(loops), loops.settings)
    for each in (old, wtmm.measure_loops(region.map, old), old + region.loops):
        with pytest.warns(wtmm.WTMMWarning, match="Run detect_loops again"):
            assert "ok" in wtmm.deproject_loops(each).summary["status"]
