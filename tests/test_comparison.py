import astropy.units as u
import numpy as np
import pytest
from drawn import PIXEL, as_loops

from sunpy_wtmm import compare_loops

REFERENCE = [[(0, 10), (200, 10)], [(0, 50), (200, 50)]]


def test_shares_and_offset(arcs):
    result = compare_loops(as_loops([[(0, 10.7), (200, 10.7)], [(90, 0), (90, 100)]], arcs), as_loops(REFERENCE, arcs))
    assert (result.precision, result.recall) == pytest.approx((2 / 3, 1 / 2), abs=0.01)
    assert u.allclose(result.offset, 0.7 * PIXEL)
    assert list(result.found) == [True, False]


def test_fragments_cost_only_the_whole_loop_score(arcs):
    result = compare_loops(
        as_loops([[(0, 10), (100, 10)], [(100, 10), (200, 10)]], arcs), as_loops(REFERENCE[:1], arcs)
    )
    assert (result.f1, result.whole_loop_f1) == pytest.approx((1, 0.5), abs=0.01)


def test_empty_sets(arc_loops):
    for found, reference in [(arc_loops[:0], arc_loops), (arc_loops, arc_loops[:0])]:
        result = compare_loops(found, reference)
        assert (result.f1, len(result.found)) == (0, len(reference))
        assert np.isnan(result.offset)
