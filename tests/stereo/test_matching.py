import numpy as np
from scipy import special

from sunpy_wtmm.stereo._from_curves.alignment import Pairings
from sunpy_wtmm.stereo._from_curves.matching import among_rivals, one_to_one, rivals

# Curve 0 of A has two possible partners, and curve 1 has one.
PAIRINGS = Pairings(np.array([[0, 0, 1], [0, 1, 2]]), np.tile([0.0, 50.0], (2, 3, 1)))


def test_rivals_share_their_probability():
    odds = among_rivals(*map(rivals, PAIRINGS.curves, PAIRINGS.positions), np.log([6, 3, 1]))
    np.testing.assert_allclose(special.expit(odds), [0.6, 0.3, 0.5])


def test_a_narrow_winner_is_left_out():
    assert one_to_one(PAIRINGS, np.array([0.6, 0.38, 0.55]), 0.5).tolist() == [2]
    assert one_to_one(PAIRINGS, np.array([0.6, 0.2, 0.55]), 0.5).tolist() == [0, 2]
