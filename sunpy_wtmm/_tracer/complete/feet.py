"""
Features that tell whether a curve's end is a foot, and whether the curve runs from foot to foot.

A loop brightens towards its foot, in rough moss, where its neighbours end too. A curve that was merely lost ends in
the smooth corona, and its neighbours go on. A whole loop bends one way throughout, and is nowhere hard to follow.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from ..._network import Network
from ..classify.samples import (
    AFTER,
    BEFORE,
    CLUTTER,
    GRAIN_STRENGTH,
    PACE,
    PROFILE,
    WHOLE,
    Samples,
    read_bands,
    tree_of,
)
from ..grid import Grid
from ..search.candidates import Candidate, Tracer
from ..search.tubes import ERROR, FLUX, SIGMA
from .growth import ENDS_SOON, GOES_ON, LOG_MISS, is_on_data
from .tips import Tips, in_steps

# In pixels of the usual size: the places behind and ahead of an end that are looked at.
LOOKOUTS = (-25, 0, 30)
# An end is compared with so many others, whose weights fall by e in so many of those pixels: about a patch of moss.
NEAREST_ENDS, NEIGHBOURHOOD = 6, 25.0
# In the same pixels: an end that comes this near to the border or to a gap was cut off by it. Straight ahead
# the distance is larger, since growth may stop more than a step short.
CUT_OFF, CUT_OFF_AHEAD = 8.0, 12.0
# In samples: the stretch that counts as an end.
END_STRETCH = 6
# Shares of the way from an end to its loop's middle. They crowd towards the end, where most mistakes are made.
RETRACED_AT = (0.1, 0.3, 0.6, 1.0)


def end_features(samples: Samples, tracer: Tracer, growth: Network) -> dict[str, np.ndarray]:
    """Describe both ends of each loop, first its start. Each end has its own features, its partner's and its loop's."""
    length = (samples.last - samples.first)[samples.tips] * PACE * samples.inherited("scale")[samples.tips]
    own_levels, loop_levels = _levels(samples, length, tracer)
    own_shape, loop_shape = _shape(samples, length, tracer.grid.unit)
    own = own_levels | own_shape | _surroundings(samples, tracer) | _retraced(samples.candidates, tracer, growth)
    own |= _neighbouring_ends(samples, length, tracer.grid.unit)
    partner = np.arange(len(length)) ^ 1
    return own | {f"{name}, other end": values[partner] for name, values in own.items()} | loop_levels | loop_shape


def by_loop(odds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sort the network's log odds for the ends: those that each loop's two are feet, and those that it is whole."""
    foot_odds, whole_odds = odds.reshape(2, -1, 2)
    # Each end gives its own verdict on the whole, and one doubtful end is enough.
    return foot_odds, whole_odds.min(axis=1)


def is_cut_off(samples: Samples, grid: Grid) -> np.ndarray:
    """Tell which ends are at the border of the image, or at a gap in it."""
    ends = samples.position[samples.tips]
    around = ends[:, None] + CUT_OFF * grid.unit * np.exp(0.25j * np.pi * np.arange(8))
    ahead = ends + CUT_OFF_AHEAD * grid.unit * _outwards(samples)
    return np.count_nonzero(~is_on_data(np.column_stack([around, ahead]), grid.outside), axis=1) > 0


def _levels(samples: Samples, length: np.ndarray, tracer: Tracer) -> tuple[dict[str, np.ndarray], ...]:
    """Compare each end with the whole of its loop, and describe that whole."""
    unit, sigma, tips = tracer.grid.unit, samples.tube[SIGMA], samples.tips
    band = samples.inherited("band")
    clutter = read_bands(tracer.originals, band, samples.position, 1j * samples.direction, np.zeros(0))[CLUTTER]
    peak = samples.tube[FLUX] / sigma
    levels = {
        "peak": np.log(peak + clutter),
        "clutter": np.log(clutter),
        "contrast": np.arcsinh(peak / clutter),
        "width": np.log(sigma / unit),
        "error": np.log(samples.tube[ERROR] / unit),
        "bend": np.arcsinh(20 * np.abs(samples.turn)),
    }
    # At an end, the window reaches inwards only.
    near, whole = (
        each[:, tips] for each in samples.means(np.array([*levels.values()]), (-END_STRETCH, END_STRETCH), WHOLE)
    )
    own = {f"{name}, over its loop's": excess for name, excess in zip(levels, near - whole, strict=True)}

    # A curve that has slipped to another loop shows a jump somewhere.
    before, after = samples.means(np.array([*levels.values()]), BEFORE, AFTER)
    jumps = np.maximum.reduceat(np.abs(after - before), samples.starts[:-1], axis=1).repeat(2, axis=1)

    of_loop = {
        f"{name}, whole": mean for name, mean in zip(levels, whole, strict=True) if name not in ("peak", "clutter")
    }
    of_loop |= {f"{name}, largest jump": jump for name, jump in zip(levels, jumps, strict=True)}
    of_loop["evidence per length"] = np.log(samples.inherited("score")[tips] * unit / length)
    of_loop["coarseness"] = np.full(len(tips), np.log(tracer.grid.pixel))
    return own, of_loop


