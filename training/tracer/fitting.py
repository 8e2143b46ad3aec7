"""
The fits of the tracer's four networks, each on what those before it leave.

Searched scenes wait in a folder, one file to a group of views, since together they would fill 18 GB of memory.
"""

import math
import pickle
from collections.abc import Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import chain, islice
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from sunpy_wtmm._network import Network
from sunpy_wtmm._runtime.threads import thread_count
from sunpy_wtmm._tracer.axes import Networks
from sunpy_wtmm._tracer.classify.samples import Samples
from sunpy_wtmm._tracer.complete.feet import end_features, is_cut_off
from sunpy_wtmm._tracer.search.candidates import FINALLY

from ..descent import Soap
from ..trainer import fit_classifier
from . import feet, growth, samples, syllabus
from .cases import Case, searched_views

# The hidden layers of each network, and its steps of descent.
SAMPLES, SAMPLE_STEPS = (160, 64), 24_000
FEET, FOOT_STEPS = (32, 16), 16_000
GROWTH = (192, 96, 64)
# Rounds that bring the growth near enough to make its own mistakes: every how manieth scene is walked, and the steps of
# descent.
GROWTH_REHEARSALS = ((8, 600), (3, 1_500), (1, 6_000))
GROWTH_STEPS = 48_000
# How strongly weights are pulled towards zero. With less, they would suit only the few real images in the syllabus.
SAMPLE_DECAY, FOOT_DECAY = 0.25, 0.2
# What a fading loop counts for the feet. With less, half of the legs that fade out would be called whole.
FADING_WEIGHT = 4.0
# The real regions are left out of the fit of the feet in so many turns, to test it.
FOLDS = 3


def search_into(folder: Path, share: float = 1.0) -> None:
    """Search a share of the syllabus, and save the cases."""
    for number, scene in enumerate(syllabus.drawn_scenes(share)):
        (folder / f"drawn {number:04}.pickle").write_bytes(pickle.dumps([Case(scene)]))
    for number, views in enumerate(syllabus.active_views(share)):
        (folder / f"real {number:04}.pickle").write_bytes(pickle.dumps(searched_views(views)))


def fit_samples(folder: Path, networks: Networks, share: float = 1.0) -> Network:
    """Fit whether a sample of the first round is on a loop, and whether the loop changes there."""
    return _fit_to_samples(_groups_for_samples(folder, share), samples.AMONG_CANDIDATES, share)


def fit_growth(folder: Path, networks: Networks, share: float = 1.0) -> Network:
    """Fit where a loop goes next. Each round walks with the network of the round before."""
    network = None
    for seed, (every, steps) in enumerate(GROWTH_REHEARSALS):
        walks = _walks(islice(_cases(folder), 0, None, every), networks, network, seed)
        network = growth.fit_network_to(walks, GROWTH, math.ceil(share * steps))
    seed = len(GROWTH_REHEARSALS)
    with ProcessPoolExecutor(thread_count(None), get_context("spawn")) as pool:
        walk = partial(_further_walks, networks=networks, steering=network, seed=seed)
        further = pool.map(walk, range(round(share * syllabus.FURTHER)), chunksize=10)
        walks = chain(_walks(_cases(folder), networks, network, seed), chain.from_iterable(further))
        return growth.fit_network_to(walks, GROWTH, round(share * GROWTH_STEPS))


def fit_review(folder: Path, networks: Networks, share: float = 1.0) -> Network:
    """Fit the same as `fit_samples`, for the second round."""

    def in_review(group: list[Case]) -> list[Case]:
        for case in group:
            case.begin_review(networks)
        return group

    return _fit_to_samples(map(in_review, _groups_for_samples(folder, share)), samples.AMONG_DRAFTS, share)


def fit_feet(folder: Path, networks: Networks, share: float = 1.0) -> Network:
    """Fit whether an end is a foot, and its loop whole. Report how that does on regions that it has not seen."""
    drawn = _drawn_foot_examples(chain(_cases(folder), map(Case, syllabus.scenes_for_feet(share))), networks)
    fading = _drawn_foot_examples(map(Case, syllabus.fading_scenes(share)), networks)
    drawn += [(features, answers, FADING_WEIGHT * weights) for features, answers, weights in fading]
    regions = []
    for name, views in syllabus.magnetic_views(share):
        gauss = feet.field_under(name)
        regions.append([each for case in map(Case, views) for each in _foot_examples(case, networks, gauss)])

    def fit(chosen: list[list[samples.Examples]]) -> Network:
        examples = drawn + [each for region in chosen for each in region]
        return fit_classifier(examples, FEET, steps=round(share * FOOT_STEPS), decay=FOOT_DECAY, descent=Soap)

    tests = []
    for fold in range(FOLDS if len(regions) >= FOLDS else 0):
        network = fit([region for number, region in enumerate(regions) if number % FOLDS != fold])
        tests += [(network, region[0]) for region in regions[fold::FOLDS]]
    if tests:
        feet.report(tests)
    return fit(regions)


def _groups_for_samples(folder: Path, share: float) -> Iterator[list[Case]]:
    yield from _groups(folder)
    yield from ([Case(scene)] for scene in syllabus.scenes_for_samples(share))


def _fit_to_samples(groups: Iterable[list[Case]], agreement: tuple[float, float], share: float) -> Network:
    examples = [samples.sample_examples(case, agreement) for group in groups for case in group if case.features]
    steps = round(share * SAMPLE_STEPS)
    return fit_classifier(examples, SAMPLES, steps=steps, batch=2048, rate=0.004, decay=SAMPLE_DECAY, descent=Soap)


def _walks(cases: Iterable[Case], networks: Networks, steering: Network | None, seed: int) -> Iterator[growth.Steps]:
    for case in cases:
        yield from growth.walks(case, networks, steering, seed)


def _further_walks(number: int, networks: Networks, steering: Network | None, seed: int) -> list[growth.Steps]:
    return growth.walks(Case(syllabus.further_scene(number)), networks, steering, seed)


def _drawn_foot_examples(cases: Iterable[Case], networks: Networks) -> list[samples.Examples]:
    known = (case for case in cases if case.scene.has_feet and case.scene.loops)
    return [each for case in known for each in _foot_examples(case, networks)]


def _foot_examples(case: Case, networks: Networks, gauss: np.ndarray | None = None) -> list[samples.Examples]:
    case.begin_review(networks)
    loops = case.loops(networks.review, networks.growth, FINALLY)
    if not loops:
        return []
    curves = [case.in_original(loop.tube) for loop in loops]
    answers, weights = (
        feet.drawn_answers(curves, case.scene.loops) if gauss is None else feet.real_answers(curves, gauss)
    )
    along = Samples.along(loops)
    features = end_features(along, case.tracer, networks.growth)
    return [(features, answers, weights * ~is_cut_off(along, case.tracer.grid))]


def _groups(folder: Path) -> Iterator[list[Case]]:
    for path in sorted(folder.glob("*.pickle")):
        yield pickle.loads(path.read_bytes())


def _cases(folder: Path) -> Iterator[Case]:
    return chain.from_iterable(_groups(folder))


FITS = {"samples": fit_samples, "growth": fit_growth, "review": fit_review, "feet": fit_feet}
