"""Reconstruction with the images at hand."""

import astropy.units as u
import numpy as np
import pytest
import sunpy.map
from astropy.coordinates import SkyCoord
from drawn import as_loops, pixels
from stereo.shapes import changed, misses, xyz
from sunpy.coordinates import SphericalScreen

import sunpy_wtmm as wtmm

EUVI = {"pixel_size": 1.59 * u.arcsec, "exposure": 7}


@pytest.fixture(scope="module")
def views():
    return wtmm.data.simulated_pair(15 * u.deg, count=8, **EUVI)


@pytest.fixture(scope="module")
def maps(views):
    return tuple(view.map for view in views)


def true_misses(loops, view):
    return [min((misses(loop, truth) for truth in view.loops_3d), key=np.median) for loop in loops]


def test_from_two_maps_with_honest_errors(views, maps):
    loops = wtmm.reconstruct_loops(*maps)
    true = true_misses(loops, views[0])
    stated = [loops.samples(i)["error"].to_value(u.Mm) for i in range(len(loops))]
    assert len(loops) >= 6
    assert np.mean(np.concatenate(true) < 2 * np.concatenate(stated)) > 0.8
    # Only a loop that owns up to a large error may have one.
    for miss, error in zip(true, stated, strict=True):
        assert np.median(miss) < max(2.5, 2 * np.median(error))


def test_true_curves_with_their_images_are_all_placed_well(views, maps):
    loops = wtmm.reconstruct_loops(*(view.loops for view in views), maps=maps)
    assert len(loops) >= 7
    assert max(map(np.median, true_misses(loops, views[0]))) < 2.5


@pytest.mark.parametrize("side", [0, 1])
def test_loops_of_one_view_are_found_in_the_other_image(views, maps, side):
    sets = [view.loops[: 8 * (each == side)] for each, view in enumerate(views)]
    loops = wtmm.reconstruct_loops(*sets, maps=maps)
    known, unknown = (loops.summary[name] for name in ("index_a", "index_b")[:: -1 if side else 1])
    assert len(loops) >= 5
    assert set(unknown) == {-1}
    true = np.array([np.median(misses(loop, views[0].loops_3d[i])) for loop, i in zip(loops, known, strict=True)])
    stated = np.array([np.median(loops.samples(i)["error"].to_value(u.Mm)) for i in range(len(loops))])
    # One loop runs along the epipolar lines, and must own up to a large error.
    assert np.sort(true)[-2] < 2
    assert np.all(true < 2 * stated)
    _, right = wtmm.visualization.plot_matches(*maps, *sets, loops.summary)
    assert len(right.collections[-1].get_paths()) == side * len(loops)


def test_a_pair_goes_on_where_either_view_does(views, maps):
    a, b = views
    first, last = as_loops([pixels(a.loops)[0][:130]], a.map), as_loops([pixels(b.loops)[0][:69:-1]], b.map)
    [loop] = wtmm.reconstruct_loops(first, last, maps=maps)
    assert np.linalg.norm(xyz(loop)[[0, -1]] - xyz(a.loops_3d[0])[[0, -1]], axis=1).max() < 15


def test_pixels_of_different_size_and_other_units(views):
    fine = wtmm.data.simulated_pair(15 * u.deg, count=8)[0].map
    loops = wtmm.reconstruct_loops(fine * 1e-4 + 3 * u.ph, views[1].map)
    # A score of 0.6 says that two in five such curves are wrong, so only the sure ones are held to the truth.
    sure = loops[loops.summary["score"] > 0.8]
    assert len(sure) >= 6
    assert max(np.median(each) for each in true_misses(sure, views[0])) < 3


def test_dark_threads(views, maps):
    negatives = tuple(sunpy.map.Map(5000 - smap.data, smap.meta) for smap in maps)
    a, b = (wtmm.detect_loops(smap, dark=True) for smap in negatives)
    assert len(wtmm.reconstruct_loops(a, b, maps=negatives)) >= 6


@pytest.mark.parametrize("count", [0, 8])
def test_unrelated_and_empty_images_give_nothing(maps, count):
    other = wtmm.data.simulated_pair(15 * u.deg, seed=1, count=count, **EUVI)[1].map
    assert len(wtmm.reconstruct_loops(maps[0], other).summary) == 0


def test_no_loops_in_either_view(views, maps):
    assert len(wtmm.reconstruct_loops(views[0].loops[:0], views[1].loops[:0], maps=maps).summary) == 0


def test_pointing_is_corrected_in_the_images_too():
    a, b = wtmm.data.simulated_pair(10 * u.deg, **EUVI)
    loops = wtmm.reconstruct_loops(a.map, changed(b.map, crval2=b.map.meta["crval2"] + 5))
    assert abs(loops.settings["mispointing_arcsec"]) == pytest.approx(5, abs=0.5)
    assert sum(np.median(each) < 3 for each in true_misses(loops, a)) >= 12


def test_a_callers_screen_changes_nothing(views, maps):
    def results():
        a, b = (view.loops[:2] for view in views)
        return [wtmm.reconstruct_loops(a, b, maps=maps)[0], wtmm.triangulate(a[0], b[0]), wtmm.deproject_loops(a)[0]]

    with SphericalScreen(maps[0].observer_coordinate):
        screened = results()
    for loop, expected in zip(screened, results(), strict=True):
        np.testing.assert_array_equal(xyz(loop), xyz(expected))


def test_a_carrington_map_is_refused(maps):
    centre = SkyCoord(0 * u.deg, 0 * u.deg, frame="heliographic_carrington", obstime=maps[0].date, observer="earth")
    header = sunpy.map.make_fitswcs_header(
        maps[0].data, centre, scale=[0.1, 0.1] * u.deg / u.pix, projection_code="CAR"
    )
    carrington = sunpy.map.Map(maps[0].data, header)
    with pytest.raises(ValueError, match="Carrington"):
        wtmm.reconstruct_loops(carrington, maps[1])
    with pytest.warns(wtmm.WTMMWarning, match="projection on the solar surface"):
        loops = as_loops([[(5, 5), (20, 30), (40, 9)]], carrington)
    with pytest.raises(ValueError, match="Carrington"):
        wtmm.deproject_loops(loops)


def test_mistaken_arguments_are_named(views, maps):
    a, b = (view.loops for view in views)
    with pytest.raises(TypeError, match="two Maps, or two LoopSets"):
        wtmm.reconstruct_loops(a, maps[1])
    with pytest.raises(ValueError, match="order of the sets"):
        wtmm.reconstruct_loops(a, b, maps=maps[::-1])
    with pytest.raises(ValueError, match="without their images"):
        wtmm.reconstruct_loops(*maps, error=1 * u.pix)
