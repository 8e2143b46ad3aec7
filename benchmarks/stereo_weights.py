"""
Fit sunpy_wtmm/stereo/weights.json anew. Run this after changing a feature or the tracer.

    python benchmarks/stereo_weights.py [FOLDER]

The weights maximise the likelihood of the right curves in scenes with a known truth. The seeds differ from those of
stereo.py. Each stage of the work is kept in the folder, if one is given: delete the files that a change affects.
"""

import json
import pickle
import sys
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special
from stereo_scenes import AIA, EUVI, SIMULATED, Scene, as_drawn, scene

import sunpy_wtmm as wtmm
from sunpy_wtmm.loopset import geometry_of
from sunpy_wtmm.stereo._from_curves.features import PairEvidence
from sunpy_wtmm.stereo._geometry.epipolar import Baseline
from sunpy_wtmm.stereo._plausibility import ROUNDS, WEIGHTS_FILE, Case, judged, judges
from sunpy_wtmm.stereo._reconstruction import MAX_HEIGHT
from sunpy_wtmm.stereo._shape_features import Features
from sunpy_wtmm.stereo._stereo_pair import StereoPair

SCENES_OF_KIND = {
    "arches": 14,
    "field lines": 56,
    "tall": 30,
    "flare": 22,
    "limb": 24,
    "strange field lines": 8,
    "draped": 14,
    "two layers": 14,
    "unrelated": 12,
    "strange arches": 24,
    "arcade": 80,
}
PIXELS = [(EUVI, EUVI), (EUVI, EUVI), (AIA, EUVI), (EUVI, AIA), (1.0, 1.0), (1.0, 1.0), (0.75, 0.75), (AIA, AIA)]
# An arcade's loops would merge in coarser ones.
FINE_PIXELS = [(AIA, AIA), (AIA, AIA), (0.75, 0.75), (1.0, 1.0)]
FIRST_SEED = 1000
# Every scene of this many is used again, with a few loops of one view only.
ONE_SIDED = 3
# A judge is the mean of this many small ones, each with this many rectified sums, which errs less than one large one.
MEMBERS, HIDDEN = 2, 6
# Each weight, per standard deviation of its feature, is drawn towards 0 as by this many examples.
SHRINKAGE = 12.0
# The fit takes this many steps between two looks at the rivals, and looks this often.
STEPS, LOOKS = 40, 4


class Example(NamedTuple):
    """The curves that may be loops in one scene, and which of them are."""

    case: Case
    is_right: np.ndarray


def kept(stage: str, seed: int, compute: Callable[[], Any]) -> Any:
    """Compute a stage of one scene, or take it from the folder."""
    if len(sys.argv) < 2:
        return compute()
    path = Path(sys.argv[1], f"{stage}_{seed}.pickle")
    if not path.exists():
        path.write_bytes(pickle.dumps(compute()))
    return pickle.loads(path.read_bytes())


def scenes() -> Iterator[tuple[int, Scene]]:
    """Give seeds and their scenes. Simulated ones are seen from up to 90° apart; a cloth would hide its own folds."""
    kinds = [kind for kind, count in SCENES_OF_KIND.items() for _ in range(count)]
    for seed, kind in enumerate(kinds, FIRST_SEED):
        rng = np.random.default_rng(seed)
        widest = 90 if kind in SIMULATED and kind != "limb" and rng.random() < 0.25 else 36
        separation, count = rng.uniform(3, widest), round(rng.triangular(2, 28, 40))
        choices = FINE_PIXELS if kind == "arcade" else PIXELS
        yield seed, kept("scene", seed, partial(scene, kind, seed, separation, choices[seed % len(choices)], count))


def stereo_pair(sets: list[wtmm.LoopSet], truth: Scene) -> StereoPair:
    """Set up the matching as `reconstruct_loops` does."""
    baseline = Baseline(*(geometry_of(loops).frame for loops in sets))
    return StereoPair(baseline, sets, MAX_HEIGHT.value, maps=truth.maps)


def traced(seed: int, truth: Scene) -> StereoPair:
    """Detect the loops of both images, and pair them."""

    def paired() -> StereoPair:
        pair = stereo_pair([wtmm.detect_loops(smap, threads=1) for smap in truth.maps], truth)
        # Two stages need the candidates, so they are computed before the pair is kept.
        _ = pair.candidates
        return pair

    return kept("loops", seed, paired)


def traced_pairs(seed: int, truth: Scene) -> list[Example]:
    """Label the pairs of detected loops."""
    return pair_examples(traced(seed, truth), truth)


def drawn_pairs(seed: int, truth: Scene) -> list[Example]:
    """Label the pairs of two sets of drawings, where there are loops to draw."""
    rng, examples = np.random.default_rng(seed), []
    for _ in range(2 if truth.views else 0):
        examples += pair_examples(stereo_pair([as_drawn(view, rng) for view in truth.views], truth), truth)
    return examples


def pair_examples(pair: StereoPair, truth: Scene) -> list[Example]:
    """Label the pairs of curves. Of right ones that are each other's rivals, only the longest counts."""
    if (candidates := pair.candidates) is None:
        return []
    names, _ = truth.judge(candidates.baseline.to_stonyhurst(candidates.fits.points))
    case, is_right = PairEvidence(candidates), np.zeros(len(names), bool)
    extents = np.ptp(candidates.pairings.positions, axis=2).min(axis=0)
    for index in sorted(np.flatnonzero(names >= 0), key=lambda index: -extents[index]):
        is_right[index] = not any((rivals @ is_right)[index] for rivals in case.rivals)
    return [Example(case, is_right)]


