"""Spanning a gap in a loop, such as an unseen top or a bright crossing, if the ends on both sides lie on one circle."""

import numpy as np

from ..classify.samples import Samples, tree_of
from ..search.tubes import ERROR, FLUX, SIGMA, X, Y

# In samples: an end's course is taken from this far short of its tip, over two chords of this length.
SETBACK, CHORD = 2, 6
# In pixels of the usual size: the longest gap, and how far aside of one circle its ends may be. The rule is strict,
# since in a fan many ends face each other by chance.
LONGEST_GAP, MOST_ASIDE = 70.0, 3.0
# In radians: by how much the turn across the gap may differ from what the ends' curvatures foretell.
MOST_SURPRISE = 0.3
# One loop's width and flux change by less than these factors across a gap. A greater step is a foot, with another loop
# beyond it.
MOST_WIDENING, MOST_BRIGHTENING = 1.5, 2.0
# The error in the middle of a bridge, as a share of its length.
BRIDGE_ERROR = 0.05


def facing_ends(samples: Samples, unit: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the pairs of ends that continue each other, the samples at which each bridge rests, and its length."""
    ends = np.flatnonzero(np.diff(samples.starts).repeat(2) > SETBACK + 2 * CHORD)
    inwards = np.where(ends % 2, -1, 1)
    rests = samples.tips[ends] + inwards * SETBACK
    outer, middle, inner = (samples.position[rests + inwards * k * CHORD] for k in range(3))
    turn = np.angle((outer - middle) / (middle - inner))
    heading, curvature = (outer - middle) * np.exp(0.5j * turn), turn / np.abs(outer - middle)
    sigma, flux = (samples.mean_between(row, rests, rests + inwards * 2 * CHORD) for row in samples.tube[[SIGMA, FLUX]])

    pairs = tree_of(outer).query_pairs(LONGEST_GAP * unit, output_type="ndarray")
    a, b = pairs.T
    chord = outer[b] - outer[a] + 1e-9
    gap, leaving, arriving = np.abs(chord), np.angle(chord / heading[a]), np.angle(-heading[b] / chord)
    is_on_a_circle = np.abs(leaving - arriving) * gap / 2 < MOST_ASIDE * unit
    is_foretold = np.abs(leaving + arriving - gap * (curvature[a] - curvature[b]) / 2) < MOST_SURPRISE
    is_alike = _within(MOST_WIDENING, sigma[a], sigma[b]) & _within(MOST_BRIGHTENING, flux[a], flux[b])
    fits = is_on_a_circle & is_foretold & is_alike
    return ends[pairs[fits]], rests[pairs[fits]], gap[fits]


def _within(factor: float, one: np.ndarray, other: np.ndarray) -> np.ndarray:
    return np.maximum(one, other) <= factor * np.minimum(one, other)


def bridge(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Give the samples between one tube's finish and another's start, on a cubic that keeps both directions."""
    first, second = (tube[X] + 1j * tube[Y] for tube in (before[:, -2:], after[:, :2]))
    chord, step = second[0] - first[-1], first[-1] - first[0]
    share = np.linspace(0, 1, round(abs(chord / step)) + 1)[1:-1]
    leaving, arriving = np.exp(1j * np.angle([step, second[0] - second[-1]]))
    bulge = abs(chord) * share * (1 - share) * ((1 - share) * leaving + share * arriving)
    position = first[-1] + chord * share**2 * (3 - 2 * share) + bulge
    tube = np.outer(before[:, -1], 1 - share) + np.outer(after[:, 0], share)
    tube[X], tube[Y] = position.real, position.imag
    tube[ERROR] += BRIDGE_ERROR * abs(chord) * np.sin(np.pi * share)
    return tube
