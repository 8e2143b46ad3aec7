from contextlib import nullcontext
from dataclasses import replace

import astropy.units as u
import numpy as np
import pytest
from drawn import as_loops, pixels
from stereo.shapes import arch, changed, misses, seen, xyz

import sunpy_wtmm as wtmm
from sunpy_wtmm._curveset import curves_of
from sunpy_wtmm._io.images import read_map
from sunpy_wtmm.loopset import geometry_of
from sunpy_wtmm.stereo._from_curves import alignment as _alignment


def reconstruct(loop, maps):
    return wtmm.reconstruct_loops(*(wtmm.LoopSet.from_coords([loop], smap) for smap in maps))


@pytest.mark.parametrize("separation", [6, 25, 90])
def test_triangulates_any_direction_and_sampling(separation):
    a, b = wtmm.data.simulated_pair(separation * u.deg, count=3, pixel_size=3 * u.arcsec)
    for index, truth in enumerate(a.loops_3d):
        loop = wtmm.triangulate(a.loops[index][10:], b.loops[index][-15::-7], error=0.03 * u.arcsec)
        assert np.median(misses(loop, truth)) < 0.2
        assert np.linalg.norm(xyz(loop)[0] - xyz(truth)[10]) < 4


def test_loop_off_the_limb(pair):
    truth = arch(pair[0].map.date, lon=88, azimuth=50)
    loop = wtmm.triangulate(*(seen(truth[20:-20], view.map) for view in pair))
    assert np.median(misses(loop, truth)) < 0.2


def test_shape_of_a_semicircle(pair):
    [row] = reconstruct(arch(pair[0].map.date, lean=30), [view.map for view in pair]).summary
    assert u.allclose(row["length"], 50 * np.pi * u.Mm, rtol=0.02)
    assert u.allclose(row["apex_height"], 41.95 * u.Mm, rtol=0.01)
    assert u.allclose(row["inclination"], 30 * u.deg, atol=0.5 * u.deg)
    assert u.allclose([row["start_lat"], row["end_lat"], row["end_lon"]], [4.12, -4.12, 0] * u.deg, atol=0.1 * u.deg)


def test_error_grows_along_the_epipolar_line_and_high_ends_are_no_footpoints(pair):
    truth = arch(pair[0].map.date, lean=55, azimuth=0)[25:-25]
    loops = reconstruct(truth, [view.map for view in pair])
    error = loops.samples(0)["error"].to_value(u.Mm)
    assert error[len(error) // 2] > 1.1 * error[len(error) // 5]
    assert np.all(misses(loops[0], truth) < 2 * error)
    assert np.isnan(loops.summary["start_lon"]).all()


def test_one_to_one_with_missing_and_broken_loops(pair):
    a, b = pair
    curves = pixels(b.loops)
    pairs = wtmm.match_loops(
        a.loops[:8], as_loops([*curves[2:5], curves[5][:150], *curves[6:], curves[5][160:]], b.map)
    )
    assert sorted(zip(pairs["index_a"], pairs["index_b"], strict=True)) == [(i, i - 2) for i in range(2, 8)]


def test_two_equally_good_partners_are_left_out(pair):
    a, b = pair
    assert len(wtmm.match_loops(a.loops[:1], b.loops[[0]])) == 1
    assert len(wtmm.match_loops(a.loops[:1], b.loops[[0, 0]])) == 0


def test_pointing_error_across_the_epipolar_planes_is_corrected():
    a, b = wtmm.data.simulated_pair()
    loops = wtmm.reconstruct_loops(a.loops, as_loops(pixels(b.loops), changed(b.map, crval2=b.map.meta["crval2"] + 2)))
    assert abs(loops.settings["mispointing_arcsec"]) == pytest.approx(2, abs=0.2)
    assert np.sum(loops.summary["index_a"] == loops.summary["index_b"]) >= 22


def test_from_images_with_honest_errors(pair):
    loops = wtmm.reconstruct_loops(*(wtmm.detect_loops(view.map) for view in pair))
    true = [min((misses(loop, truth) for truth in pair[0].loops_3d), key=np.median) for loop in loops]
    stated = np.concatenate([loops.samples(i)["error"].to_value(u.Mm) for i in range(len(loops))])
    assert len(loops) >= 7
    assert np.median(np.concatenate(true)) < 0.5
    assert np.mean(np.concatenate(true) < 2 * stated) > 0.8


def test_no_matches_is_an_empty_result(pair):
    a, b = pair
    for other in (b.loops[:0], as_loops([[(5, 5), (40, 9)]], b.map)):
        assert len(wtmm.match_loops(a.loops, other)) == 0
        assert len(wtmm.reconstruct_loops(a.loops, other).summary) == 0


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({}, "same observer"),
        ({"hgln_obs": 13.5}, "separation is 1.0°"),
        ({"hgln_obs": -10, "crval2": -600}, "field of view"),
    ],
)
def test_hopeless_geometry_is_named(pair, keywords, message):
    a = pair[0]
    with pytest.raises(ValueError, match=message):
        wtmm.match_loops(a.loops, as_loops(pixels(a.loops), changed(a.map, **keywords)))


