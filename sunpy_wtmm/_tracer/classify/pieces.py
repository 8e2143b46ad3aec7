"""The stretches of candidates that lie on one loop, and the pairs of their ends that might be joined."""

from typing import NamedTuple, Self

import numpy as np

from .samples import Samples, tree_of

# A shorter piece has no curvature to continue.
FEWEST_SAMPLES = 4
# A cut is made where the odds of a change of loop are highest within this many samples, and their logarithm is above
# this. That is generous, because joining can undo a cut.
CUT_REACH, CUT_ODDS = 6, -1.0
# In samples: an end's last stretch is the least sure, so it is measured from this far back, over twice a baseline.
SETBACK, BASELINE = 2, 4
# The longest bridge between two ends, in pixels of the usual size, and its steepest angle to either, in radians.
LONGEST_BRIDGE, STEEPEST = 80.0, 1.3
# The most that the angles at a bridge's ends differ, in radians, and in pixels aside for a short one.
MOST_SKEW, MOST_ASIDE = 0.5, 8.0
# Where a bridge is sampled, as shares of its length.
BRIDGE = np.linspace(0, 1, 10)[1:-1]


def find_pieces(samples: Samples, on_loop: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """Give the first and last sample of each piece, from the log odds of being on a loop and of changing loop."""
    highest = np.max([changes[samples.shifted(k)] for k in range(-CUT_REACH, CUT_REACH + 1)], axis=0)
    room = np.minimum(samples.index - samples.first, samples.last - samples.index)
    cut = (changes == highest) & (changes > CUT_ODDS) & (room >= FEWEST_SAMPLES)
    kept = on_loop > 0
    opens = kept & (cut | ~np.roll(kept, 1) | (samples.index == samples.first))
    closes = kept & np.roll(opens | ~kept, -1)
    pieces = np.column_stack([np.flatnonzero(opens), np.flatnonzero(closes)])
    return pieces[pieces[:, 1] - pieces[:, 0] + 1 >= FEWEST_SAMPLES]


class Ends(NamedTuple):
    """End ``2 i`` is the start of piece ``i``, and end ``2 i + 1`` its finish. Directions point outwards."""

    tip: np.ndarray
    sample: np.ndarray
    inmost: np.ndarray
    """The end is measured from ``sample``, a little short of its tip, to this one."""
    turning: np.ndarray
    """The angle through which the piece turns on its way out through this end."""
    position: np.ndarray
    direction: np.ndarray
    curvature: np.ndarray

    @classmethod
    def of(cls, samples: Samples, pieces: np.ndarray, setback: int = SETBACK, baseline: int = BASELINE) -> Self:
        """Fit a circle through three samples near each end."""
        tip, inwards = pieces.ravel(), np.tile([1, -1], len(pieces))
        steps = np.repeat(pieces[:, 1] - pieces[:, 0], 2)
        back = np.minimum(setback, steps // 4)
        base = np.clip((steps - back) // 2, 1, baseline)
        outer, middle, inner = (tip + inwards * (back + k * base) for k in range(3))
        outer_chord = samples.position[outer] - samples.position[middle] + 1e-9
        turn = np.angle(outer_chord * np.conj(samples.position[middle] - samples.position[inner]))
        direction = np.exp(1j * (np.angle(outer_chord) + turn / 2))
        turning = samples.heading[tip] - samples.heading[pieces[:, ::-1].ravel()]
        return cls(tip, outer, inner, turning, samples.position[outer], direction, turn / np.abs(outer_chord))

    def angles(self, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Give the gaps between ends, and the turns on leaving ``a`` and on arriving at ``b``: equal on a circle."""
        chord = self.position[b] - self.position[a]
        return np.abs(chord) + 1e-9, np.angle(chord / self.direction[a]), np.angle(-self.direction[b] * chord.conj())

    def bridges(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        """Span pairs of ends with cubics that keep both directions. Each row has the positions of one."""
        start, chord = self.position[a, None], (self.position[b] - self.position[a])[:, None]
        bulge = (1 - BRIDGE) * self.direction[a, None] + BRIDGE * self.direction[b, None]
        return start + chord * BRIDGE**2 * (3 - 2 * BRIDGE) + np.abs(chord) * BRIDGE * (1 - BRIDGE) * bulge


def possible_joins(ends: Ends, unit: float) -> tuple[np.ndarray, np.ndarray]:
    """List the pairs of ends that face each other."""
    a, b = tree_of(ends.position).query_pairs(LONGEST_BRIDGE * unit, output_type="ndarray").T
    gap, leaving, arriving = ends.angles(a, b)
    facing = (np.abs(leaving) < STEEPEST) & (np.abs(arriving) < STEEPEST) & (a // 2 != b // 2)
    on_a_circle = np.abs(leaving - arriving) < MOST_SKEW + MOST_ASIDE * unit / gap
    return a[facing & on_a_circle], b[facing & on_a_circle]
