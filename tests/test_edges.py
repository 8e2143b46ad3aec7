import astropy.units as u
import numpy as np
import pytest
from drawn import PIXEL, X, Y, as_map, noisy_map, pixels, with_data
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import cKDTree
from scipy.special import ndtr

import sunpy_wtmm as wtmm

SCALES = wtmm.wavelet_scales()
DISC = as_map(ndtr(50 - np.hypot(X - 110.3, Y - 99.6)))
SQUARE = as_map(((abs(X - 110) < 50) & (abs(Y - 100) < 50)) * 1.0)


@pytest.mark.parametrize("index", [2, 6, 20, 30])
def test_unit_step_has_one_straight_chain_of_the_same_modulus_at_every_scale(index):
    [edge] = (edges := wtmm.detect_edges(as_map((X > 100) * 1.0), SCALES[index]))
    points = edges.samples(0)
    assert edge.frame.is_equivalent_frame(DISC.coordinate_frame)
    np.testing.assert_allclose(points["x"].value, 100.5, atol=0.02 * 2 ** (index / 10))
    np.testing.assert_allclose(points["modulus"].to_value(u.DN), 0.282, rtol=0.02)
    np.testing.assert_allclose(points["argument"].value, 0, atol=1e-4)


@given(st.floats(-3.1, 3.1), st.floats(-0.5, 0.5))
def test_oblique_step_is_found_to_a_fraction_of_a_pixel(angle, shift):
    def uphill(x, y):
        return (x - 112) * np.cos(angle) + (y - 100) * np.sin(angle) - shift

    points = wtmm.detect_edges(as_map(ndtr(uphill(X, Y))), threshold=0.05).samples(0)[25:-25]
    assert np.abs(uphill(points["x"].value, points["y"].value)).max() < 0.05
    np.testing.assert_allclose(points["argument"].value, angle, atol=0.01)


def test_disc_gives_one_closed_chain():
    edges = wtmm.detect_edges(DISC, threshold=0.05)
    assert list(edges.summary["closed"]) == [True]
    assert u.allclose(edges.summary["length"], 2 * np.pi * 50 * PIXEL, rtol=0.005)


def test_borders_make_no_edges():
    for image in (3.0 * X - Y, np.exp(X / 40), np.full(X.shape, 5.0)):
        assert len(wtmm.detect_edges(as_map(image), threshold=0)) == 0


def test_default_threshold_drops_nearly_all_chains_of_noise():
    smap = noisy_map(0 * X)
    assert len(wtmm.detect_edges(smap)) < 0.05 * len(wtmm.detect_edges(smap, threshold=0))


def test_central_fraction_is_a_share_of_the_area():
    [points] = pixels(wtmm.detect_edges(as_map((X > 100) * 1.0), central_fraction=0.72))
    assert np.ptp(points[:, 1]) == pytest.approx(200 * 0.72**0.5, abs=3)


def test_square_splits_into_its_sides():
    assert list(wtmm.detect_edges(SQUARE, max_turn=40 * u.deg).summary["closed"]) == [False] * 4
    assert list(wtmm.detect_edges(DISC, threshold=0.05, max_turn=40 * u.deg).summary["closed"]) == [True]


def test_smoothing_straightens_a_noisy_edge():
    smap = noisy_map(30 * (X > 100))
    rough, smooth = (pixels(wtmm.detect_edges(smap, smoothing=size * u.pix))[0] for size in (0, 10))
    assert smooth[:, 0].std() < 0.75 * rough[:, 0].std()
    np.testing.assert_allclose(smooth[[0, -1]], rough[[0, -1]], atol=1e-6)


def test_transform_gives_maps_with_units_and_holes():
    data = (Y > 80) * 10.0
    data[:5, :5] = np.nan
    result = wtmm.wavelet_transform(with_data(DISC, data), 6.6 * u.arcsec)
    assert np.nanmax(result.modulus.data) == pytest.approx(2.82, rel=0.03)
    assert result.argument.data[80, 50] == pytest.approx(np.pi / 2)
    assert np.isnan(result.modulus.data).sum() == 25
    assert (result.modulus.unit, result.argument.unit) == (u.DN, u.rad)
    assert u.allclose(result.modulus.center.Tx, DISC.center.Tx)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scale": 11}, "needs a unit"),
        ({"scale": 11 * u.km}, "pixels or angle"),
        ({"scale": 1 * u.pix}, "at least 3"),
        ({"scale": [8, 9] * u.pix}, "single"),
        ({"threshold": -1}, "0 or more"),
        ({"central_fraction": 72}, "at most 1"),
        ({"max_turn": 60}, "unit of angle"),
        ({"threads": 0}, "threads"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        wtmm.detect_edges(DISC, **options)


@pytest.mark.parametrize("index", [2, 6, 12])
def test_agrees_with_the_authors_program(real, trace, index):
    theirs = dict(np.load(real(f"reference/xsmurf_scale{index:02d}.npz")))
    strong = theirs["modulus"] > 1
    points = wtmm.detect_edges(trace, SCALES[index], threshold=0, min_length=0 * u.pix)._curves.per_point
    distance, nearest = cKDTree(np.c_[points["x"], points["y"]]).query(np.c_[theirs["x"], theirs["y"]][strong])
    assert np.mean(distance <= 1) > 0.97
    assert np.median(points["modulus"].value[nearest] / theirs["modulus"][strong]) == pytest.approx(1, abs=0.01)
