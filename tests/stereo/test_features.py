import numpy as np
from scipy import sparse

from sunpy_wtmm.stereo._context_features import direction_features
from sunpy_wtmm.stereo._from_images.overlaps import shares_on, squares
from sunpy_wtmm.stereo._geometry.fitting import NODES

UNRELATED = sparse.eye_array(9, dtype=bool, format="csr")


def arcade(turned_by):
    """Nine parallel semicircles 6 Mm apart, of which the middle one is turned about the vertical."""
    phase = np.linspace(0, np.pi, NODES)
    ground = [50 * np.cos(phase) * np.exp(1j * turned_by * (k == 0)) + 6j * k for k in range(-4, 5)]
    return np.array([np.column_stack([z.real, z.imag, 700 + 50 * np.sin(phase)]) for z in ground])


def test_a_pair_across_the_field_of_its_neighbours_is_askew():
    along, across = (direction_features(arcade(angle), UNRELATED, np.ones(9)) for angle in (0, 0.7))
    for name in ("askew", "crosswise"):
        assert along[name][4] < 0 < across[name][4]
        assert across[name].argmax() == 4


def test_a_pair_is_no_evidence_for_itself():
    features = direction_features(arcade(0.7), UNRELATED, np.eye(9)[4])
    assert max(abs(feature[4]) for feature in features.values()) < 0.01


def test_share_of_one_curve_on_another():
    long, half, beside = np.array([[(10, 0), (10, 120)], [(10, 60), (10, 120)], [(20, 0), (20, 120)]], float)
    crossed = squares([long, half, beside], (50, 150))
    np.testing.assert_allclose(shares_on(crossed, crossed).toarray(), [[1, 0.5, 0], [1, 1, 0], [0, 0, 1]], atol=0.03)
