import numpy as np
import pytest
from drawn import arc, line, noisy_map, piece

from sunpy_wtmm._image import clean_image
from sunpy_wtmm._tracer.axes import fitted_networks
from sunpy_wtmm._tracer.classify.samples import Samples
from sunpy_wtmm._tracer.complete.feet import end_features
from sunpy_wtmm.detect import prepare_tracer


@pytest.fixture(scope="module")
def describe():
    tracer, _ = prepare_tracer(clean_image(noisy_map(np.zeros((200, 224)))), 1, 10, 1.0, 1)

    def describe(*curves):
        samples = Samples.along([piece(curve, error=1.0) for curve in curves])
        return end_features(samples, tracer, fitted_networks().growth)

    return describe


@pytest.mark.parametrize("way", [1, -1])
def test_a_semicircle_stands_upright_on_its_chord(describe, way):
    features = describe(arc(110, 60, 80, 0, 180)[::way])
    np.testing.assert_allclose(features["steepness"], np.pi / 2, atol=0.03)
    np.testing.assert_allclose(features["straightness"], 2 / np.pi, atol=0.01)
    np.testing.assert_allclose(features["turning back"], 0, atol=1e-6)
    assert all(np.isfinite(values).all() for values in features.values())


def test_an_s_turns_back(describe):
    features = describe(np.vstack([arc(60, 100, 40, 180, 0), arc(140, 100, 40, 180, 360)[1:]]))
    np.testing.assert_allclose(features["turning"], 0, atol=0.01)
    np.testing.assert_allclose(np.sinh(features["turning back"]) / 5, 2 * np.pi, rtol=0.05)


def test_an_end_that_stops_short_has_its_neighbours_ends_ahead(describe):
    bundle = [line((20, y), (200, y)) for y in (85, 90, 95, 105, 110, 115)]
    features = describe(line((20, 100), (170, 100)), *bundle)
    np.testing.assert_allclose(features["neighbours' ends ahead"][:2], [0, 30], atol=0.1)
    np.testing.assert_allclose(features["length over the neighbours'"][:2], np.log(150 / 180), atol=0.01)
    np.testing.assert_allclose(features["bound as the neighbours"][:2], 1)