@pytest.mark.parametrize(("seconds", "is_simultaneous"), [(-349, True), (0, False), (349, False)])
def test_light_reaches_the_nearer_observer_first(pair, seconds, is_simultaneous):
    far = changed(pair[0].map, dsun_obs=u.AU.to(u.m))
    near = changed(pair[1].map, dsun_obs=0.3 * u.AU.to(u.m), **{"date-obs": (far.date + seconds * u.s).isot})
    curves = [seen(arch(smap.date), smap) for smap in (far, near)]
    with nullcontext() if is_simultaneous else pytest.warns(wtmm.WTMMWarning, match="taken 349 s before"):
        assert len(wtmm.triangulate(*curves))


@pytest.mark.parametrize(("opening", "lean"), [(180, 30), (140, 0), (220, 20)])
def test_ends_are_continued_to_the_surface(pair, opening, lean):
    truth = arch(pair[0].map.date, lean=lean, opening=opening, azimuth=70)
    [row] = reconstruct(truth[20:-35], [view.map for view in pair]).summary
    whole = 50 * np.radians(opening) * u.Mm
    assert row["length"] < 0.65 * whole
    assert abs(row["full_length"] - whole) < min(row["full_length_error"], 0.03 * whole)
    assert row["full_length_error"] < 0.12 * whole


def test_a_rising_leg_has_no_full_length(pair):
    [row] = reconstruct(arch(pair[0].map.date, lean=30, radius=90)[:40], [view.map for view in pair]).summary
    assert np.isnan(row["full_length"])
    assert np.isnan(row["full_length_error"])


def test_real_headers(real):
    a, b, aia = (read_map(real(f"stereo/{name}_2011-02-15.fits")) for name in ("euvi_a", "euvi_b", "aia"))
    aia = changed(aia, **{"date-obs": a.date.isot, "t_obs": a.date.isot})
    truth = arch(a.reference_date, lon=40, lean=20, azimuth=60)
    assert np.median(misses(wtmm.triangulate(seen(truth, a), seen(truth, aia)), truth)) < 0.1
    with pytest.raises(ValueError, match=r"separation is 17\d"):
        wtmm.triangulate(seen(truth, a), seen(truth, b))


def test_the_shortlist_of_a_large_problem_keeps_the_right_pairs(pair, monkeypatch):
    monkeypatch.setattr(_alignment, "AFFORDABLE_CELLS", 1)
    monkeypatch.setattr(_alignment, "SHORTLIST", 3)
    pairs = wtmm.match_loops(*(view.loops for view in pair))
    assert list(pairs["index_a"]) == list(pairs["index_b"])
    assert len(pairs) == len(pair[0].loops)


def spoilt(loops, column, rows):
    curves = curves_of(loops)
    values = curves.per_point[column].copy()
    values[rows] *= np.nan
    return wtmm.LoopSet(
        replace(curves, per_point={**curves.per_point, column: values}), geometry_of(loops), loops.settings
    )


@pytest.fixture(scope="module")
def measured(pair):
    return [wtmm.measure_loops(view.map, view.loops[:5]) for view in pair]


@pytest.mark.parametrize("column", ["width", "brightness", "x"])
def test_measured_loops_with_nan_keep_their_partners_and_indices(measured, column):
    a, b = measured
    starts = curves_of(a).starts
    # All of loop 1, and a part of loop 3.
    pairs = wtmm.match_loops(spoilt(a, column, np.r_[starts[1] : starts[2], starts[3] + 5 : starts[3] + 20]), b)
    expected = [0, 2, 3, 4] if column == "x" else [0, 1, 2, 3, 4]
    assert sorted(zip(pairs["index_a"], pairs["index_b"], strict=True)) == [(i, i) for i in expected]


def test_joined_and_hidden_loops_are_looked_for_in_the_images(pair, measured):
    a, b = measured
    maps = [view.map for view in pair]
    hidden = spoilt(a[:1], "x", np.s_[:])
    loops = wtmm.reconstruct_loops(hidden + pair[0].loops[1:5], b, maps=maps)
    assert {1, 2, 3, 4} <= set(loops.summary["index_a"]) <= {-1, 1, 2, 3, 4}
    assert all(row["index_a"] in (-1, row["index_b"]) for row in loops.summary)
    assert len(wtmm.reconstruct_loops(hidden, b)) == 0
