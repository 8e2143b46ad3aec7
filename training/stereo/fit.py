"""Labelling the candidates of scenes with a known truth, and fitting the two networks to them."""

import pickle
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import special

import sunpy_wtmm as wtmm
from sunpy_wtmm._network import Features, Network
from sunpy_wtmm.loopset import geometry_of
from sunpy_wtmm.stereo._classifier import ROUNDS, Case, all_features
from sunpy_wtmm.stereo._from_curves.features import PairEvidence
from sunpy_wtmm.stereo._geometry.epipolar import Baseline
from sunpy_wtmm.stereo._reconstruction import MAX_HEIGHT
from sunpy_wtmm.stereo._stereo_pair import StereoPair

from ..trainer import fit_network
from .scenes import AIA, EUVI, SIMULATED, Scene, as_drawn, scene

SCENES_OF_KIND = {
    "arches": 7,
    "field lines": 30,
    "tall": 15,
    "flare": 11,
    "limb": 13,
    "strange field lines": 4,
    "one layer": 7,
    "two layers": 7,
    "unrelated": 6,
    "strange arches": 10,
    "arcade": 40,
}
# So many sets of those are made. With one, the networks score fresh scenes worse.
SETS = 3
PIXELS = [(EUVI, EUVI), (EUVI, EUVI), (AIA, EUVI), (EUVI, AIA), (1.0, 1.0), (1.0, 1.0), (0.75, 0.75), (AIA, AIA)]
# An arcade's loops would merge in coarser ones.
FINE_PIXELS = [(AIA, AIA), (AIA, AIA), (0.75, 0.75), (1.0, 1.0)]
# The benchmarks use seeds below this.
FIRST_SEED = 1000
# Every scene of this many is used again, with a few loops of one view only.
ONE_SIDED = 3
HIDDEN, RATE, DECAY = 24, 0.01, 0.15
# The steps of the last fit. Those before it only show which curves are likely, and take a fifth as many.
STEPS = 10_000
# What a curve loses to its rivals depends on the network, so the first round is fitted this often.
FIRST_FITS = 3


class Example(NamedTuple):
    """The curves that may be loops in one scene, and which of them are."""

    case: Case
    is_right: np.ndarray


def scenes(folder: Path | None = None) -> Iterator[Scene]:
    """Make the scenes. Simulated ones are seen from up to 90° apart; a layer would hide its own folds."""
    kinds = SETS * [kind for kind, count in SCENES_OF_KIND.items() for _ in range(count)]
    for seed, kind in enumerate(kinds, FIRST_SEED):
        path = None if folder is None else folder / f"{kind} {seed}.pickle"
        if path is not None and path.exists():
            yield pickle.loads(path.read_bytes())
            continue
        rng = np.random.default_rng(seed)
        widest = 90 if kind in SIMULATED and kind != "limb" and rng.random() < 0.25 else 36
        separation, count = rng.uniform(3, widest), round(rng.triangular(2, 28, 40))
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
    names, _ = truth.identify(pair.baseline.to_stonyhurst(candidates.fits.points))
    case, is_right = PairEvidence(candidates), np.zeros(len(names), bool)
    extents = np.ptp(candidates.pairings.positions, axis=2).min(axis=0)
    for index in sorted(np.flatnonzero(names >= 0), key=lambda index: -extents[index]):
        is_right[index] = not any((rivals @ is_right)[index] for rivals in case.rivals)
    return [Example(case, is_right)]


def image_examples(pair: StereoPair, truth: Scene, for_pairs: Network) -> list[Example]:
    """Label the curves that are examined in the images, if there are any."""
    if (evidence := pair.evidence(for_pairs)) is None:
        return []
    names, _ = truth.identify(pair.baseline.to_stonyhurst(evidence.fits.points))
    return [Example(evidence, names >= 0)]


def fit_in_rounds(examples: list[Example], steps: int) -> Network:
    """Fit one network to the features of all rounds. Those of a round come from the network fitted to earlier ones."""
    latest = [all_features(case, None) for case, _ in examples]
    seen, network = list(zip(examples, latest, strict=True)), None
    for _ in range(FIRST_FITS):
        network = _fit(seen, network, steps // 5)
    for later in range(1, ROUNDS):
        latest = [
            all_features(case, case.among_rivals(network.answer(features)[0].astype(float)))
            for (case, _), features in zip(examples, latest, strict=True)
        ]
        seen += zip(examples, latest, strict=True)
        network = _fit(seen, network, steps if later == ROUNDS - 1 else steps // 5)
    print(f"{len(examples)} scenes, {sum(len(each.is_right) for each in examples)} curves", flush=True)
    return network


def _fit(seen: list[tuple[Example, Features]], earlier: Network | None, steps: int) -> Network:
    """Minimise the cross-entropy of the log odds that are left after the rivals, as an earlier network sees those."""
    names = list(seen[0][1])
    tables = [np.column_stack([features[name] for name in names]) for _, features in seen]
    answers = np.concatenate([example.is_right for example, _ in seen])[:, None]
    rivalry = np.zeros(answers.shape)
    if earlier is not None:
        own_odds = [earlier(table)[:, 0].astype(float) for table in tables]
        losses = [example.case.among_rivals(odds) - odds for (example, _), odds in zip(seen, own_odds, strict=True)]
        rivalry = np.concatenate(losses)[:, None]

    def slope(odds: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return special.expit(odds + rivalry[rows]) - answers[rows]

    return fit_network(np.concatenate(tables), slope, [HIDDEN, 1], steps=steps, names=names, rate=RATE, decay=DECAY)


def _few(loops: wtmm.LoopSet, rng: np.random.Generator) -> wtmm.LoopSet:
    return loops[rng.permutation(len(loops))[: rng.choice([1, 1, 2, 4, 10, 30])]]


def fit(truths: Iterable[Scene], steps: int = STEPS) -> tuple[Network, Network]:
    """Give the network for pairs of curves, and the one for the images, which takes a pair's score as a feature."""
    rng, traced, examples = np.random.default_rng(0), [], []
    for truth in truths:
        pair = stereo_pair([wtmm.detect_loops(smap, threads=1) for smap in truth.maps], truth)
        traced.append((pair, truth))
        examples += pair_examples(pair, truth)
        if truth.views:
            drawn = [as_drawn(view, rng) for view in truth.views]
            examples += pair_examples(stereo_pair(drawn, truth), truth)
            # A user clicks one loop, or a few, and looks for them among all those of the other view.
            for own in (pair.sets[0], drawn[0]):
                examples += pair_examples(stereo_pair([_few(own, rng), pair.sets[1]], truth), truth)
    for_pairs = fit_in_rounds(examples, steps)

    examples = []
    while traced:
        # Taken off the list, so that its rectified images are freed.
        pair, truth = traced.pop()
        examples += image_examples(pair, truth, for_pairs)
        if len(traced) % ONE_SIDED == 0:
            a, b = pair.sets
            examples += image_examples(replace(pair, sets=[_few(a, rng), b[:0]]), truth, for_pairs)
    return for_pairs, fit_in_rounds(examples, steps)
