"""
Features that tell whether a curve's end is a foot, and whether the curve runs from foot to foot.

A loop brightens towards its foot, in rough moss, where its neighbours end too. A curve that was merely lost ends in
the smooth corona, and its neighbours go on.
"""

from collections.abc import Sequence

import numpy as np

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
from ..search.candidates import Candidate, Tracer
from ..search.tubes import ERROR, FLUX, SIGMA, X, Y
from .growth import ENDS_SOON, GOES_ON, is_on_data
from .tips import Tips, in_steps

# In pixels of the usual size: the places behind and ahead of an end that are looked at, and the radius round each in
# which other curves are counted.
LOOKOUTS, NEIGHBOURHOOD = (-25, 0, 12, 30), 14.0
# In the same pixels: an end that comes this near to the border or to a gap was cut off by it.
CUT_OFF = 8.0
# In samples: the stretch that counts as an end.
END_STRETCH = 6


def end_features(loops: Sequence[Candidate], tracer: Tracer, growth: Network) -> dict[str, np.ndarray]:
    """Describe both ends of each loop, first its start. Each end has its own features, its partner's and its loop's."""
    samples = Samples.along(loops)
    tips = samples.tips
    along_loop, of_loop = _along_the_loop(samples, tips, tracer)
    own = along_loop | _surroundings(samples, tips, tracer) | _prospects(loops, tracer, growth)
    partner = np.arange(len(tips)) ^ 1
    return own | {f"{name}, other end": values[partner] for name, values in own.items()} | of_loop


def is_cut_off(loops: Sequence[Candidate], tracer: Tracer) -> np.ndarray:
    """Tell which ends are at the border of the image, or at a gap in it."""
    ends = np.array([complex(loop.tube[X, tip], loop.tube[Y, tip]) for loop in loops for tip in (0, -1)])
    around = ends[:, None] + CUT_OFF * tracer.grid.unit * np.exp(0.25j * np.pi * np.arange(8))
    return np.count_nonzero(~is_on_data(around, tracer.grid.outside), axis=1) > 0


def _along_the_loop(samples: Samples, tips: np.ndarray, tracer: Tracer) -> tuple[dict[str, np.ndarray], ...]:
    """Compare each end with the whole of its loop, and describe that whole."""
    unit, sigma = tracer.grid.unit, samples.tube[SIGMA]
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

    other_tips = tips[np.arange(len(tips)) ^ 1]
    length = np.abs(tips - other_tips) * PACE * samples.inherited("scale")[tips]
    of_loop = {
        f"{name}, whole": mean for name, mean in zip(levels, whole, strict=True) if name not in ("peak", "clutter")
    }
    of_loop |= {f"{name}, largest jump": jump for name, jump in zip(levels, jumps, strict=True)}
    of_loop["length"] = np.log(length / unit)
    of_loop["turning"] = np.abs(samples.heading[tips] - samples.heading[other_tips])
    of_loop["evidence per length"] = np.log(samples.inherited("score")[tips] * unit / length)
    of_loop["coarseness"] = np.full(len(tips), np.log(tracer.grid.pixel))
    return own, of_loop


def _surroundings(samples: Samples, tips: np.ndarray, tracer: Tracer) -> dict[str, np.ndarray]:
    """Look behind and ahead of each end, in the band that shows moss."""
    unit, position = tracer.grid.unit, samples.position[tips]
    outwards = samples.direction[tips] * np.tile([-1, 1], len(tips) // 2)
    band = np.full(len(tips), min(2, len(tracer.originals) - 1))

    def read(at: np.ndarray) -> np.ndarray:
        return read_bands(tracer.originals, band, at, 1j * outwards, np.zeros(1))

    middle = read(samples.position[(samples.first + samples.last)[tips] // 2])
    curves, ends = tree_of(samples.position), tree_of(position)
    features = {}
    for distance in LOOKOUTS:
        at = position + distance * unit * outwards
        there = read(at)
        yardstick = 10 * (there[CLUTTER] + middle[CLUTTER])
        features[f"light at {distance}"] = np.arcsinh((there[PROFILE] - middle[PROFILE]) / yardstick)
        features[f"clutter at {distance}"] = np.log(there[CLUTTER] / middle[CLUTTER])
        features[f"grain at {distance}"] = there[GRAIN_STRENGTH]
        for name, tree in (("curves", curves), ("ends", ends)):
            count = tree.query_ball_point(np.column_stack([at.real, at.imag]), NEIGHBOURHOOD * unit, return_length=True)
            features[f"{name} at {distance}"] = np.log1p(count)
    return features


def _prospects(loops: Sequence[Candidate], tracer: Tracer, growth: Network) -> dict[str, np.ndarray]:
    """Ask the network that grows loops what it makes of each end."""
    tips = Tips.of(in_steps(loops, tracer), tracer, setbacks=1)
    verdicts = growth(tips.view(tips.course(), tracer))
    return {"odds of going on": verdicts[:, GOES_ON], "odds of ending soon": verdicts[:, ENDS_SOON]}
