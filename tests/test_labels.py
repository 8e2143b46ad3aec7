import astropy.units as u
import numpy as np
import pytest
import sunpy.map
from drawn import ARCS, PIXEL, SHAPE, X, Y, arc, as_loops, as_map, line, pixels, tubes, with_data
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from scipy.spatial import cKDTree
from skimage.measure import label

import sunpy_wtmm as wtmm
from sunpy_wtmm._labels import trace_labels

BLANK = as_map(np.zeros(SHAPE))
BELOW = line((10, 4), (210, 8))


def mask_of(curves, radius=2.0):
    return tubes([curve[::3] for curve in curves], sigma=radius, peak=1) > np.exp(-0.5)


def traced(image, **extra):
    return wtmm.LoopSet.from_labels(with_data(BLANK, image, **extra))


def length(curve):
    return np.linalg.norm(np.diff(curve, axis=0), axis=1).sum()


def assert_follows(loops, curves, offset=0.15, slack=4):
    assert len(loops) == len(curves)
    for curve in curves:
        distances = [cKDTree(curve).query(found)[0] for found in pixels(loops)]
        best = np.argmin([each.mean() for each in distances])
        assert np.median(distances[best]) < offset
        assert distances[best].max() < slack
        assert length(pixels(loops)[best]) == pytest.approx(length(curve), abs=slack)


@pytest.mark.parametrize("radius", [0.7, 1.5, 4, 8])
def test_masks_of_any_thickness_give_their_axes(radius):
    assert_follows(traced(mask_of([arc(110, 60, 80)], radius)), [arc(110, 60, 80)])


@given(st.floats(0, np.pi), st.floats(15, 90), st.floats(0.8, 2.5))
def test_crossing_lines_go_straight_on(direction, degrees, radius):
    steps = [90 * np.array([np.cos(angle), np.sin(angle)]) for angle in (direction, direction + np.radians(degrees))]
    lines = [line(-step, step) + np.array([110.3, 99.6]) for step in steps]
    mask = mask_of(lines[:1], radius) | mask_of(lines[1:], radius)
    assert_follows(traced(mask), lines, offset=0.5)


@pytest.mark.parametrize("thickness", [1, 2, 3, 4])
@pytest.mark.parametrize("slope", [0, 1, -1])
def test_bars_along_the_grid_and_its_diagonals(thickness, slope):
    across = Y - 100 - slope * (X - 110)
    bar = (across >= 0) & (across < thickness) & (abs(X - 110) <= 60)
    middle = 100 + (thickness - 1) / 2
    assert_follows(traced(bar), [line((50, middle - 60 * slope), (170, middle + 60 * slope))], slack=7)


def test_crossing_rings_are_closed():
    rings = [arc(85, 100, 55, 0, 360), arc(140, 100, 55, 0, 360), arc(20, 20, 10, 0, 360)]
    loops = traced(mask_of(rings))
    assert_follows(loops, rings, offset=0.25)
    assert loops.summary["closed"].all()


def test_spurs_specks_and_pinholes_give_nothing():
    spurs = [line(foot, foot + np.array([2, 10])) for foot in ARCS[0][300:1300:200]]
    mask = mask_of(ARCS[:1], 3) | mask_of(spurs, 1.5) | (np.hypot(X - 110, Y - 50) < 9)
    mask[20, 20] = True
    mask[179:181, 100:120:6] = False
    assert_follows(traced(mask), ARCS[:1])


@pytest.mark.parametrize("other", [line((110, 100), (100, 190)), line((20, 100), (150, 170))])
def test_a_curve_may_end_on_another_or_share_its_foot(other):
    curves = [line((20, 100), (200, 100)), other]
    assert_follows(traced(mask_of(curves, 1.5)), curves, slack=7)


@pytest.mark.parametrize("kept", [abs(X - 110) > 20, (X - 31) % 30 < 20])
def test_a_label_jumps_its_gaps_and_leaves_out_branches_and_strays(kept):
    labels = 7 * (mask_of([ARCS[0], line(ARCS[0][400], (150, 120))]) & kept) + 3 * mask_of([BELOW])
    labels[40, 5] = 7
    loops = traced(labels)
    assert_follows(loops, [BELOW, ARCS[0]], offset=0.25)
    assert list(loops.summary["label"]) == [3, 7]


