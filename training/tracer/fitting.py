"""
The fits of the tracer's three networks, each on what those before it leave.

Searched scenes wait in a folder, one file to a group of views, since together they would fill 18 GB of memory.
"""

import pickle
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from sunpy_wtmm._network import Network
from sunpy_wtmm._tracer.axes import Networks, completed_loops
from sunpy_wtmm._tracer.classify.artefacts import Artefacts
from sunpy_wtmm._tracer.complete.feet import end_features, is_cut_off

from ..trainer import averaged, fit_classifier
from . import feet, growth, samples, syllabus
from .cases import Case, searched, searched_views

# The hidden layers of each network, and its steps of descent.
SAMPLES, SAMPLE_STEPS = (64, 32), 60_000
FEET, FOOT_STEPS = (32, 16), 6_000
GROWTH = (96, 64, 48)
# For each round of fitting the growth: every how manieth scene is walked, how often, and the steps of descent.
GROWTH_ROUNDS = ((4, 1, 4_000), (1, 1, 12_000), (1, 2, 80_000))
# On images unlike any in the syllabus, fits differ much by chance. So the mean of this many is taken.
SAMPLE_FITS = 2
# How strongly the weights for the feet are pulled towards zero: more than others', as they have fewer examples.
FOOT_DECAY = 0.1
# The real regions are left out of the fit of the feet in so many turns, to test it.
FOLDS = 3


def search_into(folder: Path, share: float = 1.0) -> None:
    """Search a share of the syllabus, and save the cases."""
    groups: Iterable[list[Case]] = (searched([scene]) for scene in syllabus.drawn_scenes(share))
    for number, group in enumerate(groups):
        (folder / f"drawn {number:04}.pickle").write_bytes(pickle.dumps(group))
    for number, views in enumerate(syllabus.active_views(share)):
        (folder / f"real {number:04}.pickle").write_bytes(pickle.dumps(searched_views(views)))


def fit_samples(folder: Path, networks: Networks, share: float = 1.0) -> Network:
    """Fit whether a sample is on a loop, and whether the loop changes there."""
    examples = [samples.sample_examples(case) for case in _cases(folder)]
    steps = round(share * SAMPLE_STEPS)
    return averaged([fit_classifier(examples, SAMPLES, steps=steps, seed=seed) for seed in range(SAMPLE_FITS)])


def fit_growth(folder: Path, networks: Networks, share: float = 1.0) -> Network:
    """Fit where a loop goes next. Each round walks with the network of the round before."""
    network, walks = None, []
    for number, (every, repeats, steps) in enumerate(GROWTH_ROUNDS):
        # The walks that the truth steered serve only to get started.
        walks = walks if number > 1 else []
        for case in islice(_cases(folder), 0, None, every):
            walks += growth.walks(case, networks, network, repeats, seed=number)
        network = growth.fit_network_to(walks, GROWTH, round(share * steps))
    return network


def fit_feet(folder: Path, networks: Networks, share: float = 1.0) -> Network:
    """Fit whether an end is a foot, and its loop whole. Report how that does on regions that it has not seen."""
    drawn = [
        each
        for case in _cases(folder)
        if case.scene.has_feet and case.scene.loops
        for each in _foot_examples(case, networks)
    ]
    regions = []
    for name, views in syllabus.magnetic_views(share):
        gauss = feet.field_under(name)
        regions.append([each for case in searched(views) for each in _foot_examples(case, networks, gauss)])

    def fit(chosen: list[list[samples.Examples]]) -> Network:
        examples = drawn + [each for region in chosen for each in region]
        return fit_classifier(examples, FEET, steps=round(share * FOOT_STEPS), decay=FOOT_DECAY)

    tests = []
    for fold in range(FOLDS if len(regions) >= FOLDS else 0):
        network = fit([region for number, region in enumerate(regions) if number % FOLDS != fold])
        tests += [(network, region[0]) for region in regions[fold::FOLDS]]
    if tests:
        feet.report(tests)
    return fit(regions)


def _foot_examples(case: Case, networks: Networks, gauss: np.ndarray | None = None) -> list[samples.Examples]:
    none = Artefacts(case.samples, np.zeros(len(case.samples.index), bool), case.tracer.grid)
    loops = completed_loops(case.seen_pieces(networks), none, case.tracer, networks, 1.0)
    if not loops:
        return []
    curves = [case.in_original(loop.tube) for loop in loops]
    answers, weights = (
        feet.drawn_answers(curves, case.scene.loops) if gauss is None else feet.real_answers(curves, gauss)
    )
    return [(end_features(loops, case.tracer, networks.growth), answers, weights * ~is_cut_off(loops, case.tracer))]


def _cases(folder: Path) -> Iterator[Case]:
    for path in sorted(folder.glob("*.pickle")):
        yield from pickle.loads(path.read_bytes())


FITS = {"samples": fit_samples, "growth": fit_growth, "feet": fit_feet}
