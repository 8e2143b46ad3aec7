import numpy as np
from drawn import arc, line

from sunpy_wtmm._axes import tubes
from sunpy_wtmm._axes.joining import join, split_at_footpoints
from sunpy_wtmm._wavelets.directional import Band


def tube(curve, flux):
    result = np.full((tubes.ROWS, len(curve[::25])), 2.0)
    result[:2], result[tubes.FLUX] = curve[::25].T, np.geomspace(*flux, result.shape[1])
    return result


def test_legs_that_fade_towards_each_other_are_bridged_along_their_circle():
    legs = [tube(arc(0, 0, 100, 0, 80), (9, 2)), tube(arc(0, 0, 100, 180, 100), (9, 2))]
    [(members, joined)] = join(legs)
    assert sorted(members) == [0, 1]
    assert np.abs(np.hypot(*joined[:2]) - 100).max() < 0.3


def test_legs_that_brighten_towards_each_other_or_meet_at_an_angle_stay_apart():
    assert len(list(join([tube(arc(0, 0, 100, 0, 80), (2, 9)), tube(arc(0, 0, 100, 180, 100), (2, 9))]))) == 2
    assert len(list(join([tube(line((0, 0), (100, 0)), (9, 2)), tube(line((200, 90), (110, 5)), (9, 2))]))) == 2


def test_a_curve_is_cut_only_where_flux_and_clutter_both_peak():
    through = tube(line((0, 20), (200, 20)), (1, 1))
    clutter = 1 + 3 * np.exp(-(((np.indices((10, 52))[1] - 25) / 4) ** 2))
    mossy, plain = (Band(clutter, each, clutter, clutter, 1.0, 1.0) for each in (clutter, clutter**0))
    assert len(split_at_footpoints(through, mossy)) == 1
    through[tubes.FLUX] += 4 * np.exp(-(((through[tubes.X] - 100) / 25) ** 2))
    assert len(split_at_footpoints(through, plain)) == 1
    assert abs(split_at_footpoints(through, mossy)[1][tubes.X, 0] - 100) < 5
