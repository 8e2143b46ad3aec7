import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from sunpy_wtmm._curves import EvenSamples, directions, evenly_spaced, medians, starts_from_sizes


@settings(max_examples=20)
@given(st.lists(st.integers(2, 9), min_size=1, max_size=5), st.integers(0, 99))
def test_many_curves_are_treated_like_each_alone(sizes, seed):
    curves = [np.random.default_rng([seed, index]).normal(0, 9, (size, 2)) for index, size in enumerate(sizes)]
    samples = EvenSamples.of(np.concatenate(curves), starts_from_sizes(sizes), 0.7)
    alone = [evenly_spaced(curve, 0.7) for curve in curves]
    np.testing.assert_allclose(samples.points, np.concatenate(alone), atol=1e-6)
    tangents = directions(samples.points, 2, samples.starts)
    np.testing.assert_allclose(tangents, np.concatenate([directions(curve) for curve in alone]), atol=1e-4)
    middles = medians(samples.points[:, 0], samples.curves, len(sizes) + 1)
    np.testing.assert_allclose(middles, [*(np.median(curve[:, 0]) for curve in alone), np.nan], atol=1e-6)


def test_a_curve_breaks_where_it_is_nan_or_outside_the_box():
    points = np.array([[1, 1], [1, 1], [4, 1], [np.nan, 1], [6, 1], [8, 1], [8, 1e12], [8, 3]])
    samples = EvenSamples.of(points, np.array([0, 8]), 1.0, np.array([[0, 0], [10, 5]]))
    assert np.diff(samples.starts).tolist() == [4, 7, 3]
    assert samples.owners.tolist() == [0, 0, 0]
    points[[3, 6]] = np.nan
    np.testing.assert_allclose(samples.at_own_points(samples.points), points, atol=1e-3)
