import numpy as np
import pytest
from drawn import ARCS, FWHM, PIXEL, X, Y, arc, noisy_map, pixels, tubes, with_data
from scipy.spatial import cKDTree

import sunpy_wtmm as wtmm
from sunpy_wtmm._io.images import read_map
from sunpy_wtmm._tracer.complete.tips import STEP, Course
from training.tracer.feet import field_under, real_answers

ALONG = np.linspace(0, 1, 1500)


def covered(points, curve):
    return np.mean(cKDTree(points).query(curve)[0] < 2)


def test_a_course_keeps_to_its_circle():
    radius, sigma = 40, np.array([2.0, 2.0])
    course = Course(np.full(2, radius + 0j), np.array([1, -1]) * np.pi / 2, [1, -1] * sigma * STEP / radius, sigma)
    ahead, inwards = course.ahead(3)
    np.testing.assert_allclose(ahead, radius * np.exp([1j, -1j] * sigma * 3 * STEP / radius))
    np.testing.assert_allclose(inwards, -sigma * ahead / radius)


def test_a_lone_arch_is_whole_unless_its_foot_is_hidden():
    smap = noisy_map(tubes(ARCS[:1], peak=150 * np.exp(-np.sin(np.pi * ALONG))))
    assert wtmm.detect_loops(smap).summary["whole"][0] > 0.5
    assert wtmm.detect_loops(with_data(smap, smap.data, mask=(X > 160) & (Y < 150))).summary["whole"][0] == 0


@pytest.mark.parametrize("foot", [0, -1])
def test_a_leg_that_fades_out_starts_at_its_foot_and_is_not_whole(foot):
    leg = arc(110, 40, 100, 10, 170)[:: 1 if foot == 0 else -1]
    light = tubes([leg], peak=200 * np.exp(-9 * ALONG))
    found = [wtmm.detect_loops(noisy_map(light, seed)) for seed in range(9)]
    # The noise moves an end by a few pixels.
    assert np.median([np.hypot(*(pixels(loops)[0][0] - leg[0])) for loops in found]) < 5
    assert max(loops.summary["whole"][0] for loops in found) < 0.5
    assert len(found[0]) == 1
    error = found[0].samples(0)["error"]
    assert error[-1] > 3 * error[len(error) // 4]


def test_a_faint_loop_is_followed_to_the_foot_that_it_shares():
    bright, faint = arc(110, 60, 70, 0, 180), arc(95, 60, 85, 0, 180)
    loops = pixels(wtmm.detect_loops(noisy_map(tubes([bright], peak=150) + tubes([faint], peak=50))))
    assert min(max(covered(points, curve) for points in loops) for curve in (bright, faint)) > 0.9


def test_a_widening_shows():
    curve, sigma = ARCS[0], 1.5 * (1 + np.sin(np.pi * ALONG))
    distance, nearest = cKDTree(curve).query(np.stack([X, Y], axis=-1))
    width = wtmm.detect_loops(noisy_map(400 * np.exp(-0.5 * (distance / sigma[nearest]) ** 2))).samples(0)["width"]
    assert float(width[len(width) // 2] / (FWHM * 3 * PIXEL)) == pytest.approx(1, abs=0.12)
    assert width[len(width) // 2] > 1.4 * width[[0, -1]].max()


def test_real_curves_start_in_strong_field_and_whole_ones_join_opposite_polarities(real):
    # This region also served to fit the network that tells the feet.
    name = "aia_loops/06.fits"
    loops = wtmm.detect_loops(read_map(real(name)), min_length=60 * PIXEL)
    (is_foot, is_whole), _ = real_answers(pixels(loops), field_under(name))
    is_foot, is_whole = is_foot.reshape(-1, 2), is_whole[::2]
    assert is_foot[is_foot.sum(axis=1) == 1, 0].mean() > 0.8
    is_called_whole = loops.summary["whole"] > 0.5
    assert is_whole[is_called_whole].mean() > max(0.6, 5 * is_whole[~is_called_whole].mean())
