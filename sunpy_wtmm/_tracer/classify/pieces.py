"""The stretches of candidates that lie on one loop, and the features to which of them continue each other."""

from typing import NamedTuple, Self

import numpy as np

from ..search.candidates import Tracer
from ..search.tubes import FLUX, SIGMA
from .features import RIDGE
from .samples import CLUTTER, GRAIN_ALONG, PROFILE, Samples, read_bands, tree_of

# A shorter piece has no curvature to continue.
FEWEST_SAMPLES = 4
# A cut is made where the odds of a change of loop are highest within this many samples, and their logarithm is above
# this. That is generous, because joining can undo a cut.
CUT_REACH, CUT_ODDS = 6, -1.0
# In samples: an end's last stretch is the least sure, so it is measured from this far back, over twice a baseline. A
# second, longer baseline reaches past the position where two loops run together.
SETBACK, BASELINE, LONG_SETBACK, LONG_BASELINE = 2, 4, 6, 10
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


def join_features(
    samples: Samples, tracer: Tracer, pieces: np.ndarray, ends: Ends, a: np.ndarray, b: np.ndarray, odds: np.ndarray
) -> dict[str, np.ndarray]:
    """Describe each possible join of end ``a`` with end ``b``. The order of the two does not matter."""
    long_ends = Ends.of(samples, pieces, LONG_SETBACK, LONG_BASELINE)
    features = {f"{name}, near": value for name, value in _shape_features(ends, a, b, tracer.grid.unit).items()}
    features |= {f"{name}, far": value for name, value in _shape_features(long_ends, a, b, tracer.grid.unit).items()}
    features |= _bridge_features(samples, tracer, ends, a, b)

    def mean_between(values: np.ndarray, one: np.ndarray, other: np.ndarray) -> np.ndarray:
        totals, start, stop = np.append(0, np.cumsum(values)), np.minimum(one, other), np.maximum(one, other) + 1
        return (totals[stop] - totals[start]) / (stop - start)

    tip, other_tip = ends.tip, pieces[:, ::-1].ravel()
    flux = np.log(mean_between(samples.tube[FLUX], ends.sample, ends.inmost) + 1e-9)
    width = np.log(mean_between(samples.tube[SIGMA], long_ends.sample, long_ends.inmost) / tracer.grid.unit)
    of_each_end = {
        "width": width,
        "brightening": flux - np.log(mean_between(samples.tube[FLUX], tip, other_tip) + 1e-9),
        "length": np.log(np.abs(other_tip - tip)),
        "scale": np.log(samples.inherited("scale")[tip] / tracer.grid.unit),
        "sureness": mean_between(odds[0], ends.sample, ends.inmost),
    }
    for name, values in of_each_end.items():
        features[f"{name}, mean"], features[f"{name}, difference"] = (
            (values[a] + values[b]) / 2,
            abs(values[a] - values[b]),
        )
    features["flux, difference"] = np.abs(flux[a] - flux[b])

    # Each piece's turning is counted on the way from a to b.
    turning = ends.turning
    bridge_turn = np.angle(-ends.direction[b] / ends.direction[a])
    features["turning"] = np.abs(turning[a] + bridge_turn - turning[b])
    features["turning back"] = np.abs(turning[a]) + np.abs(bridge_turn) + np.abs(turning[b]) - features["turning"]
    features["one candidate"] = samples.owner[tip[a]] == samples.owner[tip[b]]
    features["odds of a change"] = features["one candidate"] * mean_between(odds[1], tip[a], tip[b])
    features["coarseness"] = np.full(len(a), np.log(tracer.grid.pixel))
    return features


def _shape_features(ends: Ends, a: np.ndarray, b: np.ndarray, unit: float) -> dict[str, np.ndarray]:
    gap, leaving, arriving = ends.angles(a, b)
    curvature = (ends.curvature[a] - ends.curvature[b]) / 2
    mismatches = {
        "off a circle": 10 * (leaving - arriving),
        "aside": (leaving - arriving) * gap / (2 * unit),
        "turn": 10 * (leaving + arriving),
        "unforeseen turn": 10 * (leaving + arriving - curvature * gap),
        "curvature": 100 * unit * curvature,
        "change of curvature": 100 * unit * (ends.curvature[a] + ends.curvature[b]),
        "gap": gap / (10 * unit),
    }
    features = {name: np.arcsinh(np.abs(value)) for name, value in mismatches.items()}
    features["turn with the curvature"] = np.arcsinh(10 * (leaving + arriving) * np.sign(curvature))
    return features


def _bridge_features(
    samples: Samples, tracer: Tracer, ends: Ends, a: np.ndarray, b: np.ndarray
) -> dict[str, np.ndarray]:
    """Look at what lies between two ends."""
    one, other = ends.sample[a], ends.sample[b]
    band = samples.inherited("band")
    band = np.minimum(band[one], band[other])
    blur = np.array([each.sigma * each.step for each in tracer.bands])[band]
    sigma = np.hypot((samples.tube[SIGMA, one] + samples.tube[SIGMA, other]) / 2, blur)
    positions = ends.bridges(a, b)
    across = np.exp(1j * np.angle(np.gradient(positions, axis=1))) * 1j * sigma[:, None]
    readings = read_bands(tracer.originals, np.repeat(band, len(BRIDGE)), positions.ravel(), across.ravel(), RIDGE)
    readings = readings.reshape(len(readings), *positions.shape)
    left, middle, right = readings[PROFILE:]
    ridge, clutter = middle - (left + right) / 2, readings[CLUTTER]
    peak = (samples.tube[FLUX, one] + samples.tube[FLUX, other]) / (2 * sigma)
    brightness = np.arcsinh(ridge / (peak[:, None] + clutter))
    return {
        "bridge's contrast": np.arcsinh(ridge / clutter).mean(axis=1),
        "bridge's least brightness": brightness.min(axis=1),
        "bridge's most brightness": brightness.max(axis=1),
        "bridge's clutter": np.log(clutter.max(axis=1) / np.sqrt(clutter[:, 0] * clutter[:, -1])),
        "bridge with the grain": readings[GRAIN_ALONG].mean(axis=1),
        "ends' contrast": np.arcsinh(peak / clutter.mean(axis=1)),
    }
