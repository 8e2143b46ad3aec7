import numpy as np
import pytest
from drawn import piece

from sunpy_wtmm._tracer.complete.footpoint_clusters import cut_at_clusters
from sunpy_wtmm._tracer.search import tubes


def through(places):
    return piece(np.column_stack([places.real, places.imag]), score=9.0, error=1.0)


def straight(start, stop):
    return through(np.linspace(start, stop, int(abs(stop - start) / 3) + 1))


def fan(degrees, unit=1):
    return [straight(20 * unit * way, 120 * unit * way) for way in np.exp(1j * np.radians(degrees))]


@pytest.mark.parametrize("unit", [1, 2])
def test_a_curve_through_a_cluster_is_cut_there_and_shares_its_score(unit):
    loops = [straight(-60 * unit, 120 * unit), *fan(range(10, 360, 30), unit)]
    left, right, *others = cut_at_clusters(loops, loops, unit)
    assert len(others) == 12
    assert left.tube[tubes.X, -1] == right.tube[tubes.X, 0] == pytest.approx(0, abs=4 * unit)
    assert (left.score, right.score) == pytest.approx((3, 6), abs=0.2)


@pytest.mark.parametrize(
    "loops",
    [
        [straight(-60, 120), *fan([*range(-20, 21, 8), *range(160, 201, 8)])],
        [straight(-10, 120), *fan(range(10, 360, 30))],
        [through(25 - 25 * np.exp(1j * np.linspace(-1.5, 1.5, 26))), *fan(range(10, 360, 30))],
        [straight(k * 1j, 15 + k * 1j) for k in range(10)],
    ],
    ids=["a gap in a bundle", "an end at the cluster", "a low arch", "only short curves"],
)
def test_other_curves_stay_whole(loops):
    assert len(cut_at_clusters(loops, loops, 1)) == len(loops)
