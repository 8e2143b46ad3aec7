import numpy as np
import pytest
from drawn import arc, line, piece

from sunpy_wtmm._tracer.classify.pieces import find_pieces
from sunpy_wtmm._tracer.classify.samples import Samples
from sunpy_wtmm._tracer.complete.overlaps import without_parts
from sunpy_wtmm._tracer.complete.splicing import bridged, spliced
from sunpy_wtmm._tracer.search import tubes


def splice(*curves):
    return spliced([piece(curve) for curve in curves], 1)


def test_pieces_end_off_the_loop_and_at_the_likeliest_change():
    samples = Samples.along([piece(line((0, 0), (180, 0))), piece(line((0, 9), (30, 9)))])
    on_loop = np.where((samples.index > 9) & (samples.index < 15), -1.0, 1.0)
    changes = 2 - np.abs(samples.index - 40) / 2
    assert find_pieces(samples, on_loop, changes).tolist() == [[0, 9], [15, 39], [40, 60], [61, 71]]


@pytest.mark.parametrize("second", [(80, 180), (180, 80)])
def test_legs_that_overlap_at_the_top_are_one_loop_with_both_scores(second):
    [loop] = splice(arc(0, 0, 100, 0, 100), arc(0, 0, 100, *second))
    assert np.abs(np.hypot(*loop.tube[:2]) - 100).max() < 0.3
    assert np.ptp(loop.tube[tubes.X]) == pytest.approx(200)
    assert np.hypot(*np.diff(loop.tube[:2])).sum() == pytest.approx(100 * np.pi, rel=0.01)
    assert loop.score == 2


def test_legs_that_meet_at_a_corner_or_share_a_foot_stay_apart():
    assert len(splice(line((0, 0), (100, 0)), line((110, 120), (98, -2)))) == 2
    assert len(splice(arc(0, 0, 100, 0, 90), arc(40, 0, 60, 0, 90))) == 2


def test_the_continuation_that_agrees_for_longer_wins():
    loops = splice(line((0, 0), (100, 0)), line((88, 0), (220, -9)), line((70, 0), (220, 5)))
    longest = max(loops, key=lambda loop: loop.score)
    assert longest.tube[tubes.Y].max() == pytest.approx(5)


def test_arcs_of_one_circle_never_close_into_a_ring():
    assert len(splice(*(arc(0, 0, 60, start, start + 105) for start in range(0, 360, 90)))) == 2
    assert len(bridged([piece(arc(0, 0, 60, start, start + 80)) for start in range(0, 360, 90)], 1)) == 2


def test_a_gap_in_a_circle_is_bridged_on_the_circle_and_with_an_error():
    [loop] = bridged([piece(arc(0, 0, 100, 0, 80)), piece(arc(0, 0, 100, 180, 100))], 1)
    assert np.abs(np.hypot(*loop.tube[:2]) - 100).max() < 0.3
    assert np.ptp(loop.tube[tubes.X]) == pytest.approx(200)
    assert np.hypot(*np.diff(loop.tube[:2])).max() < 4
    is_unseen = np.abs(loop.tube[tubes.X]) < 20
    assert np.all(loop.tube[tubes.ERROR, is_unseen] > 0.5)


@pytest.mark.parametrize(
    "second", [((130, 8), (230, 8)), ((190, 0), (290, 0)), ((128, 7), (215, 57)), ((140, 120), (130, 2))]
)
def test_ends_that_are_aside_or_far_apart_or_at_an_angle_are_not_bridged(second):
    assert len(bridged([piece(line((0, 0), (100, 0))), piece(line(*second))], 1)) == 2


@pytest.mark.parametrize(("brightening", "count"), [(1.5, 1), (3, 2)])
def test_a_bright_loop_is_not_bridged_to_a_faint_one_beyond_its_foot(brightening, count):
    faint, bright = piece(line((0, 0), (100, 0))), piece(line((130, 0), (230, 0)))
    bright.tube[tubes.FLUX] *= brightening
    assert len(bridged([faint, bright], 1)) == count


def test_a_loop_that_another_grew_over_is_dropped_and_its_score_kept():
    loops = [piece(line((0, 0), (150, 0)), 5), piece(line((100, 0), (140, 0)), 2), piece(line((100, 4), (140, 4)))]
    whole, neighbour = without_parts(loops, 1)
    assert (whole.score, whole.tube[tubes.X, -1], neighbour.tube[tubes.Y, 0]) == (7, 150, 4)


def test_so_is_a_scrap_beyond_a_loop_s_end_that_only_grew_back_along_it():
    scrap = piece(line((60, 0), (162, 0)))
    scrap.tube[tubes.ERROR] = scrap.tube[tubes.X] < 150
    [whole] = without_parts([piece(line((0, 0), (150, 0)), 5), scrap], 1)
    assert whole.tube[tubes.X, 0] == 0
