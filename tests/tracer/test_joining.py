import numpy as np
import pytest
from drawn import arc, line

from sunpy_wtmm._tracer.classify.joining import choose_joins, joined_tube
from sunpy_wtmm._tracer.classify.pieces import Ends, find_pieces, possible_joins
from sunpy_wtmm._tracer.classify.samples import Samples
from sunpy_wtmm._tracer.search import tubes
from sunpy_wtmm._tracer.search.candidates import Candidate


def samples_along(*curves):
    drawn = [np.vstack([curve.T, np.ones((tubes.ROWS - 2, len(curve)))]) for curve in curves]
    return Samples.along([Candidate(tube, 0, 1.0, 30.0) for tube in drawn])


def joined(*curves, odds=None):
    samples = samples_along(*curves)
    pieces = find_pieces(samples, np.ones(len(samples.index)), np.full(len(samples.index), -9.0))
    ends = Ends.of(samples, pieces)
    a, b = possible_joins(ends, 1)
    chains = choose_joins(a, b, np.ones(len(a)) if odds is None else odds(a, b), ends)
    return [joined_tube(entries, samples, ends) for entries in chains]


def test_pieces_end_off_the_loop_and_at_the_likeliest_change():
    samples = samples_along(line((0, 0), (180, 0)), line((0, 9), (30, 9)))
    on_loop = np.where((samples.index > 9) & (samples.index < 15), -1.0, 1.0)
    changes = 2 - np.abs(samples.index - 40) / 2
    assert find_pieces(samples, on_loop, changes).tolist() == [[0, 9], [15, 39], [40, 60], [61, 71]]


def test_legs_are_bridged_along_their_circle():
    [tube] = joined(arc(0, 0, 100, 0, 80), arc(0, 0, 100, 180, 100))
    assert np.abs(np.hypot(*tube[:2]) - 100).max() < 0.3
    assert np.ptp(tube[tubes.X]) == pytest.approx(200)


def test_legs_that_meet_at_a_corner_stay_apart():
    assert len(joined(line((0, 0), (100, 0)), line((140, 120), (130, 2)))) == 2


def test_the_likelier_of_two_continuations_wins():
    curves = line((0, 0), (100, 0)), line((120, -2), (220, -9)), line((120, 2), (220, 9))
    longest = max(joined(*curves, odds=lambda a, b: b.astype(float)), key=lambda tube: tube.shape[1])
    assert longest[tubes.Y].max() == pytest.approx(9)


def test_arcs_of_one_circle_never_close_into_a_ring():
    loops = joined(*(arc(0, 0, 60, start, start + 80) for start in range(0, 360, 90)))
    assert len(loops) == 2