def test_a_horseshoe_stays_open_and_spots_keep_their_place():
    labels = mask_of([arc(110, 100, 60, 30, 330)]).astype(int)
    labels[5, 7], labels[20:26, 20:26] = 2, 2**40
    loops = traced(labels)
    assert not loops.summary["closed"].any()
    np.testing.assert_allclose([each.mean(axis=0) for each in pixels(loops)[1:]], [(7, 5), (22.5, 22.5)], atol=0.5)


@pytest.mark.parametrize(("off", "on", "kind"), [(0, 255, "u1"), (-1, 1, ">i2"), (1, 2, "f4"), (np.nan, 0.5, ">f8")])
def test_any_two_values_are_a_mask(off, on, kind):
    assert_follows(traced(np.where(mask_of(ARCS), on, off).astype(kind)), ARCS)


@given(st.integers(0, 1000), st.floats(0, 3), st.booleans())
def test_any_patches_give_finite_curves_near_them(seed, blur, are_labelled):
    noise = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(30, 30)), blur)
    mask = noise > np.quantile(noise, 0.6)
    labels = label(mask) if are_labelled else mask
    curves = trace_labels(labels, np.zeros_like(mask))
    assert labels.max() < 2 or len(curves) == labels.max()
    for index in range(len(curves)):
        assert len(curves.xy(index)) > 1
        assert cKDTree(np.argwhere(mask)[:, ::-1]).query(curves.xy(index))[0].max() < 8


def test_masked_pixels_and_empty_images_are_background():
    assert_follows(traced(mask_of(ARCS), mask=Y < 90), ARCS[:1])
    assert len(traced(np.zeros(SHAPE))) == len(traced(np.full(SHAPE, np.nan))) == 0


def test_images_that_hold_no_labels_are_refused(arcs):
    counts, sparse = arcs.data, np.random.default_rng(0).poisson(0.2, SHAPE)
    for image in (counts, counts / 7, counts - 150, counts * (counts > 200), sparse, ~mask_of(ARCS)):
        with pytest.raises(ValueError, match=r"holds no labels.*mask"):
            traced(image)
    with pytest.raises(TypeError, match="labels must be a sunpy Map"):
        wtmm.LoopSet.from_labels(mask_of(ARCS))


def test_curves_are_measured_saved_and_drawn_again(arcs):
    loops = wtmm.LoopSet.from_labels(as_loops(ARCS, arcs).to_labels())
    assert_follows(loops, ARCS)
    assert u.allclose(wtmm.measure_loops(arcs, loops).summary["width"], 2 * 2.355 * PIXEL, rtol=0.1)
    loops.write("loops.fits")
    assert list(wtmm.LoopSet.read("loops.fits").summary["label"]) == [1, 2]


def test_a_line_from_outside_is_drawn_where_it_crosses_the_image():
    labels = as_loops([[(-400, 50), (400, 50)], [(-50, -50), (-9, 300)]], BLANK).to_labels()
    np.testing.assert_array_equal(labels.data, Y == 50)


@pytest.mark.parametrize("index", [6, 25])
def test_label_edges_marks_each_side_of_a_band(index):
    smap = as_map((abs(X - 110) < 50) + 0.5 * (abs(X - 110) == 50))
    labels = wtmm.label_edges(smap, wtmm.wavelet_scales()[index])
    assert [set(X[labels.data == each]) for each in range(1, labels.data.max() + 1)] == [{60}, {160}]
    assert labels.coordinate_frame.is_equivalent_frame(smap.coordinate_frame)


def test_label_edges_keeps_apart_what_max_turn_cuts():
    square = as_map(((abs(X - 110) < 50) & (abs(Y - 100) < 50)) * 1.0)
    assert [wtmm.label_edges(square, max_turn=turn).data.max() for turn in (None, 40 * u.deg)] == [1, 4]


def test_labels_hold_the_maxima_of_the_authors_program(real, trace):
    theirs = dict(np.load(real("reference/xsmurf_scale06.npz")))
    labels = wtmm.label_edges(trace)
    distance = cKDTree(np.argwhere(labels.data)).query(np.c_[theirs["y"], theirs["x"]][theirs["modulus"] > 2])[0]
    assert np.mean(distance <= 1) > 0.9
    assert label(labels.data > 0).max() == labels.data.max()
    labels.save("labels.fits")
    np.testing.assert_array_equal(sunpy.map.Map("labels.fits").data, labels.data)