def images(seed: int, truth: Scene) -> list[Example]:
    """Label the curves that are examined in the images."""
    pairs, examples = [traced(seed, truth)], []
    if seed % ONE_SIDED == 0:
        a, b = pairs[0].sets
        rng = np.random.default_rng(seed)
        few = rng.permutation(len(a))[: rng.choice([1, 2, 4, 10, 30])]
        pairs.append(stereo_pair([a[few], b[:0]], truth))
    for pair in pairs:
        if (evidence := pair.evidence()) is not None:
            names, _ = truth.judge(pair.baseline.to_stonyhurst(evidence.fits.points))
            examples.append(Example(evidence, names >= 0))
    return examples


def layers(weights: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """Split a member's weights into those of its sums, those of its answer, and its level."""
    return weights[HIDDEN + 1 :].reshape(-1, HIDDEN), weights[:HIDDEN], weights[HIDDEN]


def cost(weights: np.ndarray, table: np.ndarray, is_right: np.ndarray, rivalry: np.ndarray) -> tuple[float, np.ndarray]:
    """Give the cross-entropy plus the penalty on large weights, and its gradient."""
    first, second, level = layers(weights)
    sums = np.maximum(table @ first, 0)
    odds = sums @ second + level + rivalry
    misses = special.expit(odds) - is_right
    of_first = table.T @ (np.outer(misses, second) * (sums > 0))
    gradient = np.concatenate([misses @ sums, [misses.sum()], of_first.ravel()])
    entropy = np.sum(np.logaddexp(0, odds) - is_right * odds)
    return entropy + SHRINKAGE * weights @ weights / 2, gradient + SHRINKAGE * weights


def fit_member(table: np.ndarray, examples: list[Example], seed: int) -> tuple[np.ndarray, np.ndarray, float]:
    """Alternate between fitting the weights and measuring what each curve loses to its rivals."""
    is_right = np.concatenate([example.is_right for example in examples])
    ends = np.cumsum([len(example.is_right) for example in examples])
    weights = np.random.default_rng(seed).normal(0, 0.1, (table.shape[1] + 1) * HIDDEN + 1)
    rivalry = np.zeros(len(table))
    for _ in range(LOOKS):
        data = (table, is_right, rivalry)
        weights = optimize.minimize(cost, weights, data, "L-BFGS-B", jac=True, options={"maxiter": STEPS}).x
        first, second, level = layers(weights)
        odds = np.split(np.maximum(table @ first, 0) @ second + level, ends[:-1])
        rivalry = np.concatenate([e.case.among_rivals(each) - each for e, each in zip(examples, odds, strict=True)])
    return layers(weights)


def fit_judge(features: list[Features], examples: list[Example]) -> dict[str, Any]:
    """Fit one judge, and lay it out as `_network.answer` reads it."""
    values = np.concatenate([np.column_stack(list(each.values())) for each in features])
    least, most = np.percentile(values, [0.1, 99.9], axis=0)
    mean, spread = values.mean(axis=0), values.std(axis=0) + 0.01
    table = np.column_stack([np.ones(len(values)), (values.clip(least, most) - mean) / spread])
    firsts, seconds, levels = zip(*(fit_member(table, examples, seed) for seed in range(MEMBERS)), strict=True)
    first = np.hstack(firsts)
    per_unit = first[1:] / spread[:, None]
    return {
        "features": dict(zip(features[0], np.column_stack([least, most, per_unit]).round(3).tolist(), strict=True)),
        "levels": (first[0] - mean @ per_unit).round(3).tolist(),
        "answers": [(np.hstack([sum(levels), *seconds]) / MEMBERS).round(3).tolist()],
    }


def fit_kind(examples: list[Example]) -> None:
    """Fit the judge of each curve alone, and then that of a curve in the context that the rounds before give."""
    cases = [example.case for example in examples]
    kind, how, features = cases[0].kind, "alone", [case.features for case in cases]
    judges()[f"{kind}, {how}"] = fit_judge(features, examples)
    for _ in range(ROUNDS):
        odds = [judged(case, how, each) for case, each in zip(cases, features, strict=True)]
        how = "in context"
        features = [case.features | case.context_features(each) for case, each in zip(cases, odds, strict=True)]
        judges()[f"{kind}, {how}"] = fit_judge(features, examples)
    print(f"{kind}: {len(examples)} scenes, {sum(len(example.is_right) for example in examples)} curves", flush=True)


def main() -> None:
    """Fit the weights for pairs of curves, and then those for the images, which take the pairs' scores as a feature."""
    truths = dict(scenes())
    for stage in (drawn_pairs, traced_pairs, images):
        found = [kept(stage.__name__, seed, partial(stage, seed, truth)) for seed, truth in truths.items()]
        fit_kind([example for examples in found for example in examples])
        text = json.dumps(judges()).replace("], ", "],\n").replace("{", "{\n").replace("}", "\n}")
        WEIGHTS_FILE.write_text(text + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