def _shape(samples: Samples, length: np.ndarray, unit: float) -> tuple[dict[str, np.ndarray], ...]:
    """Tell how steeply each end comes down on the line between the two, and how much the loop is like an arch."""
    ends = samples.position[samples.tips].reshape(-1, 2)
    chord = (ends - ends[:, ::-1]).ravel()
    turning = (samples.heading[samples.last] - samples.heading[samples.first])[samples.tips]
    inwards = np.sign(turning) * np.tile([-1, 1], len(ends))
    own = {"steepness": inwards * np.angle(_outwards(samples) * chord.conj())}

    either_way = np.add.reduceat(np.abs(samples.turn) / 2, samples.starts[:-1]).repeat(2)
    of_loop = {
        "length": np.log(length / unit),
        "straightness": np.abs(chord) / length,
        "turning": np.abs(turning),
        "turning back": np.arcsinh(5 * (either_way - np.abs(turning))),
    }
    return own, of_loop


def _surroundings(samples: Samples, tracer: Tracer) -> dict[str, np.ndarray]:
    """Look behind and ahead of each end, in the band that shows moss."""
    tips, outwards = samples.tips, _outwards(samples)
    band = np.full(len(tips), min(2, len(tracer.originals) - 1))

    def read(at: np.ndarray) -> np.ndarray:
        return read_bands(tracer.originals, band, at, 1j * outwards, np.zeros(1))

    middle = read(samples.position[(samples.first + samples.last)[tips] // 2])
    features = {}
    for distance in LOOKOUTS:
        there = read(samples.position[tips] + distance * tracer.grid.unit * outwards)
        yardstick = 10 * (there[CLUTTER] + middle[CLUTTER])
        features[f"light at {distance}"] = np.arcsinh((there[PROFILE] - middle[PROFILE]) / yardstick)
        features[f"clutter at {distance}"] = np.log(there[CLUTTER] / middle[CLUTTER])
        features[f"grain at {distance}"] = there[GRAIN_STRENGTH]
    return features


def _neighbouring_ends(samples: Samples, length: np.ndarray, unit: float) -> dict[str, np.ndarray]:
    """Compare each end with the nearest others. One that stops short of them, on a shorter curve, was lost early."""
    position, outwards = samples.position[samples.tips], _outwards(samples)
    ends = tree_of(position)
    # The very nearest is the end itself.
    distance, others = (each[:, 1:] for each in ends.query(ends.data, min(NEAREST_ENDS + 1, len(position))))
    weights = special.softmax(-distance / (NEIGHBOURHOOD * unit), axis=1)
    comparisons = {
        "length over the neighbours'": np.log(length[:, None] / length[others]),
        "neighbours' ends ahead": ((position[others] - position[:, None]) / outwards[:, None]).real / unit,
        "bound as the neighbours": (outwards[others] / outwards[:, None]).real,
    }
    features = {name: (weights * values).sum(axis=1) for name, values in comparisons.items()}
    return features | {"distance of the neighbours": np.log1p(distance[:, : NEAREST_ENDS // 2].mean(axis=1) / unit)}


def _retraced(loops: Sequence[Candidate], tracer: Tracer, growth: Network) -> dict[str, np.ndarray]:
    """Ask the network that grows loops whether each end is near, and how sure it is of the way there."""
    steps = in_steps(loops, tracer)
    to_middle = np.diff(steps.starts).repeat(2) // 2

    def verdicts(setbacks: np.ndarray | int) -> np.ndarray:
        tips = Tips.of(steps, tracer, setbacks)
        return growth(tips.view(tips.course(), tracer))

    on_the_way = np.array([verdicts((share * to_middle).astype(int).clip(2)) for share in RETRACED_AT])
    return {
        "odds of ending soon": verdicts(1)[:, ENDS_SOON],
        "risk of straying": np.sqrt(-special.log_expit(on_the_way[..., GOES_ON]).mean(axis=0)),
        "usual miss": on_the_way[..., LOG_MISS].mean(axis=0),
    }


def _outwards(samples: Samples) -> np.ndarray:
    """Give the direction in which each end points, as x + iy."""
    return samples.direction[samples.tips] * np.tile([-1, 1], len(samples.candidates))
