"""The scenes that the networks learn from, and the labels of their candidates."""

import pickle
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

import sunpy_wtmm as wtmm
from sunpy_wtmm._network import Network
from sunpy_wtmm.loopset import geometry_of
from sunpy_wtmm.stereo._classifier import Case
from sunpy_wtmm.stereo._from_curves.features import PairEvidence
from sunpy_wtmm.stereo._from_images.features import Evidence
from sunpy_wtmm.stereo._geometry.epipolar import Baseline
from sunpy_wtmm.stereo._reconstruction import MAX_HEIGHT
from sunpy_wtmm.stereo._stereo_pair import StereoPair

from .scenes import AIA, EUVI, SIMULATED, Scene, as_drawn, scene

# The least, commonest and greatest number of loops in a region. In a sparse one, a chance match is already much company
# for another.
USUAL, SPARSE = (2, 28, 40), (3, 8, 14)
# The kind of scene, its loops, and how many are made. With a third as many, the networks score fresh scenes worse.
SYLLABUS = [
    ("arches", USUAL, 21),
    ("field lines", USUAL, 90),
    ("tall", USUAL, 45),
    ("flare", USUAL, 33),
    ("limb", USUAL, 39),
    ("arcade", USUAL, 120),
    ("one layer", USUAL, 21),
    ("two layers", USUAL, 21),
    ("unrelated", USUAL, 18),
    ("strange field lines", USUAL, 12),
    ("strange field lines", SPARSE, 20),
    ("strange arches", USUAL, 30),
    ("strange arches", SPARSE, 20),
]
PIXELS = [(EUVI, EUVI), (EUVI, EUVI), (AIA, EUVI), (EUVI, AIA), (1.0, 1.0), (1.0, 1.0), (0.75, 0.75), (AIA, AIA)]
# An arcade's loops would merge in coarser ones.
FINE_PIXELS = [(AIA, AIA), (AIA, AIA), (0.75, 0.75), (1.0, 1.0)]
# The benchmarks use seeds below this.
FIRST_SEED = 1000
# Every scene of so many is examined again: with a few loops of one view only; with drawn curves; with a few of those.
ONE_SIDED, DRAWN, DRAWN_AND_ONE_SIDED = 3, 11, 13


class Example(NamedTuple):
    """The curves that may be loops in one scene, and which of them are."""

    case: Case
    is_right: np.ndarray


class ImageExample(NamedTuple):
    """The curves that are examined in one scene's images, which of them are loops, and which of their nodes right."""

    evidence: Evidence
    is_right: np.ndarray
    right_nodes: np.ndarray

    def judged_by(self, for_nodes: Network) -> Example:
        """Add the verdicts on the nodes to the curves' features."""
        return Example(self.evidence.knowing(self.evidence.node_odds(for_nodes)), self.is_right)


def scenes(folder: Path | None = None) -> Iterator[Scene]:
    """Make the scenes. Simulated ones are seen from up to 90° apart; a layer would hide its own folds."""
    planned = [(kind, loops) for kind, loops, count in SYLLABUS for _ in range(count)]
    # Mixed, since the network for nodes is fitted to either half in turn.
    np.random.default_rng(0).shuffle(planned)
    for seed, (kind, loops) in enumerate(planned, FIRST_SEED):
        path = None if folder is None else folder / f"{kind} {seed}.pickle"
        if path is not None and path.exists():
            yield pickle.loads(path.read_bytes())
            continue
        rng = np.random.default_rng(seed)
        widest = 90 if kind in SIMULATED and kind != "limb" and rng.random() < 0.25 else 36
        separation, count = rng.uniform(3, widest), round(rng.triangular(*loops))
        choices = FINE_PIXELS if kind == "arcade" else PIXELS
        made = scene(kind, seed, separation, choices[seed % len(choices)], count)
        if path is not None:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(pickle.dumps(made))
        yield made


def stereo_pair(sets: list[wtmm.LoopSet], truth: Scene) -> StereoPair:
    """Set up the matching as `reconstruct_loops` does."""
    baseline = Baseline(*(geometry_of(loops).frame for loops in sets))
    return StereoPair(baseline, sets, MAX_HEIGHT.value, maps=truth.maps)


def pair_examples(pair: StereoPair, truth: Scene) -> list[Example]:
    """Label the pairs of curves, if there are any. Of right ones that are each other's rivals, the longest counts."""
    if (candidates := pair.candidates) is None:
        return []
    names = truth.identify(pair.baseline.to_stonyhurst(candidates.fits.points)).names
    case, is_right = PairEvidence(candidates), np.zeros(len(names), bool)
    extents = np.ptp(candidates.pairings.positions, axis=2).min(axis=0)
    for index in sorted(np.flatnonzero(names >= 0), key=lambda index: -extents[index]):
        is_right[index] = not any((rivals @ is_right)[index] for rivals in case.rivals)
    return [Example(case, is_right)]


def image_examples(pair: StereoPair, truth: Scene, for_pairs: Network) -> list[ImageExample]:
    """Label the curves that are examined in the images, if there are any."""
    if (evidence := pair.evidence(for_pairs)) is None:
        return []
    verdicts = truth.identify(pair.baseline.to_stonyhurst(evidence.fits.points))
    return [ImageExample(evidence, verdicts.names >= 0, np.array(verdicts.right_points))]


def pairs_of_sets(detected: StereoPair, truth: Scene, rng: np.random.Generator) -> Iterator[StereoPair]:
    """Yield a scene's detected sets, and other sets that a user may match without the images."""
    yield detected
    if truth.views:
        drawn = [as_drawn(view, rng) for view in truth.views]
        yield stereo_pair(drawn, truth)
        # A user clicks one loop, or a few, and looks for them among all those of the other view.
        for own in (detected.sets[0], drawn[0]):
            yield stereo_pair([_few(own, rng), detected.sets[1]], truth)


def pairs_with_images(
    detected: StereoPair, truth: Scene, number: int, rng: np.random.Generator
) -> Iterator[StereoPair]:
    """Yield a scene's detected sets, and at times other sets that a user may give with the images."""
    yield detected
    a, b = detected.sets
    if number % ONE_SIDED == 0:
        yield replace(detected, sets=[_few(a, rng), b[:0]])
    if truth.views and number % DRAWN == 0:
        yield replace(detected, sets=[as_drawn(view, rng) for view in truth.views])
    if truth.views and number % DRAWN_AND_ONE_SIDED == 0:
        yield replace(detected, sets=[_few(as_drawn(truth.views[0], rng), rng), b[:0]])


def _few(loops: wtmm.LoopSet, rng: np.random.Generator) -> wtmm.LoopSet:
    return loops[rng.permutation(len(loops))[: rng.choice([1, 1, 2, 4, 10, 30])]]
