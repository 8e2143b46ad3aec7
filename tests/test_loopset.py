import pickle

import astropy.units as u
import matplotlib.pyplot as plt
import numpy as np
import pytest
from drawn import PIXEL, as_loops, as_map, assert_same_tables, pixels
from skimage.measure import regionprops

import sunpy_wtmm as wtmm

LINES = [[(10, 10), (40, 50)], [(60, 5), (60, 15), (80, 15)], [(100, 100), (105, 112)]]


@pytest.fixture(scope="module")
def loops(arcs):
    return as_loops(LINES, arcs)


@pytest.mark.parametrize(
    ("index", "lengths"),
    [(slice(None, None, -2), [13, 50]), ([True, False, True], [50, 13]), (np.array([1, 1]), [30, 30]), ([], [])],
)
def test_selections_are_sets(loops, index, lengths):
    assert isinstance(loops[index], wtmm.LoopSet)
    assert u.allclose(loops[index].summary["length"], lengths * PIXEL, rtol=1e-5)


def test_integers_give_coordinates(loops, arcs):
    np.testing.assert_allclose(arcs.wcs.world_to_pixel(loops[np.int64(-1)]), np.transpose(LINES[2]))
    assert u.allclose(loops.samples(1)["distance"], [0, 10, 30] * PIXEL, rtol=1e-5)
    with pytest.raises(IndexError, match="no loop 3"):
        loops[3]
    with pytest.raises(TypeError, match="Index with"):
        loops["length"]


def test_nothing_handed_out_can_change_the_set(arcs):
    smap = as_map(arcs.data)
    loops = wtmm.detect_loops(smap)
    before = pickle.loads(pickle.dumps(loops))
    smap.meta["crval1"] += 1
    loops.summary["width"][:] *= 2
    loops.samples(0)["width"][:] *= 2
    loops[0].data.lon[:] = 0 * u.deg
    loops.settings.clear()
    assert_same_tables(loops.summary, before.summary)
    assert_same_tables(loops.samples(0), before.samples(0))
    assert u.allclose(loops[0].Tx, before[0].Tx)
    assert loops.settings == before.settings


def test_reprs(arc_loops):
    assert repr(arc_loops).startswith("<LoopSet: 2 from detect_loops, 224 x 200 pixels at 2014-03-01")
    assert "<table" in arc_loops._repr_html_()
    assert "\n" not in repr(arc_loops[:0])
    assert repr(arc_loops[[0] * 500]).count("\n") < 20


def test_labels_are_connected_lines(loops):
    regions = regionprops(loops.to_labels().data)
    assert [each.bbox for each in regions] == [(10, 10, 51, 41), (5, 60, 16, 81), (100, 100, 113, 106)]
    assert [each.euler_number for each in regions] == [1, 1, 1]


def test_plot_on_own_axes_and_off_the_limb_at_another_time(arcs):
    smap, later = (as_map(arcs.data, (1200, 0), time) for time in ("2014-03-01T12:00", "2014-03-01T12:01"))
    for axes in (None, plt.figure().add_subplot(projection=later)):
        plt.figure()
        drawn = as_loops(LINES, smap).plot(axes, lw=2).get_segments()
        np.testing.assert_allclose(np.concatenate(drawn), np.concatenate(LINES), atol=0.05)
    with pytest.raises(TypeError, match="WCS"):
        as_loops(LINES, smap).plot(plt.figure().add_subplot())


def test_from_coords_in_three_dimensions_and_its_refusals(region):
    loops = wtmm.LoopSet.from_coords(region.loops_3d[:2], region.map)
    np.testing.assert_allclose(pixels(loops), pixels(region.loops[:2]), atol=1e-4)
    lone = wtmm.LoopSet.from_coords(region.loops[0], region.map)
    np.testing.assert_allclose(pixels(lone), pixels(region.loops[:1]), atol=1e-4)
    with pytest.raises(ValueError, match="Curve 0 has points with no finite"):
        as_loops([[(1, 1), (np.nan, 2)]], region.map)


def test_searching_like_a_list(region):
    loops = region.loops[[0, 1, 2, 1]]
    assert (loops.index(loops[3]), loops.index(loops[3], 2), loops.count(loops[1])) == (1, 3, 2)
    assert loops[2] in loops
    for other in (region.loops[4], loops[0][::-1], loops[0][0], loops[0].transform_to("heliographic_stonyhurst"), 3):
        assert other not in loops
    with pytest.raises(ValueError, match="no loop with exactly"):
        loops.index(region.loops[4])


def test_sets_of_one_image_join(arcs, arc_loops, loops):
    assert (arc_loops + arc_loops[:1]).summary.colnames == arc_loops.summary.colnames
    joined = sum([arc_loops, loops[:0], loops])
    assert joined.summary.colnames == ["length", "whole"]
    assert joined.settings["method"] == "detect_loops + from_coords"
    assert joined.index(loops[0]) == len(arc_loops)
    arc_loops.write("loops.fits")
    assert len(wtmm.LoopSet.read("loops.fits") + arc_loops) == 4
    with pytest.raises(ValueError, match="differ in their pixels"):
        arc_loops + wtmm.LoopSet.from_coords(arc_loops, arcs.superpixel([2, 2] * u.pix))


@pytest.mark.parametrize(("centre", "nearer_by"), [((0, 0), 695.7), ((1200, 0), 0)])
def test_scale_is_that_of_the_surface_or_of_the_plane_of_the_sky(arcs, centre, nearer_by):
    smap = as_map(arcs.data, centre)
    expected = (smap.dsun - nearer_by * u.Mm) / u.rad
    assert u.allclose(as_loops([[(100, 100), (120, 100)]], smap).scale, expected, rtol=1e-4)
