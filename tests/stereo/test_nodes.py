"""The verdicts on single nodes, and the cutting of curves by them."""

import astropy.units as u
import numpy as np
import pytest

import sunpy_wtmm as wtmm
from sunpy_wtmm._curves import Curves
from sunpy_wtmm._curves.stacked import lengths
from sunpy_wtmm.stereo._from_images.matching import without_doubtful_ends
from sunpy_wtmm.stereo._from_images.nodes import node_features
from sunpy_wtmm.stereo._from_images.tracing import FAR, Tracing
from sunpy_wtmm.stereo._geometry.fitting import NODES, Fits
from training.stereo.examples import stereo_pair
from training.stereo.scenes import scene


@pytest.fixture(scope="module")
def truth():
    return scene("field lines", 1, 20, (1.0, 1.0), 30)


@pytest.fixture(scope="module")
def pair(truth):
    return stereo_pair([wtmm.detect_loops(smap) for smap in truth.maps], truth)


def straight_fit():
    """Nodes 1 Mm apart."""
    points = np.arange(NODES)[None, :, None] * np.array([1.0, 0, 0])
    return Fits(points, np.zeros((1, NODES, 2)), np.tile(np.eye(3), (1, NODES, 1, 1)))


def test_a_doubtful_end_is_cut_off_and_a_doubtful_crossing_is_not():
    odds = np.full((1, NODES), 3.0)
    odds[0, 15:20] = odds[0, 41:] = -3
    cut = without_doubtful_ends(straight_fit(), odds)
    np.testing.assert_allclose(cut.points[0, :, 0], np.linspace(0, 40, NODES), atol=1e-6)
    # Each Mm of the curve knows as much as before.
    np.testing.assert_allclose(cut.information.sum(axis=1)[0] / 40, NODES * np.eye(3) / (NODES - 1))


@pytest.mark.parametrize("odds", [-3.0, 3.0])
def test_a_curve_without_a_better_part_stays_whole(odds):
    assert lengths(without_doubtful_ends(straight_fit(), np.full((1, NODES), odds)).points) == pytest.approx(NODES - 1)


def test_the_nearest_traced_loop_is_described_between_its_points():
    clicks = np.array([(10.0, 0), (10, 100)])
    measured = {"width": [2, 4] * u.arcsec, "brightness": np.array([-5.0, -5])}
    nearest = Tracing(Curves(np.array([0, 2]), measured), clicks).nearest(np.array([(11.5, 75), (40, 75)]))
    np.testing.assert_allclose(np.transpose(nearest), [[1.5, 0.25, 100, 3.5, 5], [FAR, *[np.nan] * 4]], rtol=0.02)


def test_features_depend_neither_on_the_order_of_the_views_nor_on_the_curves_direction(pair):
    points, radius = pair.evidence().fits.points, pair.baseline.radius
    images, tracings = pair._images.images, pair._images.tracings
    turned = node_features(points[:, ::-1], radius, images[::-1], tracings[::-1])
    for name, values in node_features(points, radius, images, tracings).items():
        assert np.ptp(values) > 0, name
        np.testing.assert_allclose(turned[name][:, ::-1], values, atol=1e-6, err_msg=name)


def test_of_curves_that_are_half_right_the_right_half_is_believed(truth, pair):
    evidence = pair.evidence()
    is_right = np.array(truth.identify(pair.baseline.to_stonyhurst(evidence.fits.points)).right_points)
    odds = evidence.node_odds()
    mixed = np.flatnonzero(np.abs(is_right.mean(axis=1) - 0.5) < 0.25)
    leads = [odds[curve, is_right[curve]].mean() - odds[curve, ~is_right[curve]].mean() for curve in mixed]
    assert len(mixed) >= 10
    # Chance would give a half.
    assert np.mean(np.greater(leads, 0)) > 0.75
